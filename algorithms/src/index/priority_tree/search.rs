//! The 3-sided query (§3).

use std::ops::{Bound, RangeBounds};

use bytemuck::Pod;

use super::child::has_ended;
use super::node::{Node, Slot, YSet};
use super::{Keys, PriorityTree};
use crate::Result;

impl<K: Pod + Ord, P: Pod + Ord> PriorityTree<K, P> {
    /// Reports, in no particular order, the points with a key in `keys` and a priority of
    /// `at_least` or more. With an open end, as in `..x`, this is the 2-sided query. An error from
    /// `report` ends it.
    ///
    /// For k points it visits at most 2(h − 1) + 2k/B nodes, and takes at most 2H + 7 reads for
    /// each and 4k/B more.
    pub fn search(
        &self,
        keys: impl RangeBounds<K>,
        at_least: P,
        mut report: impl FnMut(K, P) -> Result<()>,
    ) -> Result<()> {
        self.pages.ensure_whole()?;
        let keys = (keys.start_bound().cloned(), keys.end_bound().cloned());
        self.search_below(self.root, &keys, at_least, &mut report)
    }

    fn search_below(
        &self,
        node: Node,
        keys: &Keys<K>,
        at_least: P,
        report: &mut impl FnMut(K, P) -> Result<()>,
    ) -> Result<()> {
        let first = match &keys.0 {
            Bound::Included(key) | Bound::Excluded(key) => self.slot_of(node, key)?.at,
            Bound::Unbounded => 0,
        };
        let reaches = |set: YSet<P>| set.highest() >= Some(at_least);
        let Some(Slot { at: mut from, .. }) = self.next_child(node, first, keys, reaches)? else {
            return Ok(());
        };
        self.scan(node, keys, Some(at_least), |point| report(point.key, point.priority))?;
        let all_high = |set: YSet<P>| self.may_hide_points(node, set) && { set.floor } >= at_least;
        while node.level > 1
            && let Some(slot) = self.next_child(node, from, keys, all_high)?
        {
            self.search_below(slot.child(), keys, at_least, report)?;
            from = slot.at + 1;
        }
        Ok(())
    }

    /// The first child from number `from` to the end of `keys` whose Y-set is `wanted`.
    fn next_child(
        &self,
        parent: Node,
        from: usize,
        keys: &Keys<K>,
        wanted: impl Fn(YSet<P>) -> bool,
    ) -> Result<Option<Slot<K, P>>> {
        let stop = self.branches(parent).find(from, |start, branches| {
            Ok((start..).zip(branches).find_map(|(at, &branch)| {
                if at > 0 && has_ended(keys, branch.from) {
                    return Some(None);
                }
                wanted(branch.set).then_some(Some(Slot { parent, at, branch }))
            }))
        })?;
        Ok(stop.flatten())
    }
}
