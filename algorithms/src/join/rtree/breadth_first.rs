//! The breadth-first R-tree join of Huang, Jing and Rundensteiner (1997).
//!
//! Both trees are descended a level at a time. The pairs of nodes to join on a level form an
//! intermediate join index, which is complete before the first of them is read. So they can be
//! put in a good order, and the pool can be told which nodes will be needed again. The join
//! requests 2P pages for P pairs, and reads each of the T_A + T_B nodes at most once if the pool
//! holds the nodes that are in use across the sweep line. At worst every node is paired with
//! every other, once, and all T_A·T_B pairs miss the pool and pass through an index on disk.
//!
//! M holds the counters (4 bytes a node, up to a quarter of M) and either the index or the
//! buffers that it passes through. The pool has the rest.
//!
//! Two things differ from the paper. A leaf that waits for the taller tree is paired with the
//! children that one of its records meets, not with all that its box meets. And the size of the
//! index is estimated from the extents of the inputs, not by sampling, which would cost I/O.

use outcore_theory::{Bound, Model, Query, Record, Rect};

use super::join_index::{IndexStore, IndexWriter, JoinIndex, Room};
use super::node_pair::{Candidates, NodeJoin, Subtree};
use super::order::{IndexOrder, Pair};
use super::pins::Pins;
use super::size::Profile;
use super::{TREE_JOIN_PAGES, local_predicate, nodes_of, predicate_of, trees_of};
use crate::index::rtree::MaxInfo;
use crate::join::worst_case::tree_size;
use crate::{About, Access, Algorithm, Outcome, Output, Result, Setting, Task};

/// How much more than the estimate the order by sum must have. The estimate takes leaves to tile
/// the plane, but Hilbert-packed ones overlap. With a fifth too little memory that order reads
/// twice as much, while the order as found costs only a few percent more where both would do.
const MARGIN: f64 = 1.3;

/// The breadth-first R-tree join, `bfrj`. What is not set is chosen by M and the estimated size
/// of the join index.
#[derive(Clone, Copy, Debug, Default)]
pub struct BreadthFirstJoin {
    order: Option<IndexOrder>,
    store: Option<IndexStore>,
    pin: Option<bool>,
}

impl BreadthFirstJoin {
    /// Sets the order of the join index.
    #[must_use]
    pub fn order(self, order: IndexOrder) -> Self {
        Self { order: Some(order), ..self }
    }

    /// Sets where the join index is kept. In memory, one that does not fit is an error.
    #[must_use]
    pub fn store(self, store: IndexStore) -> Self {
        Self { store: Some(store), ..self }
    }

    /// Whether nodes are pinned until their last pair, and purged after it.
    #[must_use]
    pub fn pin(self, pin: bool) -> Self {
        Self { pin: Some(pin), ..self }
    }

    /// Fills in what is not set. The paper's choice for a large M stands: by sum and in memory,
    /// if the pool can then still hold the band of leaves that a vertical line cuts.
    ///
    /// Below that an order by x thrashes. The order as found keeps the children of two parents
    /// together and needs no sort; Hilbert order is for a pool too small even for their edge.
    fn combination(&self, task: &Task) -> Combination {
        let reach = task.query.as_pair().and_then(|predicate| predicate.reach()).unwrap_or(0.0);
        let [a, b] = [0, 1].map(|input| Profile::of(&task.inputs[input]));
        let pairs = a.leaf_pairs(&b, reach);
        let index = pairs * size_of::<Pair>() as f64 / task.machine.page_size() as f64;
        let (pages, band) = (task.pages() as f64, a.band(reach) + b.band(reach));
        let fits = index <= pages * 2.0 / 3.0 && (index + band) * MARGIN <= pages;
        let store = self.store.unwrap_or(if fits { IndexStore::Memory } else { IndexStore::Disk });
        let order = self.order.unwrap_or(match store {
            IndexStore::Memory if fits => IndexOrder::Sum,
            _ if pages < 2.0 * (a.fill.sqrt() + b.fill.sqrt()) => IndexOrder::Hilbert,
            _ => IndexOrder::None,
        });
        // Pinning only some of the nodes starves the others.
        let pin = self.pin.unwrap_or_else(|| match trees_of(task) {
            Ok(trees) => Pins::suffice(trees, counter_memory(task)),
            Err(_) => true,
        });
        Combination { order, store, pin, estimated_pairs: pairs.ceil() as u64 }
    }
}

