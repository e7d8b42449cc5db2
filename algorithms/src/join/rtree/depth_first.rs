//! The depth-first R-tree join of Brinkhoff, Kriegel and Seeger (1993).
//!
//! Both trees are descended together, into each pair of children whose boxes may hold a result.
//! A leaf that meets an inner node stays while the other tree is descended. For P such pairs of
//! nodes the join requests 2P pages, and it reads each of the T_A + T_B nodes at most once if
//! they fit in memory. The worst case is quadratic: see [`tree_join_requests`].
//!
//! M holds a tenth of a page of lists for each level, and the pool has the rest. The nodes on the
//! current path stay in their frames, up to about half of the pool. Those nearer the roots than
//! that are requested again on each return, so the trees may have any height.

use outcore_theory::{Bound, Predicate, Query, Record};

use super::node_pair::{Candidates, NodeJoin, Subtree, Work};
use super::schedule::{Schedule, Step};
use super::size::Profile;
use super::{local_predicate, nodes_of, predicate_of, trees_of};
use crate::index::rtree::{MaxInfo, RTree, TreeSize};
use crate::join::worst_case::{tree_reads, tree_size};
use crate::{About, Access, Algorithm, Estimate, Outcome, Output, Result, Setting, Task};

/// The least memory in which two trees are joined.
pub(crate) const TREE_JOIN_PAGES: usize = 12;

/// The depth-first R-tree join, `dfrj`. All three optimisations are on by default.
#[derive(Clone, Copy, Debug)]
pub struct DepthFirstJoin {
    restrict: bool,
    sweep: bool,
    pin: bool,
}

impl Default for DepthFirstJoin {
    fn default() -> Self {
        Self { restrict: true, sweep: true, pin: true }
    }
}

impl DepthFirstJoin {
    /// Whether entries that miss the other node's box are dropped first.
    #[must_use]
    pub fn restrict(self, restrict: bool) -> Self {
        Self { restrict, ..self }
    }

    /// Whether entries are paired by a plane sweep, and not by nested loops.
    #[must_use]
    pub fn sweep(self, sweep: bool) -> Self {
        Self { sweep, ..self }
    }

    /// Whether the child with more pairs left is pinned, and its pairs are joined first.
    #[must_use]
    pub fn pin(self, pin: bool) -> Self {
        Self { pin, ..self }
    }

    /// Prepares to join nodes of these trees, in the memory that is available now: at least
    /// [`TREE_JOIN_PAGES`]. A run holds up to half of it while it calls its visitor.
    pub(crate) fn traversal<'t>(
        &self,
        trees: [&'t RTree; 2],
        predicate: Predicate,
    ) -> Result<Traversal<'t>> {
        let mut join = NodeJoin::new(trees, predicate);
        (join.restrict, join.sweep) = (self.restrict, self.sweep);
        let height = trees[0].height().max(trees[1].height());
        let lists = (0..height).map(|_| join.candidates()).collect::<Result<_>>()?;
        let held_levels = trees[0].machine().available_frames().saturating_sub(2) / 4;
        Ok(Traversal { join, lists, pin: self.pin, held_levels })
    }

    /// Joins two whole trees into `out`, and notes the work.
    pub(super) fn join_into(
        &self,
        trees: [&RTree; 2],
        predicate: Predicate,
        out: &mut Output,
    ) -> Result<()> {
        let mut traversal = self.traversal(trees, predicate)?;
        traversal.join.count_nodes()?;
        let joined = traversal.run(trees.map(Subtree::root), &mut |a, b| out.emit(&[a.row, b.row]));
        traversal.join.note(out);
        joined
    }
}

/// The most requests of a depth-first join of two trees, in [`TREE_JOIN_PAGES`] or more.
///
/// No pair of nodes is joined twice. Each requests its two nodes, and on the return from it the
/// pair above may request its own again. That is never so for a pair of leaves, whose parents are
/// held in that much memory.
pub(crate) fn tree_join_requests(a: TreeSize, b: TreeSize) -> f64 {
    4.0 * a.nodes * b.nodes - 2.0 * a.leaves * b.leaves
}

