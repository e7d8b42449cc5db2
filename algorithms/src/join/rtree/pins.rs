//! Pinning and purging by counters (Huang, Jing and Rundensteiner 1997, §4.3).
//!
//! A node's counter is the number of pairs with it that are still to be joined. While it is above
//! zero the node is pinned, and at zero it is purged. When every frame is pinned, the pool takes
//! the least recently used.

use outcore_storage::{Buffer, PageId};

use super::node_pair::PageNumbers;
use crate::Result;
use crate::index::rtree::RTree;

pub(super) struct Pins<'t> {
    trees: [&'t RTree; 2],
    numbers: PageNumbers,
    /// A page whose number is past the end has no counter, and is left to the pool's policy.
    counters: Buffer<u32>,
}

impl<'t> Pins<'t> {
    /// Counters for as many pages as `memory` bytes allow.
    pub(super) fn new(trees: [&'t RTree; 2], memory: usize) -> Result<Self> {
        let numbers = PageNumbers::new(trees);
        let len = (numbers.count as usize).min(memory / size_of::<u32>());
        Ok(Self { trees, numbers, counters: Buffer::filled(trees[0].machine(), len, 0)? })
    }

    /// Whether `memory` bytes hold a counter for every page.
    pub(super) fn suffice(trees: [&RTree; 2], memory: usize) -> bool {
        PageNumbers::new(trees).count <= (memory / size_of::<u32>()) as u64
    }

    /// The pages that have no counter.
    pub(super) fn uncounted(&self) -> u64 {
        self.numbers.count - self.counters.len() as u64
    }

    /// Counts a pair that is to be joined.
    pub(super) fn expect(&mut self, pages: [PageId; 2]) {
        for (side, page) in pages.into_iter().enumerate() {
            if let Some(counter) = self.counters.get_mut(self.numbers.of(side, page)) {
                *counter = counter.saturating_add(1);
            }
        }
    }

    /// Pins or purges the nodes of a pair that has been joined.
    pub(super) fn joined(&mut self, pages: [PageId; 2]) -> Result<()> {
        for (side, page) in pages.into_iter().enumerate() {
            if let Some(counter) = self.counters.get_mut(self.numbers.of(side, page)) {
                *counter = counter.saturating_sub(1);
                match counter {
                    0 => self.trees[side].file().purge(page)?,
                    _ => self.trees[side].file().pin(page),
                }
            }
        }
        Ok(())
    }
}

/// A join that ends early leaves nothing pinned.
impl Drop for Pins<'_> {
    fn drop(&mut self) {
        for (side, tree) in self.trees.iter().enumerate() {
            let counters = self.counters.iter().skip(self.numbers.of(side, PageId(0)));
            for (page, _) in (0..tree.file().pages()).zip(counters).filter(|each| *each.1 > 0) {
                tree.file().unpin(PageId(page));
            }
        }
    }
}
