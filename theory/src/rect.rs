//! Closed, axis-parallel rectangles, and the record that stores one.

use bytemuck::{Pod, Zeroable};

/// One of the two coordinate axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    /// Grows to the east.
    X,
    /// Grows to the north.
    Y,
}

impl Axis {
    /// Both axes, x first.
    pub const BOTH: [Self; 2] = [Self::X, Self::Y];

    /// The axis at right angles to this one.
    pub fn other(self) -> Self {
        match self {
            Self::X => Self::Y,
            Self::Y => Self::X,
        }
    }
}

/// A closed rectangle. Points and axis-parallel segments are rectangles too.
///
/// The fields are open because node boxes and search windows may be infinite or
/// [empty](Self::EMPTY). Data must pass [`Rect::validated`], which relations see to.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Rect {
    /// The western edge.
    pub xmin: f64,
    /// The southern edge.
    pub ymin: f64,
    /// The eastern edge.
    pub xmax: f64,
    /// The northern edge.
    pub ymax: f64,
}

/// Why four numbers are not a rectangle.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum RectError {
    /// A coordinate is NaN or infinite.
    #[error("{name} is {value}, but coordinates must be finite")]
    NotFinite {
        /// `xmin`, `ymin`, `xmax` or `ymax`.
        name: &'static str,
        /// The offending value.
        value: f64,
    },
    /// The low edge lies beyond the high one.
    #[error("{axis}min ({min}) is greater than {axis}max ({max})")]
    Inverted {
        /// `x` or `y`.
        axis: char,
        /// The low edge as given.
        min: f64,
        /// The high edge as given.
        max: f64,
    },
}

/// Unlike `f64::min`, this need not provide for NaN, and is one instruction.
#[inline]
fn less(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline]
fn more(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

impl Rect {
    /// The neutral element of [`union`](Self::union). It meets no finite rectangle.
    pub const EMPTY: Self =
        Self::new(f64::INFINITY, f64::INFINITY, f64::NEG_INFINITY, f64::NEG_INFINITY);

    /// The whole plane.
    pub const PLANE: Self =
        Self::new(f64::NEG_INFINITY, f64::NEG_INFINITY, f64::INFINITY, f64::INFINITY);

    /// A rectangle with these edges, unchecked.
    pub const fn new(xmin: f64, ymin: f64, xmax: f64, ymax: f64) -> Self {
        Self { xmin, ymin, xmax, ymax }
    }

    /// The rectangle that is one point.
    pub const fn point(x: f64, y: f64) -> Self {
        Self::new(x, y, x, y)
    }

    /// Checks that the edges are finite and in order, and turns -0.0 into 0.0, after which
    /// `f64::total_cmp` and `<` agree on the coordinates.
    #[inline]
    pub fn validated(self) -> Result<Self, RectError> {
        let Self { xmin, ymin, xmax, ymax } = self;
        for (name, value) in [("xmin", xmin), ("ymin", ymin), ("xmax", xmax), ("ymax", ymax)] {
            if !value.is_finite() {
                return Err(RectError::NotFinite { name, value });
            }
        }
        for (axis, min, max) in [('x', xmin, xmax), ('y', ymin, ymax)] {
            if min > max {
                return Err(RectError::Inverted { axis, min, max });
            }
        }
        Ok(Self::new(xmin + 0.0, ymin + 0.0, xmax + 0.0, ymax + 0.0))
    }

    /// The low edge on an axis.
    #[inline]
    pub fn lo(&self, axis: Axis) -> f64 {
        match axis {
            Axis::X => self.xmin,
            Axis::Y => self.ymin,
        }
    }

    /// The high edge on an axis.
    #[inline]
    pub fn hi(&self, axis: Axis) -> f64 {
        match axis {
            Axis::X => self.xmax,
            Axis::Y => self.ymax,
        }
    }

    /// The length on an axis; infinite if it overflows.
    #[inline]
    pub fn side(&self, axis: Axis) -> f64 {
        self.hi(axis) - self.lo(axis)
    }

    /// The middle on an axis. It never overflows.
    #[inline]
    pub fn center(&self, axis: Axis) -> f64 {
        self.lo(axis) / 2.0 + self.hi(axis) / 2.0
    }

    /// Width times height: 0 for a point, a segment or an empty rectangle, and never NaN.
    #[inline]
    pub fn area(&self) -> f64 {
        let (width, height) = (self.side(Axis::X), self.side(Axis::Y));
        if width > 0.0 && height > 0.0 { width * height } else { 0.0 }
    }

    /// Whether it holds no point.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.xmin > self.xmax || self.ymin > self.ymax
    }

    /// Whether the two share a point. Touching counts.
    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        (self.xmin <= other.xmax)
            & (other.xmin <= self.xmax)
            & (self.ymin <= other.ymax)
            & (other.ymin <= self.ymax)
    }

    /// Whether no point of `other` lies outside this one.
    #[inline]
    pub fn contains(&self, other: &Self) -> bool {
        (self.xmin <= other.xmin)
            & (other.xmax <= self.xmax)
            & (self.ymin <= other.ymin)
            & (other.ymax <= self.ymax)
    }

    /// The smallest rectangle around both.
    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        Self::new(
            less(self.xmin, other.xmin),
            less(self.ymin, other.ymin),
            more(self.xmax, other.xmax),
            more(self.ymax, other.ymax),
        )
    }

    /// The points in both; [empty](Self::is_empty) if there are none.
    ///
    /// The edges of an empty result still mean something: a rectangle
    /// [`intersects`](Self::intersects) it exactly when it intersects both.
    #[inline]
    pub fn intersection(&self, other: &Self) -> Self {
        Self::new(
            more(self.xmin, other.xmin),
            more(self.ymin, other.ymin),
            less(self.xmax, other.xmax),
            less(self.ymax, other.ymax),
        )
    }

    /// The distance between the two on one axis, 0 where they overlap.
    #[inline]
    pub fn gap(&self, other: &Self, axis: Axis) -> f64 {
        (self.lo(axis) - other.hi(axis)).max(other.lo(axis) - self.hi(axis)).max(0.0)
    }

    /// The Euclidean distance between the nearest points of the two, rounded.
    #[inline]
    pub fn distance(&self, other: &Self) -> f64 {
        self.gap(other, Axis::X).hypot(self.gap(other, Axis::Y))
    }

    /// Grown by `margin` on every side, rounding outward, so that it meets every rectangle
    /// whose computed [`gap`](Self::gap) is at most `margin` on both axes.
    #[inline]
    pub fn grown(&self, margin: f64) -> Self {
        if margin == 0.0 {
            return *self;
        }
        // A gap that rounds down to `margin` is less than the next number up.
        let margin = margin.next_up();
        Self::new(
            (self.xmin - margin).next_down(),
            (self.ymin - margin).next_down(),
            (self.xmax + margin).next_up(),
            (self.ymax + margin).next_up(),
        )
    }
}

/// What relations and indexes store: a rectangle and the row it came from, in 40 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Record {
    /// The bounding rectangle.
    pub rect: Rect,
    /// The row number in the source, from 0.
    pub row: u64,
}
