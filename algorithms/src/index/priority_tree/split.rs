//! Growth of the weight-balanced base tree (§3).
//!
//! Splitting a node on level ℓ rewrites its child structure and moves up to B points up, which
//! takes O(Bℓ) I/Os. Ω(aˡB) insertions must pass through a half before it splits again.

use std::ops::Bound;

use bytemuck::Pod;
use outcore_storage::PageId;

use super::node::{Branch, Node, Slot};
use super::{Point, PriorityTree, position};
use crate::Result;

impl<K: Pod + Ord, P: Pod + Ord> PriorityTree<K, P> {
    /// Starts the base tree in an empty file.
    pub(super) fn plant(&mut self) -> Result<()> {
        (self.leaves, self.deletions) = (0, 0);
        let leaf = self.allocate_leaf()?;
        self.pages.create::<Point<K, P>>(leaf, 0)?;
        self.crown(Node { page: leaf, level: 0 })
    }

    /// Makes a new root with one child, whose Y-set is empty.
    fn crown(&mut self, child: Node) -> Result<()> {
        self.root = self.allocate_node(child.level + 1)?;
        self.branches(self.root).store(&[Branch::new(K::zeroed(), child.page, self.leaves)])?;
        self.install(self.root, &[])
    }

    fn allocate_leaf(&mut self) -> Result<PageId> {
        self.leaves += 1;
        self.pages.resize_tier(0, 1);
        Ok(self.pages.file.allocate()?)
    }

    /// Lists a point in its leaf, and returns the priority that its key had there.
    pub(super) fn enter(&mut self, point: Point<K, P>) -> Result<Option<P>> {
        let old = self.enter_below(self.root, point)?;
        if self.leaves >= self.shape.overweight(self.root.level) {
            self.crown(self.root)?;
            self.split_node(self.slot(self.root, 0)?)?;
        }
        Ok(old)
    }

    fn enter_below(&mut self, node: Node, point: Point<K, P>) -> Result<Option<P>> {
        let mut slot = self.slot_of(node, &{ point.key })?;
        if node.level == 1 {
            return self.enter_leaf(slot, point);
        }
        let leaves = self.leaves;
        let old = self.enter_below(slot.child(), point)?;
        if self.leaves > leaves {
            slot.branch.weight += 1;
            self.save(&slot)?;
            if slot.branch.weight >= self.shape.overweight(node.level - 1) {
                self.split_node(slot)?;
            }
        }
        Ok(old)
    }

    fn enter_leaf(&mut self, slot: Slot<K, P>, point: Point<K, P>) -> Result<Option<P>> {
        let mut leaf = self.pages.write::<Point<K, P>>(slot.branch.page, 0)?;
        let at = match position(&leaf, &{ point.key }) {
            Ok(at) => return Ok(Some(std::mem::replace(&mut leaf[at], point).priority)),
            Err(at) => at,
        };
        if !leaf.is_full() {
            leaf.insert(at, &[point]);
            return Ok(None);
        }
        drop(leaf);
        let sibling = self.allocate_leaf()?;
        let from = {
            let mut left = self.pages.write(slot.branch.page, 0)?;
            let mut right = self.pages.create(sibling, 0)?;
            left.split(&mut right, sibling, at, point);
            right[0].key
        };
        self.adopt(slot, 1, Branch::new(from, sibling, 1))?;
        Ok(None)
    }

    /// Divides a child where its weight comes closest to halves.
    fn split_node(&mut self, slot: Slot<K, P>) -> Result<()> {
        let (left, total) = (slot.child(), slot.branch.weight);
        let right = self.allocate_node(left.level)?;
        let branches = self.branches(left).load()?;
        let (mut kept, mut weight) = (1, branches[0].weight);
        while 2 * weight + branches[kept].weight < total {
            (kept, weight) = (kept + 1, weight + branches[kept].weight);
        }
        let from = branches[kept].from;
        self.branches(left).store(&branches[..kept])?;
        self.branches(right).store(&branches[kept..])?;
        drop(branches);
        let blocks = self.write_blocks(left, &(Bound::Included(from), Bound::Unbounded))?;
        self.install(right, &blocks)?;
        drop(blocks);
        self.rebuild_structure(left, &(Bound::Unbounded, Bound::Excluded(from)))?;
        self.adopt(slot, weight, Branch::new(from, right.page, total - weight))
    }

    /// Enters a split child's new sibling, and divides the child's Y-set between the two.
    fn adopt(&mut self, slot: Slot<K, P>, weight: u64, sibling: Branch<K, P>) -> Result<()> {
        let mut branches = self.branches(slot.parent).load()?;
        branches[slot.at].weight = weight;
        branches.insert(slot.at + 1, sibling)?;
        self.branches(slot.parent).store(&branches)?;
        drop(branches);
        (slot.at..slot.at + 2).try_for_each(|at| self.refill(self.slot(slot.parent, at)?))
    }
}
