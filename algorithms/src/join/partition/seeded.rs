//! The seeded tree join (Lo and Ravishankar 1994), as in Mamoulis and Papadias (1999, §2.1).
//!
//! *Seeding* copies the top levels of A's R-tree; the entries of the lowest are the slots.
//! *Growing* drops each rectangle of B that meets no slot, writes the others to a file for the
//! slot they enlarge least, and then inserts each file into an R*-tree of its own. *Matching* joins
//! those subtrees with A's tree. If each fits in memory, that takes (1 + s_A)·T_A + 3·P_B + 2·T_B
//! I/Os.
//!
//! With `levels=K` it copies and keeps the top k [levels](super::seed_levels), as described. By
//! default we go down as many levels as it takes for the subtrees to be expected to fit, keep only
//! the lowest, and match each subtree from A's root.
//!
//! Each slot has a frame while the files are written. With more slots than frames, the files' last
//! pages compete for the pool, and nearly every rectangle costs a read and a write. The
//! [worst case](super::worst_case) is quadratic.

use outcore_storage::{Buffer, Machine, PageFile};
use outcore_theory::estimate::seeded_tree_join;
use outcore_theory::{Bound, Predicate, Query, Record, Rect};

use super::buckets::{Buckets, Partitioner};
use super::seed_levels::{SeedJoin, SeedLevels};
use super::share::Share;
use super::slots::entries_below;
use super::tuples::{Matches, RECORD_WORDS, RECT_WORDS, Tuples, key, with_whole, words};
use super::{Figures, WorstCase};
use crate::index::rtree::{Entry, MaxInfo, RTree, choose_subtree};
use crate::join::rtree::{DepthFirstJoin, Subtree};
use crate::{About, Access, Algorithm, Outcome, Output, Result, Setting, Task};

/// The seeded tree join, `seeded-tree`. The first relation has the R-tree.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SeededTreeJoin {
    levels: Option<usize>,
}

impl SeededTreeJoin {
    /// Sets k, the levels to copy from the top of the tree. The leaves are never copied. Levels
    /// that take more than a third of M are an error.
    #[must_use]
    pub fn levels(self, levels: usize) -> Self {
        Self { levels: Some(levels) }
    }
}

const FORMULA: &str = "(1 + s_A)·T_A + 3·P_B + 2·T_B";

impl Algorithm for SeededTreeJoin {
    fn about(&self) -> About {
        About::new(
            "seeded-tree",
            "grows a tree for the second relation from the first one's R-tree",
        )
        .source("Lo and Ravishankar 1994")
        .bound("(1 + s_A)·T_A + 3·P_B + 2·T_B; at worst T_A·T_B")
        .option(Setting::open(
            "levels",
            &["1", "2", "9"],
            "the top levels to copy; by default only slots, as many as it takes for subtrees to fit",
        ))
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "levels" => self.levels = Some(Setting::count(key, value)?),
            _ => return Err(self.about().unknown(key)),
        }
        Ok(())
    }

    fn memory_grows(&self) -> bool {
        self.levels.is_some()
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        super::accepts(query)
    }

    fn min_pages(&self, _: &Query) -> usize {
        super::MIN_PAGES
    }

    fn access(&self, input: usize) -> Access {
        if input == 0 { Access::Tree(MaxInfo::None) } else { Access::Packed }
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let tree = task.tree(0)?;
        let probe = task.records(1)?;
        super::run_pair(task, out, |predicate, figures, matches| match self.levels {
            Some(levels) => join_by_levels(tree, levels, probe, predicate, figures, matches),
            None => join_by_slots(tree, probe, predicate, figures, matches),
        })
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let tree = task.inputs[0].tree().map_or(0, RTree::nodes) as f64;
        let probe = task.model().pages(task.inputs[1].len()) as f64;
        let [seeds, grown] = ["seed_nodes", "grown_nodes"].map(|key| outcome.number(key));
        let at_most = WorstCase::alone(task).seeded_tree_join(task, self.levels.is_some());
        Figures::bound(outcome, FORMULA, |_| seeded_tree_join(tree, seeds, probe, grown))
            .at_most(super::scans(task, &[1]) + at_most)
    }
}

/// The default: only the slots are kept.
fn join_by_slots(
    tree: &RTree,
    probe: &dyn Tuples,
    predicate: Predicate,
    figures: &mut Figures,
    matches: &mut Matches,
) -> Result<()> {
    let machine = tree.machine();
    let phase = machine.phase("seed");
    let slots = seed(tree, probe, figures)?;
    drop(phase);

    let phase = machine.phase("grow");
    let files = sow(&{ slots }, probe, super::reach(predicate), figures)?;
    let (grown, roots) = grow(machine, &{ files }, figures)?;
    drop(phase);

    let _phase = machine.phase("match");
    let mut traversal = DepthFirstJoin::default().traversal([tree, &grown], predicate)?;
    let joined = roots.iter().try_for_each(|&root| {
        traversal.run([Subtree::root(tree), root], &mut |a, b| matches(words(a), words(b)))
    });
    let work = traversal.work();
    figures.at_most += 2.0 * (work.node_pairs + work.returns) as f64;
    joined
}

