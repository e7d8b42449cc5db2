//! The rectangles that the line has left behind, by their intervals across its path.

use std::ops::Bound::{Excluded, Included, Unbounded};

use bytemuck::{Pod, Zeroable};
use outcore_theory::{Record, Rect};

use super::arm::{Arm, Heading, Search, Side};
use super::endpoint::{Endpoint, Interval, View};
use crate::Result;
use crate::index::btree::BTree;
use crate::index::priority_tree::PriorityTree;

/// An interval's low end. The row makes it unique.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C, packed)]
pub(super) struct Key {
    lo: Endpoint,
    row: u64,
}

impl Key {
    fn first_at(lo: Endpoint) -> Self {
        Self { lo, row: 0 }
    }
}

enum Tree {
    Ordered(BTree<Key, ()>),
    /// The priority is the high end, reversed where low ones are sought.
    Priority(PriorityTree<Key, Endpoint>),
}

pub(super) struct DeadSet {
    tree: Tree,
    search: Search,
    across: View,
    centre: Side,
}

impl DeadSet {
    /// An empty set that pins up to `pinned` frames.
    pub(super) fn new(arm: &Arm, heading: Heading, pinned: usize) -> Result<Self> {
        let (search, across) = arm.search(heading);
        let tree = if search == Search::Beyond {
            let mut tree = BTree::new(arm.records.machine())?;
            tree.keep_top_levels(pinned);
            Tree::Ordered(tree)
        } else {
            let mut tree = PriorityTree::new(arm.records.machine())?;
            tree.keep_top_levels(pinned);
            Tree::Priority(tree)
        };
        Ok(Self { tree, search, across, centre: arm.centre })
    }

    pub(super) fn insert(&mut self, record: &Record) -> Result<()> {
        let Interval { lo, hi } = self.across.project(&record.rect);
        let key = Key { lo, row: record.row };
        match &mut self.tree {
            Tree::Ordered(tree) => tree.insert(key, ()).map(drop),
            Tree::Priority(tree) if self.search == Search::Nested => {
                tree.insert(key, -hi).map(drop)
            }
            Tree::Priority(tree) => tree.insert(key, hi).map(drop),
        }
    }

    /// Reports the rows of those that are partners of `centre`.
    pub(super) fn search(
        &self,
        centre: &Rect,
        mut report: impl FnMut(u64) -> Result<()>,
    ) -> Result<()> {
        let Interval { lo, hi } = self.across.project(centre);
        let tree = match &self.tree {
            Tree::Priority(tree) => tree,
            Tree::Ordered(tree) => {
                return tree.range(Key::first_at(hi)..)?.try_for_each(|entry| report(entry?.0.row));
            }
        };
        // Of two equal ends, the left operand's counts as the inner one. These are the least low
        // end inside the centre's, and the least high end and reversed high end past its own.
        let (inner_lo, outer_hi, inner_hi) = match self.centre {
            Side::Right => (lo, hi.next(), -hi),
            Side::Left => (lo.next(), hi, (-hi).next()),
        };
        let inner_lo = Key::first_at(inner_lo);
        let (keys, at_least) = match self.search {
            Search::Nested => ((Included(inner_lo), Unbounded), inner_hi),
            Search::Enclosing => ((Unbounded, Excluded(inner_lo)), outer_hi),
            _ => ((Included(inner_lo), Excluded(Key::first_at(hi))), outer_hi),
        };
        tree.search(keys, at_least, |key, _| report(key.row))
    }
}
