//! Insertion and deletion: how points move between Y-sets (§3).

use std::ops::Bound;

use bytemuck::{Pod, Zeroable};

use super::node::{Node, Slot, YSet};
use super::{FIRST_LEAF, Keys, Point, PriorityTree, position};
use crate::Result;

impl<K: Pod + Ord, P: Pod + Ord> PriorityTree<K, P> {
    /// Puts `priority` under `key`, and returns the priority that was there.
    ///
    /// A new key takes at most (3H + 8)·h I/Os, amortised. Replacing costs a deletion more.
    pub fn insert(&mut self, key: K, priority: P) -> Result<Option<P>> {
        self.pages.begin_update()?;
        let point = Point { key, priority };
        let old = self.enter(point)?;
        if let Some(priority) = old {
            self.withdraw(Point { key, priority })?;
        }
        self.place(point)?;
        self.len += u64::from(old.is_none());
        self.pages.end_update();
        Ok(old)
    }

    /// Removes the point under `key`, and returns its priority.
    ///
    /// It takes at most twice the I/Os of an insertion, amortised. That includes building the whole
    /// tree anew once more points were deleted than are left.
    pub fn delete(&mut self, key: &K) -> Result<Option<P>> {
        let Some(priority) = self.get(key)? else { return Ok(None) };
        self.pages.begin_update()?;
        let mut leaf = self.pages.write::<Point<K, P>>(self.leaf_of(key)?, 0)?;
        if let Ok(at) = position(&leaf, key) {
            leaf.remove(at);
        }
        drop(leaf);
        self.withdraw(Point { key: *key, priority })?;
        (self.len, self.deletions) = (self.len - 1, self.deletions + 1);
        if self.deletions > self.len && self.leaves > 1 {
            self.rebuild()?;
        }
        self.pages.end_update();
        Ok(Some(priority))
    }

    fn rebuild(&mut self) -> Result<()> {
        let mut old = self.pages.start_over()?;
        old.keep_top(0);
        self.plant()?;
        let mut next = Some(FIRST_LEAF);
        while let Some(page) = next {
            // No frame is held meanwhile, so this needs no more memory than an insertion.
            for at in 0.. {
                let leaf = old.read::<Point<K, P>>(page, 0)?;
                next = leaf.next();
                let Some(&point) = leaf.get(at) else { break };
                drop(leaf);
                self.enter(point)?;
                self.place(point)?;
            }
        }
        Ok(())
    }

    /// Adds a point to the highest Y-set that should have it. A full set hands down its lowest.
    fn place(&mut self, mut point: Point<K, P>) -> Result<()> {
        let mut node = self.root;
        loop {
            let mut slot = self.slot_of(node, &{ point.key })?;
            let mut set = slot.branch.set;
            if !self.may_hide_points(node, set) || { point.priority } > { set.floor } {
                if set.len() < self.shape.block {
                    set.add(point.priority);
                    slot.branch.set = set;
                    self.save(&slot)?;
                    return self.record(node, point, true);
                }
                let lowest = self.member_at(&slot, None, set.floor)?;
                self.record(node, lowest, false)?;
                self.record(node, std::mem::replace(&mut point, lowest), true)?;
                self.survey(&mut slot)?;
            }
            node = slot.child();
        }
    }

    /// Takes a point out of the Y-set that has it.
    fn withdraw(&mut self, point: Point<K, P>) -> Result<()> {
        let only: Keys<K> = (Bound::Included(point.key), Bound::Included(point.key));
        let mut node = self.root;
        while node.level > 0 {
            let (slot, mut found) = (self.slot_of(node, &{ point.key })?, false);
            if { point.priority } >= { slot.branch.set.floor } {
                self.scan(node, &only, None, |_| {
                    found = true;
                    Ok(())
                })?;
            }
            if found {
                return self.take(slot, point);
            }
            node = slot.child();
        }
        Err(self.pages.damaged("a point of a leaf is in no Y-set"))
    }

    fn take(&mut self, slot: Slot<K, P>, point: Point<K, P>) -> Result<()> {
        self.record(slot.parent, point, false)?;
        self.refill(slot)
    }

    /// Brings a child's entry up to date with its Y-set, and moves points up until the set has
    /// B/2 or none is left below.
    pub(super) fn refill(&mut self, mut slot: Slot<K, P>) -> Result<()> {
        self.survey(&mut slot)?;
        let mut set = slot.branch.set;
        while slot.parent.level > 1
            && set.len() < self.shape.half()
            && let Some(point) = self.take_highest(slot.child())?
        {
            self.record(slot.parent, point, true)?;
            set.add(point.priority);
            slot.branch.set = set;
            self.save(&slot)?;
        }
        Ok(())
    }

    /// Takes the highest point of a child structure, which is the highest below its node.
    fn take_highest(&mut self, node: Node) -> Result<Option<Point<K, P>>> {
        let (mut best, mut at) = ((None, 0), 0);
        self.branches(node).for_each(|branch| {
            best = best.max(({ branch.set }.highest(), at));
            at += 1;
            Ok(())
        })?;
        let (Some(top), at) = best else { return Ok(None) };
        let slot = self.slot(node, at)?;
        let point = self.member_at(&slot, Some(top), top)?;
        self.take(slot, point)?;
        Ok(Some(point))
    }

    /// A point of a child's Y-set with this priority. `at_least` only narrows the search.
    fn member_at(
        &self,
        slot: &Slot<K, P>,
        at_least: Option<P>,
        priority: P,
    ) -> Result<Point<K, P>> {
        let mut found = None;
        self.scan(slot.parent, &self.keys_of(slot)?, at_least, |point| {
            if { point.priority } == priority {
                found = Some(point);
            }
            Ok(())
        })?;
        found.ok_or_else(|| self.pages.damaged("a Y-set differs from its summary"))
    }

    fn survey(&self, slot: &mut Slot<K, P>) -> Result<()> {
        slot.branch.set = self.y_set(slot)?;
        self.save(slot)
    }

    /// Reads a child's Y-set from the child structure.
    pub(super) fn y_set(&self, slot: &Slot<K, P>) -> Result<YSet<P>> {
        let mut set = YSet::zeroed();
        self.scan(slot.parent, &self.keys_of(slot)?, None, |point| {
            set.add(point.priority);
            Ok(())
        })?;
        Ok(set)
    }
}