fn counter_memory(task: &Task) -> usize {
    task.memory / 4
}

struct Combination {
    order: IndexOrder,
    store: IndexStore,
    pin: bool,
    estimated_pairs: u64,
}

impl Algorithm for BreadthFirstJoin {
    fn about(&self) -> About {
        About::new(
            "bfrj",
            "breadth-first join of two R-trees; intersects, contains, within or near",
        )
        .source("Huang, Jing and Rundensteiner 1997")
        .bound("T_A + T_B; at worst T_A·T_B")
        .option(Setting::choice(
            "order",
            &["none", "one", "sum", "center", "hilbert"],
            "the order of the join index; by default chosen by the memory",
        ))
        .option(Setting::choice(
            "store",
            &["disk", "memory"],
            "where the join index is kept; by default in memory if there is room",
        ))
        .option(Setting::choice(
            "pin",
            &["on", "off"],
            "pin a node until its last pair, then purge it; by default on if the counters fit",
        ))
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        local_predicate(query).map(drop)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "order" => {
                let choices: Vec<_> = IndexOrder::ALL.iter().map(|&it| (it.name(), it)).collect();
                self.order = Some(Setting::pick(key, value, &choices)?);
            }
            "store" => {
                let choices: Vec<_> = IndexStore::ALL.iter().map(|&it| (it.name(), it)).collect();
                self.store = Some(Setting::pick(key, value, &choices)?);
            }
            "pin" => self.pin = Some(Setting::switch(key, value)?),
            _ => return Err(self.about().unknown(key)),
        }
        Ok(())
    }

    fn min_pages(&self, _: &Query) -> usize {
        TREE_JOIN_PAGES
    }

    fn memory_grows(&self) -> bool {
        self.store == Some(IndexStore::Memory)
    }

    fn access(&self, _: usize) -> Access {
        Access::Tree(MaxInfo::None)
    }

    fn explain(&self, task: &Task) -> Result<String> {
        let Combination { order, store, pin, estimated_pairs } = self.combination(task);
        let (order, store, pin) = (order.name(), store.name(), on_or_off(pin));
        Ok(format!(
            "order={order} store={store} pin={pin}\n\
             estimated join index: {estimated_pairs} pairs of nodes"
        ))
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let Combination { order, store, pin, estimated_pairs } = self.combination(task);
        let trees = trees_of(task)?;
        let mut join = NodeJoin::new(trees, predicate_of(task)?);
        join.count_nodes()?;
        let roots = trees.map(Subtree::root);
        let mut descent = Descent {
            lists: join.candidates()?,
            pins: pin.then(|| Pins::new(trees, counter_memory(task))).transpose()?,
            room: match store {
                IndexStore::Disk => Room::None,
                IndexStore::Memory if self.memory_grows() => Room::All,
                IndexStore::Memory => Room::SpillBelow(task.machine.available() / 3),
            },
            extent: roots[0].rect.union(&roots[1].rect),
            join,
            order,
            indexes: Vec::new(),
        };
        let joined = descent.run(roots, &mut |a, b| out.emit(&[a.row, b.row]));

        let Descent { join, pins, indexes, .. } = descent;
        let per_page = pair_model(task, task.memory).block;
        let written = indexes.iter().filter(|size| size.on_disk);
        let written: u64 = written.map(|size| size.pairs.div_ceil(per_page)).sum();
        let largest = indexes.iter().map(|size| size.pairs).max().unwrap_or(0);
        join.note(out);
        out.note("order", order.name());
        out.note("store", if written > 0 { IndexStore::Disk } else { store }.name());
        out.note("pin", on_or_off(pin));
        out.note("estimated_index_pairs", estimated_pairs);
        out.note("index_pairs", largest);
        out.note("index_bytes", largest * size_of::<Pair>() as u64);
        out.note("index_pairs_by_level", indexes.iter().map(|size| size.pairs).collect::<Vec<_>>());
        out.note("index_pages_on_disk", written);
        if let Some(pins) = pins {
            out.note("pages_without_counter", pins.uncounted());
        }
        joined
    }

    fn bound(&self, task: &Task, _: &Outcome) -> Bound {
        let [a, b] = [0, 1].map(|input| tree_size(&task.inputs[input]));
        let pairs = a.nodes * b.nodes;
        // An index on disk is written and read, and sorted between the two in at least half of
        // M. One more pass may be needed to leave few enough runs for the last merge.
        let sort = pair_model(task, task.memory / 2);
        let passes = match (self.store, self.order) {
            (Some(IndexStore::Memory), _) => 0,
            (_, Some(IndexOrder::None)) => 1,
            _ => 2 + sort.sort_passes((a.leaves * b.leaves) as u64),
        };
        let index_pages = pairs / sort.block as f64 + a.height.max(b.height);
        Bound::new("T_A + T_B", nodes_of(task)).at_most(2.0 * (pairs + passes as f64 * index_pages))
    }
}

