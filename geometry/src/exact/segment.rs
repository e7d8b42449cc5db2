//! Points and segments whose coordinates are doubles.

use outcore_theory::Rect;

use super::Site;
use crate::wkb::{Xy, little_endian};

/// The relative error of an orientation is below this (Shewchuk 1997 gives 3/2 ε + 4 ε²).
pub(super) const ORIENTATION_ERROR: f64 = 2.0 * f64::EPSILON;
/// With coordinates of these sizes, nothing in `robust` overflows or underflows.
const ORDINARY: std::ops::Range<f64> = 1e-100..1e100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
}

impl Point {
    #[inline]
    pub(crate) fn read(bytes: &Xy) -> Self {
        little_endian(bytes).into()
    }

    #[inline]
    pub(crate) fn to_bytes(self) -> Xy {
        (u128::from(self.x.to_bits()) | u128::from(self.y.to_bits()) << 64).to_le_bytes()
    }

    #[inline]
    pub(crate) fn rect(self) -> Rect {
        Rect::point(self.x, self.y)
    }
}

impl From<[f64; 2]> for Point {
    #[inline]
    fn from([x, y]: [f64; 2]) -> Self {
        Self { x, y }
    }
}

/// A closed segment. Its ends are equal if it is a point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Segment {
    pub(crate) from: Point,
    pub(crate) to: Point,
}

impl Segment {
    #[inline]
    pub(crate) fn bounds(&self) -> Rect {
        self.from.rect().union(&self.to.rect())
    }

    #[inline]
    pub(crate) fn is_point(&self) -> bool {
        self.from == self.to
    }

    #[inline]
    pub(crate) fn reversed(&self) -> Self {
        Self { from: self.to, to: self.from }
    }

    /// The same points, directed to the north, or to the east if they are level.
    #[inline]
    pub(crate) fn rising(&self) -> Self {
        if (self.from.y, self.from.x) <= (self.to.y, self.to.x) { *self } else { self.reversed() }
    }

    /// A number that is positive if `point` lies left of its line, and a bound on the number's
    /// error. Overflow makes the bound infinite or NaN.
    #[inline]
    fn rounded_side(&self, point: Point) -> (f64, f64) {
        let left = (self.to.x - self.from.x) * (point.y - self.from.y);
        let right = (self.to.y - self.from.y) * (point.x - self.from.x);
        (left - right, ORIENTATION_ERROR * (left.abs() + right.abs()) + f64::MIN_POSITIVE)
    }

    /// 1 if `point` lies left of its line, -1 if right, and 0 if on it.
    #[inline]
    pub(crate) fn side(&self, point: Point) -> i8 {
        let (side, error) = self.rounded_side(point);
        if side.abs() > error { 2 * i8::from(side > 0.0) - 1 } else { self.close_side(point) }
    }

    #[inline(never)]
    fn close_side(&self, point: Point) -> i8 {
        let Self { from, to } = *self;
        // Shared vertices and borders along an axis are common, and need no arithmetic.
        let left_is_zero = to.x == from.x || point.y == from.y;
        let right_is_zero = to.y == from.y || point.x == from.x;
        if point == to || (left_is_zero && right_is_zero) {
            return 0;
        }
        let points = [from, to, point];
        let is_ordinary = |value: f64| value == 0.0 || ORDINARY.contains(&value.abs());
        if !points.iter().all(|point| is_ordinary(point.x) && is_ordinary(point.y)) {
            return Site::orientation(&points.map(Site::Vertex));
        }
        let [a, b, c] = points.map(|Point { x, y }| robust::Coord { x, y });
        let side = robust::orient2d(a, b, c);
        i8::from(side > 0.0) - i8::from(side < 0.0)
    }

    /// Whether they share a point.
    #[inline]
    pub(crate) fn meets(&self, other: &Self) -> bool {
        // One branch for all four sides, which are nearly always certain.
        let straddles = |line: &Self, ends: &Self| {
            let (from, from_error) = line.rounded_side(ends.from);
            let (to, to_error) = line.rounded_side(ends.to);
            ((from > 0.0) != (to > 0.0), (from.abs() > from_error) & (to.abs() > to_error))
        };
        let (first, first_is_certain) = straddles(self, other);
        let (second, second_is_certain) = straddles(other, self);
        if first_is_certain & second_is_certain { first & second } else { self.barely_meets(other) }
    }

    #[inline(never)]
    fn barely_meets(&self, other: &Self) -> bool {
        self.bounds().intersects(&other.bounds())
            && self.side(other.from) * self.side(other.to) <= 0
            && other.side(self.from) * other.side(self.to) <= 0
    }
}
