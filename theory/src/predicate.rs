//! Conditions between two rectangles, and what they imply for boxes around them.

use std::fmt;

use crate::dyadic::Dyadic;
use crate::{Axis, Class, Direction, Rect};

/// A condition `a P b` between two closed shapes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Predicate {
    /// They share a point. Touching counts.
    Intersects,
    /// No point of b lies outside a.
    Contains,
    /// No point of a lies outside b.
    Within,
    /// Their Euclidean distance is at most this, which is finite and not negative. The distance
    /// is not rounded.
    Near(f64),
    /// a lies in this direction of b. It is always judged on the bounding rectangles.
    Direction(Direction),
}

/// What a search knows about one side of a predicate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    /// It is this rectangle, as in a leaf.
    Is(Rect),
    /// It lies somewhere in this box, as below an inner node.
    Inside(Rect),
}

/// The least and the greatest value that each end of an interval may have.
struct Ends {
    lo: [f64; 2],
    hi: [f64; 2],
}

impl Operand {
    #[inline]
    fn rect(&self) -> &Rect {
        let (Self::Is(rect) | Self::Inside(rect)) = self;
        rect
    }

    #[inline]
    fn ends(&self, axis: Axis) -> Ends {
        let (lo, hi) = (self.rect().lo(axis), self.rect().hi(axis));
        match self {
            Self::Is(_) => Ends { lo: [lo; 2], hi: [hi; 2] },
            Self::Inside(_) => Ends { lo: [lo, hi], hi: [lo, hi] },
        }
    }
}

impl Predicate {
    /// Whether `a P b` holds for these rectangles.
    #[inline]
    pub fn holds(self, a: &Rect, b: &Rect) -> bool {
        match self {
            Self::Intersects => a.intersects(b),
            Self::Contains => a.contains(b),
            Self::Within => b.contains(a),
            Self::Near(distance) => is_near(a, b, distance),
            Self::Direction(direction) => direction.holds(a, b),
        }
    }

    /// Whether `a P b` can hold, given what is known of a and b. It errs only towards yes, and
    /// is [`holds`](Self::holds) when both are known exactly.
    #[inline]
    pub fn may_hold(self, a: Operand, b: Operand) -> bool {
        match (self, a, b) {
            (_, Operand::Is(a), Operand::Is(b)) => self.holds(&a, &b),
            (Self::Contains, outer, Operand::Is(inner))
            | (Self::Within, Operand::Is(inner), outer) => outer.rect().contains(&inner),
            (Self::Intersects | Self::Contains | Self::Within, ..) => a.rect().intersects(b.rect()),
            (Self::Near(distance), ..) => is_near(a.rect(), b.rect(), distance),
            (Self::Direction(direction), ..) => Axis::BOTH
                .into_iter()
                .all(|axis| may_be(direction.class(axis), &a.ends(axis), &b.ends(axis))),
        }
    }

    /// How far apart on either axis two rectangles that satisfy it can be. A direction has no
    /// limit. With `Some(d)`, `a P b` implies that `a.grown(d)` intersects b.
    #[inline]
    pub fn reach(self) -> Option<f64> {
        match self {
            Self::Intersects | Self::Contains | Self::Within => Some(0.0),
            Self::Near(distance) => Some(distance),
            Self::Direction(_) => None,
        }
    }

    /// Says what is wrong if it is `near` with a distance that is negative or not finite.
    pub fn check(self) -> Result<(), String> {
        if self.reach().is_some_and(|reach| !(0.0..f64::INFINITY).contains(&reach)) {
            return Err(format!("in {self}, the distance must be finite and not negative"));
        }
        Ok(())
    }

    /// The direction, if it is one.
    pub fn direction(self) -> Option<Direction> {
        match self {
            Self::Direction(direction) => Some(direction),
            _ => None,
        }
    }
}

#[inline]
fn is_near(a: &Rect, b: &Rect, distance: f64) -> bool {
    let (x, y) = (a.gap(b, Axis::X), a.gap(b, Axis::Y));
    // Rounding keeps order, so a gap that exceeds `distance` once rounded did so before.
    if !(x <= distance && y <= distance) {
        return false;
    }
    // Each side of this comparison is off by a few roundings, and by what underflows.
    let square = x * x + y * y;
    let limit = distance * distance;
    let error = 4.0 * f64::EPSILON * (square + limit) + f64::MIN_POSITIVE;
    if (square - limit).abs() > error { square < limit } else { is_barely_near(a, b, distance) }
}

/// Decides what [`is_near`] cannot. Neither rounded gap exceeds `distance`.
#[cold]
fn is_barely_near(a: &Rect, b: &Rect, distance: f64) -> bool {
    let [x, y] = Axis::BOTH.map(|axis| a.gap(b, axis));
    if x + y == 0.0 || x + y < distance * (1.0 - 4.0 * f64::EPSILON) || distance == f64::INFINITY {
        return true;
    }
    // Where each gap starts and ends.
    let gaps = Axis::BOTH.map(|axis| {
        let start = a.hi(axis).min(b.hi(axis));
        let end = a.lo(axis).max(b.lo(axis));
        if start < end { [start, end] } else { [0.0; 2] }
    });
    // Data on a grid is often at exactly the distance along one axis. A difference was not
    // rounded if it gives back both of its terms.
    let is_exact = |[start, end]: [f64; 2]| {
        let gap = end - start;
        end - gap == start && start + gap == end
    };
    if (x == 0.0 || y == 0.0) && gaps.into_iter().all(is_exact) {
        return true;
    }
    let square = |length: Dyadic| length.clone() * length;
    let [x, y] = gaps.map(|[start, end]| Dyadic::from(end) - Dyadic::from(start));
    (square(x) + square(y) - square(distance.into())).sign() <= 0
}

#[inline]
fn may_be(class: Class, a: &Ends, b: &Ends) -> bool {
    let less = |left: [f64; 2], right: [f64; 2]| left[0] < right[1];
    let at_most = |left: [f64; 2], right: [f64; 2]| left[0] <= right[1];
    match class {
        Class::Before => at_most(a.hi, b.lo) && less(a.lo, b.hi),
        Class::After => at_most(b.hi, a.lo) && less(b.lo, a.hi),
        Class::Inside => at_most(b.lo, a.lo) && at_most(a.hi, b.hi),
        Class::Spans => less(a.lo, b.lo) && less(b.hi, a.hi),
        Class::LowEnd => less(a.lo, b.lo) && less(b.lo, a.hi) && at_most(a.hi, b.hi),
        Class::HighEnd => at_most(b.lo, a.lo) && less(a.lo, b.hi) && less(b.hi, a.hi),
    }
}

impl From<Direction> for Predicate {
    fn from(direction: Direction) -> Self {
        Self::Direction(direction)
    }
}

impl fmt::Display for Predicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Intersects => f.write_str("intersects"),
            Self::Contains => f.write_str("contains"),
            Self::Within => f.write_str("within"),
            Self::Near(distance) => write!(f, "near({distance})"),
            Self::Direction(direction) => direction.fmt(f),
        }
    }
}
