//! The orders of an intermediate join index (Huang, Jing and Rundensteiner 1997, §4.1).

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable};
use outcore_storage::PageId;
use outcore_theory::{Axis, Rect};

use crate::index::rtree::hilbert_key;

/// The order in which the breadth-first join takes the pairs of nodes of a level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexOrder {
    /// As they were found.
    None,
    /// By the western edge of the first tree's node.
    One,
    /// By the sum of the x coordinates of the two centres.
    Sum,
    /// By the x coordinate of the centre of the box around both.
    Center,
    /// By the position of that centre on the Hilbert curve.
    Hilbert,
}

impl IndexOrder {
    /// All five, in the paper's order.
    pub const ALL: &[Self] = &[Self::None, Self::One, Self::Sum, Self::Center, Self::Hilbert];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::One => "one",
            Self::Sum => "sum",
            Self::Center => "center",
            Self::Hilbert => "hilbert",
        }
    }

    /// The sort key of two nodes within `extent` that were the `nth` pair found.
    pub(super) fn key(self, [a, b]: [Rect; 2], extent: &Rect, nth: u64) -> u64 {
        match self {
            Self::None => nth,
            Self::One => ordinal(a.xmin),
            Self::Sum => ordinal(a.center(Axis::X) / 2.0 + b.center(Axis::X) / 2.0),
            Self::Center => ordinal(a.union(&b).center(Axis::X)),
            Self::Hilbert => hilbert_key(&a.union(&b), extent),
        }
    }
}

/// An integer that orders as `x` does.
fn ordinal(x: f64) -> u64 {
    if x.is_sign_negative() { !x.to_bits() } else { x.to_bits() | 1 << 63 }
}

/// An entry of the index. Its 24 bytes are twice the paper's, as a record's are.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Pair {
    pub(super) key: u64,
    pub(super) pages: [PageId; 2],
}

impl Pair {
    /// Equal keys go by page, which keeps the pairs of one node together, and makes the order the
    /// same in both stores.
    pub(super) fn order(&self, other: &Self) -> Ordering {
        (self.key, self.pages).cmp(&(other.key, other.pages))
    }
}
