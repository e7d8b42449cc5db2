//! Max-info: the largest width and height among some rectangles.

use bytemuck::{Pod, Zeroable};
use outcore_theory::{Axis, Rect};

/// A width and a height, each rounded up, so that it is never less than the true length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Sides {
    /// The length on x; infinite if it overflows.
    pub width: f64,
    /// The length on y; infinite if it overflows.
    pub height: f64,
}

impl Sides {
    /// Those of one rectangle.
    #[inline]
    pub fn of(rect: &Rect) -> Self {
        Self { width: length_up(rect.xmin, rect.xmax), height: length_up(rect.ymin, rect.ymax) }
    }

    /// The length on an axis.
    #[inline]
    pub fn on(&self, axis: Axis) -> f64 {
        match axis {
            Axis::X => self.width,
            Axis::Y => self.height,
        }
    }

    /// The larger width with the larger height.
    #[inline]
    #[must_use]
    pub fn max(self, other: Self) -> Self {
        Self { width: self.width.max(other.width), height: self.height.max(other.height) }
    }
}

/// `hi - lo`, rounded up. Knuth's two-sum recovers what the subtraction rounded away.
#[inline]
fn length_up(lo: f64, hi: f64) -> f64 {
    let length = hi - lo;
    let part = length - hi;
    let lost = (hi - (length - part)) - (lo + part);
    if lost <= 0.0 { length } else { length.next_up() }
}

/// DMAX, with the number of records that attain it on each axis. A deletion needs to scan the
/// tree only when it takes the last of those.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Dmax {
    pub(crate) sides: Sides,
    holders: [u64; 2],
}

impl Dmax {
    #[inline]
    pub(super) fn add(&mut self, new: Sides) {
        for (axis, holders) in Axis::BOTH.into_iter().zip(&mut self.holders) {
            if new.on(axis) > self.sides.on(axis) {
                *holders = 1;
            } else if new.on(axis) == self.sides.on(axis) {
                *holders += 1;
            }
        }
        self.sides = self.sides.max(new);
    }

    /// Whether it is still exact without this record.
    pub(super) fn remove(&mut self, old: Sides) -> bool {
        for (axis, holders) in Axis::BOTH.into_iter().zip(&mut self.holders) {
            *holders = holders.saturating_sub(u64::from(old.on(axis) == self.sides.on(axis)));
        }
        !self.holders.contains(&0)
    }
}

#[cfg(test)]
mod tests {
    use super::length_up;

    #[test]
    fn lengths_round_up_only_when_they_are_inexact() {
        assert_eq!(length_up(1.0, 3.5), 2.5);
        assert_eq!(length_up(-1e-30, 1.0), 1f64.next_up());
        assert_eq!(length_up(1e-30, 1.0), 1.0);
        assert_eq!(length_up(-1e308, 1e308), f64::INFINITY);
        assert_eq!(length_up(5e-324, 5e-324), 0.0);
    }
}
