//! A node of the base tree. Its header is H adjacent pages: its children, then the catalogue and
//! the log of its child structure.

use std::ops::Bound;

use bytemuck::{Pod, Zeroable};
use outcore_storage::PageId;

use super::child::Block;
use super::table::Table;
use super::{Keys, PriorityTree};
use crate::Result;

/// Leaves are on level 0, and are one page of points each.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub(super) page: PageId,
    pub(super) level: usize,
}

impl Node {
    pub(super) fn header_tier(self) -> usize {
        2 * self.level
    }

    pub(super) fn block_tier(self) -> usize {
        2 * self.level - 1
    }
}

/// The size of a Y-set and, unless that is 0, its least and greatest priority.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(super) struct YSet<P> {
    len: u32,
    pub(super) floor: P,
    pub(super) top: P,
}

impl<P: Pod + Ord> YSet<P> {
    pub(super) fn len(&self) -> usize {
        self.len as usize
    }

    #[inline]
    pub(super) fn add(&mut self, priority: P) {
        let (floor, top) =
            if self.len == 0 { (priority, priority) } else { (self.floor, self.top) };
        *self = Self { len: self.len + 1, floor: floor.min(priority), top: top.max(priority) };
    }

    pub(super) fn highest(&self) -> Option<P> {
        (self.len > 0).then_some(self.top)
    }
}

/// What a node knows of one child.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(super) struct Branch<K, P> {
    /// The least key that may lie below it. That of a first child is not used.
    pub(super) from: K,
    pub(super) page: PageId,
    /// The leaves below it.
    pub(super) weight: u64,
    pub(super) set: YSet<P>,
}

impl<K: Pod, P: Pod> Branch<K, P> {
    pub(super) fn new(from: K, page: PageId, weight: u64) -> Self {
        Self { from, page, weight, set: YSet::zeroed() }
    }
}

/// A copy of a branch, with its place.
pub(super) struct Slot<K, P> {
    pub(super) parent: Node,
    pub(super) at: usize,
    pub(super) branch: Branch<K, P>,
}

impl<K: Pod, P: Pod> Slot<K, P> {
    pub(super) fn child(&self) -> Node {
        Node { page: self.branch.page, level: self.parent.level - 1 }
    }
}

impl<K: Pod + Ord, P: Pod + Ord> PriorityTree<K, P> {
    /// A header whose pages are yet to be written.
    pub(super) fn allocate_node(&mut self, level: usize) -> Result<Node> {
        let pages = self.shape.header_pages();
        let node = Node { page: self.pages.file.extend(pages as u64)?, level };
        self.pages.resize_tier(node.header_tier(), pages as i64);
        Ok(node)
    }

    pub(super) fn branches(&self, node: Node) -> Table<'_, Branch<K, P>> {
        Table::new(&self.pages, node.page, self.shape.branches, node.header_tier())
    }

    pub(super) fn catalogue(&self, node: Node) -> Table<'_, Block<K, P>> {
        let first = PageId(node.page.0 + self.shape.branches.pages as u64);
        Table::new(&self.pages, first, self.shape.catalogue, node.header_tier())
    }

    pub(super) fn log_page(&self, node: Node) -> PageId {
        PageId(node.page.0 + self.shape.header_pages() as u64 - 1)
    }

    pub(super) fn slot(&self, parent: Node, at: usize) -> Result<Slot<K, P>> {
        let branch = self.branches(parent).get(at)?;
        Ok(Slot {
            parent,
            at,
            branch: branch.ok_or_else(|| self.pages.damaged("a child is lost"))?,
        })
    }

    /// The child where `key` belongs.
    pub(super) fn slot_of(&self, parent: Node, key: &K) -> Result<Slot<K, P>> {
        let mut last = None;
        self.branches(parent).find(0, |start, branches| {
            let unused = usize::from(start == 0).min(branches.len());
            let count = unused + branches[unused..].partition_point(|child| { child.from } <= *key);
            if let Some(&branch) = branches[..count].last() {
                last = Some(Slot { parent, at: start + count - 1, branch });
            }
            Ok((count < branches.len()).then_some(()))
        })?;
        last.ok_or_else(|| self.pages.damaged("a node has no children"))
    }

    /// The part of the parent's keys that is the child's.
    pub(super) fn keys_of(&self, slot: &Slot<K, P>) -> Result<Keys<K>> {
        let next = self.branches(slot.parent).get(slot.at + 1)?;
        let start = if slot.at == 0 { Bound::Unbounded } else { Bound::Included(slot.branch.from) };
        Ok((start, next.map_or(Bound::Unbounded, |next| Bound::Excluded(next.from))))
    }

    pub(super) fn save(&self, slot: &Slot<K, P>) -> Result<()> {
        self.branches(slot.parent).set(slot.at, slot.branch)
    }

    /// Whether a child can have points below its Y-set. None is higher than the set's floor.
    pub(super) fn may_hide_points(&self, parent: Node, set: YSet<P>) -> bool {
        parent.level > 1 && set.len() >= self.shape.half()
    }
}
