//! The 20 direction predicates of Zhu, Su and Ibarra (2001, §2), extended to points and segments.

use std::fmt;

use crate::{Axis, Rect};

/// Where one interval lies relative to another. The first that matches is its class.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    /// `a.hi ≤ b.lo` and `a.lo < b.hi`.
    Before,
    /// `a.lo ≥ b.hi` and `a.hi > b.lo`.
    After,
    /// `a.lo ≥ b.lo` and `a.hi ≤ b.hi`.
    Inside,
    /// `a.lo < b.lo` and `a.hi > b.hi`.
    Spans,
    /// `a.lo < b.lo`: a covers b's low end.
    LowEnd,
    /// Otherwise: a covers b's high end.
    HighEnd,
}

impl Class {
    /// The class of `a` relative to `b` on an axis.
    #[inline]
    pub fn of(a: &Rect, b: &Rect, axis: Axis) -> Self {
        let (a_lo, a_hi, b_lo, b_hi) = (a.lo(axis), a.hi(axis), b.lo(axis), b.hi(axis));
        if a_hi <= b_lo && a_lo < b_hi {
            Self::Before
        } else if a_lo >= b_hi && a_hi > b_lo {
            Self::After
        } else if a_lo >= b_lo && a_hi <= b_hi {
            Self::Inside
        } else if a_lo < b_lo && a_hi > b_hi {
            Self::Spans
        } else if a_lo < b_lo {
            Self::LowEnd
        } else {
            Self::HighEnd
        }
    }

    /// The class once the axis is reversed.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Before => Self::After,
            Self::After => Self::Before,
            Self::LowEnd => Self::HighEnd,
            Self::HighEnd => Self::LowEnd,
            Self::Inside | Self::Spans => self,
        }
    }

    /// Whether the intervals' interiors are apart: [`Before`](Self::Before) or
    /// [`After`](Self::After).
    pub fn is_apart(self) -> bool {
        matches!(self, Self::Before | Self::After)
    }
}

macro_rules! directions {
    ($($variant:ident $name:literal $x:ident $y:ident,)*) => {
        /// Where one rectangle lies, seen from another whose interior it does not meet.
        ///
        /// Each is a pair of [`Class`]es, so two rectangles are in at most one direction.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Direction {
            $(#[doc = concat!(
                "`", $name, "`: ", stringify!($x), " on x, ", stringify!($y), " on y."
            )]
            $variant,)*
        }

        impl Direction {
            /// All 20, clockwise from the north-west.
            pub const ALL: [Self; 20] = [$(Self::$variant),*];

            /// Its name in a query.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The class on `axis` that the left rectangle has relative to the right one.
            #[inline]
            pub fn class(self, axis: Axis) -> Class {
                match (self, axis) {
                    $((Self::$variant, Axis::X) => Class::$x,
                    (Self::$variant, Axis::Y) => Class::$y,)*
                }
            }

            /// The direction with these classes. There is none if the interiors overlap.
            pub fn from_classes(x: Class, y: Class) -> Option<Self> {
                match (x, y) {
                    $((Class::$x, Class::$y) => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

directions! {
    NorthWest "NW" Before After,
    NorthWestNorth "NW-N" LowEnd After,
    North "N" Inside After,
    WeakNorth "weak-N" Spans After,
    NorthEastNorth "NE-N" HighEnd After,
    NorthEast "NE" After After,
    NorthEastEast "NE-E" After HighEnd,
    WeakEast "weak-E" After Spans,
    East "E" After Inside,
    SouthEastEast "SE-E" After LowEnd,
    SouthEast "SE" After Before,
    SouthEastSouth "SE-S" HighEnd Before,
    WeakSouth "weak-S" Spans Before,
    South "S" Inside Before,
    SouthWestSouth "SW-S" LowEnd Before,
    SouthWest "SW" Before Before,
    SouthWestWest "SW-W" Before LowEnd,
    West "W" Before Inside,
    WeakWest "weak-W" Before Spans,
    NorthWestWest "NW-W" Before HighEnd,
}

impl Direction {
    /// Where `a` lies, seen from `b`.
    pub fn of(a: &Rect, b: &Rect) -> Option<Self> {
        Self::from_classes(Class::of(a, b, Axis::X), Class::of(a, b, Axis::Y))
    }

    /// Whether `a` lies in this direction of `b`.
    #[inline]
    pub fn holds(self, a: &Rect, b: &Rect) -> bool {
        Axis::BOTH.into_iter().all(|axis| Class::of(a, b, axis) == self.class(axis))
    }

    /// Whether it is NW, NE, SE or SW, which constrain only two coordinates.
    pub fn is_corner(self) -> bool {
        Axis::BOTH.into_iter().all(|axis| self.class(axis).is_apart())
    }
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
