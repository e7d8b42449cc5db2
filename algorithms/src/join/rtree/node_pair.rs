//! The join of two nodes, with search space restriction and plane sweep (Brinkhoff, Kriegel and
//! Seeger 1993). The depth-first and the breadth-first join differ only in the order of these.
//!
//! Entries stay in their frames. What is filtered and sorted is a list of their slots, which
//! takes a twentieth of a page.

use outcore_storage::{Buffer, PageId};
use outcore_theory::{Operand, Predicate, Record, Rect};

use super::sweep::{is_beyond, sweep};
use crate::index::rtree::{Entry, Node, RTree};
use crate::{Output, Result};

/// A node, as its parent knows it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Subtree {
    pub(crate) page: PageId,
    pub(crate) level: u32,
    /// A box around its entries.
    pub(crate) rect: Rect,
}

impl Subtree {
    pub(crate) fn root(tree: &RTree) -> Self {
        let rect = tree.extent().unwrap_or(Rect::EMPTY);
        Self { page: tree.root(), level: tree.root_level(), rect }
    }

    /// What stands for this node one step further down: the child in `slot`, or a leaf itself.
    pub(super) fn below(self, node: &Node, slot: u16) -> Self {
        let Some(level) = self.level.checked_sub(1) else { return self };
        let entry = &node.entries()[usize::from(slot)];
        Self { page: entry.child(), level, rect: entry.rect }
    }
}

/// What a join of trees did in memory.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    /// Tests of one rectangle against another.
    pub(crate) comparisons: u64,
    /// Comparisons of two coordinates while sorting entries.
    pub(crate) sort_comparisons: u64,
    /// Pairs of nodes joined. Each requests two pages.
    pub(crate) node_pairs: u64,
    /// Returns to a pair of nodes that M had no room to hold. Each requests two pages.
    pub(crate) returns: u64,
}

impl Work {
    pub(crate) fn note(&self, out: &mut Output) {
        out.note("comparisons", self.comparisons);
        out.note("sort_comparisons", self.sort_comparisons);
        out.note("node_pairs", self.node_pairs);
        out.note("returns", self.returns);
    }
}

/// For each node of a pair, the slots of the entries that may still have a partner.
pub(super) type Candidates = [Buffer<u16>; 2];

/// Numbers the pages of two trees from 0. A page that both have gets one number.
#[derive(Clone, Copy)]
pub(super) struct PageNumbers {
    first: [u64; 2],
    pub(super) count: u64,
}

impl PageNumbers {
    pub(super) fn new([a, b]: [&RTree; 2]) -> Self {
        let second = if a.file() == b.file() { 0 } else { a.file().pages() };
        Self { first: [0, second], count: second + b.file().pages() }
    }

    pub(super) fn of(&self, side: usize, page: PageId) -> usize {
        self.first[side].saturating_add(page.0) as usize
    }
}

/// Joins pairs of nodes of two trees.
pub(super) struct NodeJoin<'t> {
    pub(super) trees: [&'t RTree; 2],
    pub(super) predicate: Predicate,
    pub(super) restrict: bool,
    pub(super) sweep: bool,
    pub(super) work: Work,
    reach: f64,
    /// A bit for each page that was requested, if they are counted.
    seen: Option<(PageNumbers, Buffer<u64>)>,
}

