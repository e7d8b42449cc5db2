//! Ends of intervals, ordered so that touching and degenerate intervals need no special cases.
//!
//! An interval with length is shrunk by ε at both ends, and a point is grown by ε/2. Then no low
//! end equals a high end, and every [`Class`](outcore_theory::Class) is a plain comparison of ends.

use std::ops::Neg;

use bytemuck::{Pod, Zeroable};
use outcore_theory::{Axis, Rect};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C, packed)]
pub(super) struct Endpoint {
    /// Ordered as the coordinates are, and 0 for both zeros.
    value: i64,
    /// In units of ε/2.
    shift: i8,
}

impl Endpoint {
    #[inline]
    fn new(coordinate: f64, shift: i8) -> Self {
        let size = coordinate.abs().to_bits() as i64;
        Self { value: if coordinate < 0.0 { -size } else { size }, shift }
    }

    /// To be above this end is to be at least at the next.
    pub(super) fn next(self) -> Self {
        Self { shift: self.shift + 1, ..self }
    }
}

impl Neg for Endpoint {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { value: -self.value, shift: -self.shift }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Interval {
    pub(super) lo: Endpoint,
    pub(super) hi: Endpoint,
}

/// An axis, possibly reversed. Two of these are a rotation or reflection of the plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct View {
    pub(super) axis: Axis,
    pub(super) reversed: bool,
}

impl View {
    #[inline]
    pub(super) fn project(self, rect: &Rect) -> Interval {
        let (lo, hi) = (rect.lo(self.axis), rect.hi(self.axis));
        let shift = if lo < hi { 2 } else { -1 };
        let (lo, hi) = (Endpoint::new(lo, shift), Endpoint::new(hi, -shift));
        if self.reversed { Interval { lo: -hi, hi: -lo } } else { Interval { lo, hi } }
    }
}