/// With the top `levels` of `tree` as the top of the seeded tree.
fn join_by_levels(
    tree: &RTree,
    levels: usize,
    probe: &dyn Tuples,
    predicate: Predicate,
    figures: &mut Figures,
    matches: &mut Matches,
) -> Result<()> {
    let machine = tree.machine();
    let phase = machine.phase("seed");
    let mut seeds = SeedLevels::copy(tree, levels)?;
    figures.slots = seeds.slots() as u64;
    figures.at_most += seeds.nodes() as f64;
    figures.own.push(("seed_nodes", seeds.nodes().into()));
    figures.own.push(("seed_levels", seeds.depth().into()));
    drop(phase);

    let phase = machine.phase("grow");
    let reach = super::reach(predicate);
    let files = write_files(seeds.slots(), probe, figures, |rect| seeds.insert(rect, reach))?;
    let (grown, roots) = grow(machine, &files, figures)?;
    seeds.attach(&files, &roots);
    drop(files);
    drop(phase);

    let _phase = machine.phase("match");
    let mut traversal = DepthFirstJoin::default().traversal([tree, &grown], predicate)?;
    let join_below = &mut |node, subtree: usize| {
        traversal.run([node, roots[subtree]], &mut |a, b| matches(words(a), words(b)))
    };
    let mut join = SeedJoin { tree, seeds: &seeds, predicate, join_below, requests: 0 };
    let joined = join.run();
    let requests = join.requests;
    let work = traversal.work();
    figures.at_most += (requests + 2 * (work.node_pairs + work.returns)) as f64;
    joined
}

/// The slots, from west to east, which is the order in which a sweep would match them.
fn seed(tree: &RTree, probe: &dyn Tuples, figures: &mut Figures) -> Result<Buffer<Entry>> {
    let machine = tree.machine();
    // A grown tree is 70% full, and slots are uneven.
    let wanted = 2.0 * Share::default().loads(machine, probe.count() as f64, RECORD_WORDS);
    let mut top = with_whole(tree, |whole| entries_below(whole, wanted, machine.available() / 16))?;
    top.entries.sort_unstable_by(|a, b| a.rect.xmin.total_cmp(&b.rect.xmin));
    figures.slots = top.entries.len() as u64;
    figures.at_most += top.nodes_above as f64;
    figures.own.push(("seed_nodes", top.nodes_above.into()));
    Ok(top.entries)
}

/// Writes each rectangle to the file of the slot that it enlarges least, of all slots.
fn sow(slots: &[Entry], probe: &dyn Tuples, reach: f64, figures: &mut Figures) -> Result<Buckets> {
    let mut extents = Buffer::with_capacity(probe.machine(), slots.len())?;
    slots.iter().try_for_each(|slot| extents.push(slot.rect))?;
    write_files(slots.len(), probe, figures, |rect| {
        let window = rect.grown(reach);
        let at = choose_subtree(&extents, rect, false);
        let kept = slots[at].rect.intersects(&window)
            || slots.iter().any(|slot| slot.rect.intersects(&window));
        if kept {
            extents[at] = extents[at].union(rect);
        }
        kept.then_some(at)
    })
}

/// Writes a file for each slot. A rectangle for which `slot_of` has none is filtered.
fn write_files(
    slots: usize,
    probe: &dyn Tuples,
    figures: &mut Figures,
    mut slot_of: impl FnMut(&Rect) -> Option<usize>,
) -> Result<Buckets> {
    let machine = probe.machine();
    let thrashes = slots > Share::default().most_slots(machine.available(), machine.page_size());
    let writer = if thrashes { Partitioner::pooled } else { Partitioner::new };
    let mut files = writer(machine, slots, RECORD_WORDS)?;
    probe.scan(&mut |tuple| {
        let slot = slot_of(key(tuple));
        figures.placed(slot.is_some().into());
        slot.map_or(Ok(()), |at| files.push(at, tuple))
    })?;
    let files = files.finish()?;
    let misses = if thrashes { figures.tuples - figures.filtered } else { 0 };
    figures.at_most += probe.scan_at_most() + files.round_trip() + 2.0 * misses as f64;
    figures.filtered_slots = files.iter().filter(|file| file.count() == 0).count() as u64;
    figures.own.push(("thrashing", thrashes.into()));
    Ok(files)
}

/// Grows a subtree from each file. They share one page file, so any of them can read all nodes.
fn grow(
    machine: &Machine,
    files: &Buckets,
    figures: &mut Figures,
) -> Result<(RTree, Buffer<Subtree>)> {
    let pages = PageFile::scratch(machine)?;
    let mut roots = Buffer::with_capacity(machine, files.iter().count())?;
    let (mut tree, mut nodes) = (RTree::new_in(&pages, MaxInfo::None)?, 0);
    for file in files.iter().filter(|file| file.count() > 0) {
        if !tree.is_empty() {
            tree = RTree::new_in(&pages, MaxInfo::None)?;
        }
        file.scan(&mut |tuple| tree.insert(Record { rect: *key(tuple), row: tuple[RECT_WORDS] }))?;
        machine.clear_pool()?;
        roots.push(Subtree::root(&tree))?;
        nodes += tree.nodes();
        let (height, size) = (f64::from(tree.height()), tree.nodes() as f64);
        // The scan and an overflow borrow some pages.
        if size + 6.0 + height > machine.available_frames() as f64 {
            // A record may have 30% of a node reinserted on each level, and each insertion goes
            // down, comes up again and may split.
            let insertions = 1.0 + 0.3 * tree.fan_out() as f64 * height;
            figures.at_most += file.count() as f64 * insertions * 6.0 * height;
            figures.overflows += 1;
        }
        figures.at_most += size;
    }
    figures.own.push(("grown_nodes", nodes.into()));
    Ok((tree, roots))
}