impl Algorithm for DepthFirstJoin {
    fn about(&self) -> About {
        let switch = |key, help| Setting::choice(key, &["on", "off"], help);
        About::new("dfrj", "depth-first join of two R-trees; intersects, contains, within or near")
            .source("Brinkhoff, Kriegel and Seeger 1993")
            .bound("T_A + T_B; at worst T_A·T_B")
            .option(switch("restrict", "drop entries that miss the other node's box; default on"))
            .option(switch("sweep", "pair entries by plane sweep, not nested loops; default on"))
            .option(switch("pin", "pin the child with more pairs left and finish it; default on"))
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        local_predicate(query).map(drop)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "restrict" => self.restrict = Setting::switch(key, value)?,
            "sweep" => self.sweep = Setting::switch(key, value)?,
            "pin" => self.pin = Setting::switch(key, value)?,
            _ => return Err(self.about().unknown(key)),
        }
        Ok(())
    }

    fn min_pages(&self, _: &Query) -> usize {
        TREE_JOIN_PAGES
    }

    fn access(&self, _: usize) -> Access {
        Access::Tree(MaxInfo::None)
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        self.join_into(trees_of(task)?, predicate_of(task)?, out)
    }

    fn bound(&self, task: &Task, _: &Outcome) -> Bound {
        let requests = tree_join_requests(tree_size(&task.inputs[0]), tree_size(&task.inputs[1]));
        Bound::new("T_A + T_B", nodes_of(task)).at_most(tree_reads(self, task, requests))
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        let reach = task.query.as_pair()?.reach()?;
        let [a, b] = [0, 1].map(|input| Profile::of(&task.inputs[input]));
        let (pairs, nodes) = (a.leaf_pairs(&b, reach), a.leaves + b.leaves);
        // A leaf that is needed again has left a pool that is small beside a cut through the trees.
        let missed = (nodes.sqrt() / task.pages() as f64).min(1.0) / 2.0;
        let (requests, once) = (2.0 * pairs, nodes.min(2.0 * pairs));
        let levels = a.height() + b.height();
        let steps = pairs * (a.fill + b.fill) * STEPS_PER_ENTRY;
        Some(Estimate::new(levels + once + missed * (requests - once), steps))
    }
}

/// The steps that an entry costs in each pair of leaves that it is part of.
const STEPS_PER_ENTRY: f64 = 12.0;

/// A depth-first join of two trees, which can start from any two of their nodes.
pub(crate) struct Traversal<'t> {
    join: NodeJoin<'t>,
    /// One for each level.
    lists: Vec<Candidates>,
    pin: bool,
    /// Nodes up to this level stay in their frames while their children are joined.
    held_levels: usize,
}

impl Traversal<'_> {
    /// Visits each pair of records below `tops` that satisfies the predicate.
    pub(crate) fn run(
        &mut self,
        tops: [Subtree; 2],
        visit: &mut impl FnMut(&Record, &Record) -> Result<()>,
    ) -> Result<()> {
        if !self.join.may_match(&tops) {
            return Ok(());
        }
        let mut lists = std::mem::take(&mut self.lists);
        while lists.len() <= tops[0].level.max(tops[1].level) as usize {
            lists.push(self.join.candidates()?);
        }
        let joined = self.descend(tops, &mut lists, visit);
        self.lists = lists;
        joined
    }

    /// The work of all runs so far.
    pub(crate) fn work(&self) -> Work {
        self.join.work
    }

    fn descend(
        &mut self,
        pair: [Subtree; 2],
        lists: &mut [Candidates],
        visit: &mut impl FnMut(&Record, &Record) -> Result<()>,
    ) -> Result<()> {
        let level = pair[0].level.max(pair[1].level) as usize;
        let (lower, own) = lists.split_at_mut(level);
        let (own, places) = (&mut own[0], pair.map(|node| (node.page, node.level)));
        let mut nodes = self.join.request(places)?;
        self.join.select(&nodes, pair.map(|node| node.rect), own)?;
        if level == 0 {
            return self.join.results(&nodes, own, visit);
        }
        let mut schedule = Schedule::new(own, self.pin);
        let mut pinned: Option<usize> = None;
        while let Some(Step { slots, shared }) = schedule.next(&mut self.join, &nodes) {
            let children = [0, 1].map(|side| pair[side].below(&nodes[side], slots[side]));
            let held = (level <= self.held_levels).then_some(nodes);
            let joined = self.descend(children, lower, visit);
            let files = self.join.trees.map(RTree::file);
            if let Some(side) = pinned.take() {
                files[side].unpin(children[side].page);
            }
            joined?;
            nodes = match held {
                Some(nodes) => nodes,
                None => {
                    self.join.work.returns += 1;
                    self.join.request(places)?
                }
            };
            pinned = shared.filter(|_| self.pin);
            if let Some(side) = pinned {
                files[side].pin(children[side].page);
            }
        }
        Ok(())
    }
}
