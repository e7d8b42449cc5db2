//! The tree's parameters for a page size, and the costs that follow from them.

use bytemuck::Pod;

use super::Point;
use super::child::{Block, Update};
use super::node::Branch;
use super::table::Extent;
use crate::Result;
use crate::index::list_page::capacity;

/// Below this the tree would be needlessly deep, so the header takes more pages instead.
const LEAST_BRANCHING: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// B.
    pub(super) block: usize,
    /// a.
    pub(super) branching: usize,
    /// The most children of a node.
    pub(super) fan_out: usize,
    pub(super) branches: Extent,
    pub(super) catalogue: Extent,
}

impl Shape {
    pub(crate) fn new<K: Pod, P: Pod>(page_size: usize) -> Result<Self> {
        capacity::<Update<K, P>>(page_size, 2)?;
        let branches = capacity::<Branch<K, P>>(page_size, 1)?;
        let blocks = capacity::<Block<K, P>>(page_size, 1)?;
        // The largest a with one page of children and two of catalogue.
        let branching = (branches.min(blocks) / 2).saturating_sub(1).max(LEAST_BRANCHING);
        // A node splits at weight 2aˡ, and no split leaves a half under aˡ − aˡ⁻¹.
        let fan_out = 2 * branching * branching / (branching - 1);
        Ok(Self {
            block: capacity::<Point<K, P>>(page_size, 2)?,
            branching,
            fan_out,
            branches: Extent::new(fan_out, branches),
            catalogue: Extent::new(2 * fan_out, blocks),
        })
    }

    /// The fewest points in a Y-set that has any below it.
    pub(super) fn half(&self) -> usize {
        self.block.div_ceil(2)
    }

    /// The weight at which a node on `level` splits.
    pub(super) fn overweight(&self, level: usize) -> u64 {
        (self.branching as u64).saturating_pow(level as u32).saturating_mul(2)
    }

    pub(super) fn header_pages(&self) -> usize {
        self.branches.pages + self.catalogue.pages + 1
    }

    /// The most that an update holds: a new catalogue, the list of its live blocks (smaller than
    /// the list of children), one block, and four frames.
    pub(crate) fn working_pages(&self) -> usize {
        self.header_pages() + 4
    }

    /// How many inner levels of a tree of `n` insertions may lie outside `pinned` frames.
    pub(crate) fn unpinned_levels(&self, n: u64, pinned: usize) -> u64 {
        let leaves = (n / self.half() as u64).max(1);
        let nodes = |level| match level {
            0 => leaves,
            _ => {
                (leaves / (self.overweight(level) - self.overweight(level - 1)).div_ceil(2)).max(1)
            }
        };
        let root = (1..).find(|&level| leaves < self.overweight(level)).unwrap_or(1);
        let mut pages = 0;
        let overflows = |&level: &usize| {
            pages += nodes(level) * self.header_pages() as u64 + 2 * nodes(level - 1);
            pages > pinned as u64
        };
        (1..=root).rev().find(overflows).unwrap_or(0) as u64
    }

    /// The amortised I/Os of an insertion that passes `levels` inner levels and a leaf.
    pub(crate) fn insertion_at_most(&self, levels: u64) -> f64 {
        ((levels + 1) * (3 * self.header_pages() as u64 + 8)) as f64
    }

    /// The reads of `searches` searches through `levels` inner levels, with `results` in all.
    pub(crate) fn searches_at_most(&self, levels: u64, searches: u64, results: u128) -> f64 {
        let blocks = results as f64 / self.block as f64;
        let nodes = 2.0 * (levels as f64 * searches as f64 + blocks);
        nodes * (2 * self.header_pages() + 7) as f64 + 4.0 * blocks
    }
}