fn on_or_off(on: bool) -> &'static str {
    if on { "on" } else { "off" }
}

fn pair_model(task: &Task, memory: usize) -> Model {
    Model::new(task.machine.page_size(), memory, size_of::<Pair>())
}

struct IndexSize {
    pairs: u64,
    on_disk: bool,
}

/// A join in progress.
struct Descent<'t> {
    join: NodeJoin<'t>,
    lists: Candidates,
    pins: Option<Pins<'t>>,
    order: IndexOrder,
    room: Room,
    /// The box around both trees.
    extent: Rect,
    /// The index of each level so far.
    indexes: Vec<IndexSize>,
}

impl Descent<'_> {
    fn run(
        &mut self,
        roots: [Subtree; 2],
        visit: &mut impl FnMut(&Record, &Record) -> Result<()>,
    ) -> Result<()> {
        if !self.join.may_match(&roots) {
            return Ok(());
        }
        let (pages, mut levels) = (roots.map(|root| root.page), roots.map(|root| root.level));
        self.pins.iter_mut().for_each(|pins| pins.expect(pages));
        let mut index = JoinIndex::Roots(Some(Pair { key: 0, pages }));
        loop {
            let mut next = IndexWriter::new(self.join.trees[0].machine(), self.room);
            self.join_level(index, levels, &mut next, visit)?;
            if levels == [0, 0] {
                return Ok(());
            }
            self.indexes.push(IndexSize { pairs: next.len(), on_disk: next.is_on_disk() });
            index = next.finish(self.order == IndexOrder::None)?;
            levels = levels.map(|level| level.saturating_sub(1));
        }
    }

    /// Joins the pairs in `index`: into results if they are leaves, and otherwise into `next`.
    fn join_level(
        &mut self,
        mut index: JoinIndex,
        levels: [u32; 2],
        next: &mut IndexWriter,
        visit: &mut impl FnMut(&Record, &Record) -> Result<()>,
    ) -> Result<()> {
        let Self { join, lists, pins, order, extent, .. } = self;
        while let Some(Pair { pages, .. }) = index.read()? {
            let nodes = join.request([0, 1].map(|side| (pages[side], levels[side])))?;
            // The index holds no boxes, so they come from a scan of the entries (§2.4.1).
            let boxes = [nodes[0].rect(), nodes[1].rect()];
            join.select(&nodes, boxes, lists)?;
            if levels == [0, 0] {
                join.results(&nodes, lists, visit)?;
            } else {
                join.children(&nodes, lists, |slots| {
                    let children = [0, 1].map(|side| {
                        let (page, level, rect) = (pages[side], levels[side], boxes[side]);
                        Subtree { page, level, rect }.below(&nodes[side], slots[side])
                    });
                    let pages = children.map(|child| child.page);
                    pins.iter_mut().for_each(|pins| pins.expect(pages));
                    let key = order.key(children.map(|child| child.rect), extent, next.len());
                    next.push(Pair { key, pages })
                })?;
            }
            drop(nodes);
            pins.iter_mut().try_for_each(|pins| pins.joined(pages))?;
        }
        Ok(())
    }
}