impl<'t> NodeJoin<'t> {
    pub(super) fn new(trees: [&'t RTree; 2], predicate: Predicate) -> Self {
        let (reach, work) = (predicate.reach().unwrap_or(f64::INFINITY), Work::default());
        Self { trees, predicate, restrict: true, sweep: true, work, reach, seen: None }
    }

    /// Counts the distinct nodes from now on, unless that takes over a 32nd of the memory.
    pub(super) fn count_nodes(&mut self) -> Result<()> {
        let (machine, numbers) = (self.trees[0].machine(), PageNumbers::new(self.trees));
        let words = numbers.count.div_ceil(64) as usize;
        if words * size_of::<u64>() <= machine.available() / 32 {
            self.seen = Some((numbers, Buffer::filled(machine, words, 0)?));
        }
        Ok(())
    }

    pub(super) fn note(&self, out: &mut Output) {
        self.work.note(out);
        if let Some((_, bits)) = &self.seen {
            out.note("lower_bound", bits.iter().map(|w| u64::from(w.count_ones())).sum::<u64>());
        }
    }

    pub(super) fn candidates(&self) -> Result<Candidates> {
        let slots = |tree: &RTree| Buffer::with_capacity(tree.machine(), tree.fan_out());
        Ok([slots(self.trees[0])?, slots(self.trees[1])?])
    }

    /// Whether anything in these two can match.
    pub(super) fn may_match(&self, [a, b]: &[Subtree; 2]) -> bool {
        let empty = a.rect.is_empty() || b.rect.is_empty();
        !empty && self.predicate.may_hold(Operand::Inside(a.rect), Operand::Inside(b.rect))
    }

    /// Requests two nodes, each given by its page and level.
    pub(super) fn request(&mut self, [a, b]: [(PageId, u32); 2]) -> Result<[Node<'t>; 2]> {
        if let Some((numbers, bits)) = &mut self.seen {
            for at in [numbers.of(0, a.0), numbers.of(1, b.0)] {
                if let Some(word) = bits.get_mut(at / 64) {
                    *word |= 1 << (at % 64);
                }
            }
        }
        Ok([self.trees[0].node(a.0, a.1)?, self.trees[1].node(b.0, b.1)?])
    }

    /// Begins the join of two nodes with these boxes: lists their candidates, in sweep order.
    ///
    /// Where a leaf meets an inner node, the leaf stays whole for the next step. Its list is then
    /// a single slot that stands for all of it, and the other list has the children that one of
    /// its records may match.
    pub(super) fn select(
        &mut self,
        nodes: &[Node; 2],
        boxes: [Rect; 2],
        lists: &mut Candidates,
    ) -> Result<()> {
        self.work.node_pairs += 1;
        for (side, list) in lists.iter_mut().enumerate() {
            let (entries, is_leaf) = (nodes[side].entries(), nodes[side].is_leaf());
            let other = Operand::Inside(boxes[1 - side]);
            list.resize(entries.len(), 0)?;
            let kept = match (self.restrict, self.predicate) {
                (false, _) => keep(entries, list, |_| true),
                (true, Predicate::Intersects) => {
                    keep(entries, list, |rect| rect.intersects(&boxes[1 - side]))
                }
                _ => keep(entries, list, |rect| self.may_hold(side, operand(rect, is_leaf), other)),
            };
            list.truncate(kept);
            self.work.comparisons += if self.restrict { entries.len() as u64 } else { 0 };
        }
        if lists.iter().any(|list| list.is_empty()) {
            lists.iter_mut().for_each(Buffer::clear);
            return Ok(());
        }
        if self.sweep {
            for (list, node) in lists.iter_mut().zip(nodes) {
                let (entries, count) = (node.entries(), &mut self.work.sort_comparisons);
                let xmin = |slot: &u16| entries[usize::from(*slot)].rect.xmin;
                list.sort_unstable_by(|a, b| {
                    *count += 1;
                    xmin(a).total_cmp(&xmin(b))
                });
            }
        }
        if let Some(leaf) = lone_leaf(nodes) {
            let [a, b] = lists;
            let (records, children) = if leaf == 0 { (a, b) } else { (b, a) };
            children.retain(|&child| self.partner(nodes, 1 - leaf, child, records).is_some());
            records.truncate(1);
        }
        Ok(())
    }

    /// The position in `others` of the first entry that the one in `slot` of `side` may match.
    pub(super) fn partner(
        &mut self,
        nodes: &[Node; 2],
        side: usize,
        slot: u16,
        others: &[u16],
    ) -> Option<usize> {
        let own = &nodes[side].entries()[usize::from(slot)].rect;
        let (entries, is_leaf) = (nodes[1 - side].entries(), nodes[1 - side].is_leaf());
        for (at, &other) in others.iter().enumerate() {
            let other = &entries[usize::from(other)].rect;
            self.work.comparisons += 1;
            if self.sweep && is_beyond(own, other, self.reach) {
                break;
            }
            if self.may_hold(side, Operand::Inside(*own), operand(other, is_leaf)) {
                return Some(at);
            }
        }
        None
    }

    /// Visits the slots of each pair of children to join, for nodes that are not both leaves.
    pub(super) fn children(
        &mut self,
        nodes: &[Node; 2],
        lists: &Candidates,
        mut visit: impl FnMut([u16; 2]) -> Result<()>,
    ) -> Result<()> {
        if lone_leaf(nodes).is_some() {
            return lists[0]
                .iter()
                .try_for_each(|&a| lists[1].iter().try_for_each(|&b| visit([a, b])));
        }
        let (predicate, [a, b]) = (self.predicate, [nodes[0].entries(), nodes[1].entries()]);
        self.close_pairs(nodes, lists, |&i, &j| {
            let (a, b) = (a[usize::from(i)].rect, b[usize::from(j)].rect);
            let may_hold = predicate.may_hold(Operand::Inside(a), Operand::Inside(b));
            if may_hold { visit([i, j]) } else { Ok(()) }
        })
    }

    /// Visits the results in two leaves.
    pub(super) fn results(
        &mut self,
        nodes: &[Node; 2],
        lists: &Candidates,
        visit: &mut impl FnMut(&Record, &Record) -> Result<()>,
    ) -> Result<()> {
        let (predicate, [a, b]) = (self.predicate, [nodes[0].records(), nodes[1].records()]);
        self.close_pairs(nodes, lists, |&i, &j| {
            let (a, b) = (&a[usize::from(i)], &b[usize::from(j)]);
            if predicate.holds(&a.rect, &b.rect) { visit(a, b) } else { Ok(()) }
        })
    }

    /// Visits the pairs of candidates that the sweep cannot rule out, or all without it.
    #[inline]
    fn close_pairs(
        &mut self,
        nodes: &[Node; 2],
        [left, right]: &Candidates,
        mut visit: impl FnMut(&u16, &u16) -> Result<()>,
    ) -> Result<()> {
        let tested = &mut self.work.comparisons;
        if self.sweep {
            let [a, b] = [nodes[0].entries(), nodes[1].entries()];
            let a = (&left[..], |slot: &u16| a[usize::from(*slot)].rect);
            let b = (&right[..], |slot: &u16| b[usize::from(*slot)].rect);
            return sweep(a, b, self.reach, tested, visit);
        }
        left.iter().try_for_each(|a| {
            *tested += right.len() as u64;
            right.iter().try_for_each(|b| visit(a, b))
        })
    }

    #[inline]
    fn may_hold(&self, side: usize, own: Operand, other: Operand) -> bool {
        let (a, b) = if side == 0 { (own, other) } else { (other, own) };
        self.predicate.may_hold(a, b)
    }
}

/// The side of the leaf, if just one of the nodes is a leaf.
pub(super) fn lone_leaf([a, b]: &[Node; 2]) -> Option<usize> {
    (a.is_leaf() != b.is_leaf()).then(|| usize::from(b.is_leaf()))
}

#[inline]
fn operand(rect: &Rect, is_record: bool) -> Operand {
    if is_record { Operand::Is(*rect) } else { Operand::Inside(*rect) }
}

/// Writes the slots of the entries that pass to the front of `slots`, and returns their number.
/// About half pass, so it does not branch on the test.
#[inline]
fn keep(entries: &[Entry], slots: &mut [u16], test: impl Fn(&Rect) -> bool) -> usize {
    let mut kept = 0;
    for (slot, entry) in entries.iter().enumerate() {
        // The largest page holds 26,213 entries.
        slots[kept] = slot as u16;
        kept += usize::from(test(&entry.rect));
    }
    kept
}
