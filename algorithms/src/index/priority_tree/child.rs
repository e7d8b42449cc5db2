//! The child structure: a catalogue of blocks, and a log of the updates since they were written.

use std::ops::{Bound, RangeBounds};

use bytemuck::{Pod, Zeroable};
use outcore_storage::PageId;

use super::node::Node;
use super::{Keys, Point, PriorityTree};
use crate::Result;

/// A catalogue entry: a page of points in order of key. The catalogue is in order of `first`.
///
/// The blocks that are live at one priority have disjoint ranges of keys, and between them all
/// points that are at least so high.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(super) struct Block<K, P> {
    pub(super) page: PageId,
    pub(super) first: K,
    pub(super) last: K,
    /// 0 for the blocks that the points were cut into, which are live from the start.
    pub(super) merged: u8,
    /// A merged block is live above this.
    pub(super) born: P,
    /// It is live up to this, inclusive.
    pub(super) retired: P,
}

impl<K: Pod + Ord, P: Pod + Ord> Block<K, P> {
    #[inline]
    fn is_live(&self, at: Option<P>) -> bool {
        let born = (self.merged != 0).then_some(self.born);
        (born.is_none() || born < at) && at <= Some(self.retired)
    }

    fn meets(&self, keys: &Keys<K>) -> bool {
        has_begun(keys, self.last) && !has_ended(keys, self.first)
    }
}

/// A log entry, which overrides what the blocks say of its key. The log is in order of key.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(super) struct Update<K, P> {
    pub(super) point: Point<K, P>,
    present: u8,
}

#[inline]
fn has_begun<K: Copy + Ord>(keys: &Keys<K>, key: K) -> bool {
    (keys.0, Bound::Unbounded).contains(&key)
}

#[inline]
pub(super) fn has_ended<K: Copy + Ord>(keys: &Keys<K>, key: K) -> bool {
    !(Bound::Unbounded, keys.1).contains(&key)
}

fn clip<'a, T, K: Copy + Ord>(sorted: &'a [T], keys: &Keys<K>, key: impl Fn(&T) -> K) -> &'a [T] {
    let rest = &sorted[sorted.partition_point(|item| !has_begun(keys, key(item)))..];
    &rest[..rest.partition_point(|item| !has_ended(keys, key(item)))]
}

impl<K: Pod + Ord, P: Pod + Ord> PriorityTree<K, P> {
    pub(super) const ALL_KEYS: Keys<K> = (Bound::Unbounded, Bound::Unbounded);

    /// The 3-sided query of one child structure, in order of key. It holds three frames.
    ///
    /// Two neighbouring live blocks have B/2 results, and the log hides at most B, so it reads at
    /// most 7 + 4k/B blocks.
    pub(super) fn scan(
        &self,
        node: Node,
        keys: &Keys<K>,
        at_least: Option<P>,
        mut report: impl FnMut(Point<K, P>) -> Result<()>,
    ) -> Result<()> {
        let is_high =
            |point: &Point<K, P>| at_least.is_none_or(|least| least <= { point.priority });
        let is_result = |update: &Update<K, P>| update.present != 0 && is_high(&{ update.point });
        let log = self.pages.read::<Update<K, P>>(self.log_page(node), node.header_tier())?;
        let mut pending = clip(&log, keys, |update| update.point.key);
        self.catalogue(node).find(0, |_, blocks| {
            for block in blocks.iter().filter(|block| block.is_live(at_least) && block.meets(keys))
            {
                let points = self.pages.read::<Point<K, P>>(block.page, node.block_tier())?;
                for point in clip(&points, keys, |point| point.key).iter().filter(|p| is_high(p)) {
                    let mut overridden = false;
                    while let [update, rest @ ..] = pending
                        && { update.point.key } <= { point.key }
                    {
                        (overridden, pending) = ({ update.point.key } == { point.key }, rest);
                        if is_result(update) {
                            report(update.point)?;
                        }
                    }
                    if !overridden {
                        report(*point)?;
                    }
                }
            }
            Ok(blocks.last().filter(|block| has_ended(keys, block.first)).map(drop))
        })?;
        pending.iter().filter(|update| is_result(update)).try_for_each(|last| report(last.point))
    }

    /// Adds a point to a child structure, or takes it out. A full log is first worked in.
    pub(super) fn record(&mut self, node: Node, point: Point<K, P>, present: bool) -> Result<()> {
        let (page, tier) = (self.log_page(node), node.header_tier());
        if self.pages.read::<Update<K, P>>(page, tier)?.is_full() {
            self.rebuild_structure(node, &Self::ALL_KEYS)?;
        }
        let update = Update { point, present: present.into() };
        let mut log = self.pages.write::<Update<K, P>>(page, tier)?;
        match log.binary_search_by(|other| { other.point.key }.cmp(&{ point.key })) {
            Ok(at) => log[at] = update,
            Err(at) => log.insert(at, &[update]),
        }
        Ok(())
    }

    /// Builds a child structure anew from those of its points that are within `keys`.
    pub(super) fn rebuild_structure(&mut self, node: Node, keys: &Keys<K>) -> Result<()> {
        let blocks = self.write_blocks(node, keys)?;
        let mut freed = 0;
        self.catalogue(node).for_each(|block| {
            freed += 1;
            Ok(self.pages.file.free(block.page)?)
        })?;
        self.pages.resize_tier(node.block_tier(), -freed);
        self.install(node, &blocks)
    }

    /// Gives a node these blocks and an empty log.
    pub(super) fn install(&mut self, node: Node, blocks: &[Block<K, P>]) -> Result<()> {
        self.pages.resize_tier(node.block_tier(), blocks.len() as i64);
        self.pages.create::<Update<K, P>>(self.log_page(node), node.header_tier())?;
        self.catalogue(node).store(blocks)
    }
}
