//! Points where segments cross, whose coordinates are fractions, and the segments between them.

use outcore_theory::{Axis, Rect};

use super::number::{Number, sign};
use super::{Point, Segment};

/// A point that is known exactly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Site {
    Vertex(Point),
    /// The first segment starts left of the second and ends right of it, and they meet.
    Crossing(Segment, Segment),
}

/// The vector (x / w, y / w), where w is positive.
#[derive(Clone)]
struct Vector<T> {
    x: T,
    y: T,
    w: T,
}

impl<T: Number> Vector<T> {
    fn of(site: &Site) -> Self {
        match *site {
            Site::Vertex(Point { x, y }) => Self { x: x.into(), y: y.into(), w: 1.0.into() },
            Site::Crossing(Segment { from, to }, line) => {
                let offset = |end| orientation::<T>(&[line.from, line.to, end].map(Site::Vertex));
                let before = offset(from);
                let after = offset(to);
                let mix =
                    |from: f64, to: f64| before.clone() * to.into() - after.clone() * from.into();
                Self { x: mix(from.x, to.x), y: mix(from.y, to.y), w: before - after }
            }
        }
    }

    fn between(from: &Site, to: &Site) -> Self {
        if let (Site::Vertex(from), Site::Vertex(to)) = (from, to) {
            let step = |from: f64, to: f64| T::from(to) - T::from(from);
            return Self { x: step(from.x, to.x), y: step(from.y, to.y), w: 1.0.into() };
        }
        let from = Self::of(from);
        let to = Self::of(to);
        Self {
            x: to.x * from.w.clone() - from.x * to.w.clone(),
            y: to.y * from.w.clone() - from.y * to.w.clone(),
            w: from.w * to.w,
        }
    }

    /// The numerator of the cross product.
    fn cross(self, other: Self) -> T {
        self.x * other.y - self.y * other.x
    }

    /// The numerator of the dot product.
    fn dot(self, other: Self) -> T {
        self.x * other.x + self.y * other.y
    }
}

fn square<T: Number>(value: T) -> T {
    value.clone() * value
}

// Each of these polynomials is a positive multiple of what its name says.

fn orientation<T: Number>([a, b, c]: &[Site; 3]) -> T {
    Vector::<T>::between(a, b).cross(Vector::between(a, c))
}

fn difference<T: Number>(a: &Site, b: &Site, axis: Axis) -> T {
    let Vector { x, y, .. } = Vector::between(b, a);
    if axis == Axis::X { x } else { y }
}

fn cosine_at<T: Number>(corner: &Site, a: &Site, b: &Site) -> T {
    Vector::<T>::between(corner, a).dot(Vector::between(corner, b))
}

fn distance_beyond<T: Number>(a: &Site, b: &Site, distance: f64) -> T {
    let Vector { x, y, w } = Vector::<T>::between(a, b);
    square(x) + square(y) - square(w * distance.into())
}

fn line_distance_beyond<T: Number>(line: &Span, site: &Site, distance: f64) -> T {
    let along = Vector::<T>::between(&line.from, &line.to);
    let across = Vector::<T>::between(&line.from, site);
    let limit = square(across.w.clone() * distance.into()) * along.clone().dot(along.clone());
    square(along.cross(across)) - limit
}

impl Site {
    /// Where two segments cross, if they do so at a point that is inside both.
    pub(crate) fn crossing(a: &Segment, b: &Segment) -> Option<Self> {
        let start = b.side(a.from);
        let crosses = start * b.side(a.to) < 0 && a.side(b.from) * a.side(b.to) < 0;
        crosses.then(|| Self::Crossing(*a, if start > 0 { *b } else { b.reversed() }))
    }

    /// A box that holds it.
    #[inline]
    pub(crate) fn bounds(&self) -> Rect {
        match self {
            Self::Vertex(point) => point.rect(),
            Self::Crossing(a, b) => a.bounds().intersection(&b.bounds()),
        }
    }

    /// 1 if the three turn left, -1 if right, and 0 if they lie on a line.
    pub(super) fn orientation(sites: &[Self; 3]) -> i8 {
        sign!(orientation(sites))
    }

    /// As [`Segment::side`].
    #[inline]
    pub(crate) fn side_of(&self, line: &Segment) -> i8 {
        match self {
            Self::Vertex(point) => line.side(*point),
            Self::Crossing(a, b) if [a.rising(), b.rising()].contains(&line.rising()) => 0,
            _ => Self::orientation(&[Self::Vertex(line.from), Self::Vertex(line.to), *self]),
        }
    }

    /// The sign of its coordinate less that of `other`.
    #[inline]
    pub(crate) fn compare(&self, other: &Self, axis: Axis) -> i8 {
        let own = self.bounds();
        let theirs = other.bounds();
        if own.hi(axis) < theirs.lo(axis) {
            -1
        } else if own.lo(axis) > theirs.hi(axis) {
            1
        } else if own.union(&theirs).side(axis) == 0.0 || self == other {
            0
        } else {
            sign!(difference(self, other, axis))
        }
    }

    /// Whether it comes before `other` on a [rising](Segment::rising) segment.
    #[inline]
    pub(crate) fn is_before(&self, other: &Self) -> bool {
        match self.compare(other, Axis::Y) {
            0 => self.compare(other, Axis::X) < 0,
            order => order < 0,
        }
    }

    pub(crate) fn is_in(&self, rect: &Rect) -> bool {
        let low = Self::Vertex(Point { x: rect.xmin, y: rect.ymin });
        let high = Self::Vertex(Point { x: rect.xmax, y: rect.ymax });
        let is_between = |axis| self.compare(&low, axis) >= 0 && self.compare(&high, axis) <= 0;
        Axis::BOTH.into_iter().all(is_between)
    }
}

/// A closed segment between two sites. `to` is not [before](Site::is_before) `from`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) from: Site,
    pub(crate) to: Site,
    /// A rising segment that holds it.
    pub(crate) line: Segment,
}

impl Span {
    #[inline]
    pub(crate) fn of(segment: &Segment) -> Self {
        let line = segment.rising();
        Self { from: Site::Vertex(line.from), to: Site::Vertex(line.to), line }
    }

    pub(crate) fn is_point(&self) -> bool {
        !self.from.is_before(&self.to)
    }

    /// Whether they share a point.
    pub(crate) fn meets(&self, other: &Self) -> bool {
        let reaches_line = |span: &Self, line| span.from.side_of(line) * span.to.side_of(line) <= 0;
        // The order decides between spans of one line, and between a span and a point of its line.
        reaches_line(self, &other.line)
            && reaches_line(other, &self.line)
            && !self.to.is_before(&other.from)
            && !other.to.is_before(&self.from)
    }

    /// Whether `site` is at most `distance` from it.
    pub(crate) fn reaches(&self, site: &Site, distance: f64) -> bool {
        let end_reaches = |end| sign!(distance_beyond(end, site, distance)) <= 0;
        if self.is_point() || sign!(cosine_at(&self.from, &self.to, site)) <= 0 {
            end_reaches(&self.from)
        } else if sign!(cosine_at(&self.to, &self.from, site)) <= 0 {
            end_reaches(&self.to)
        } else {
            sign!(line_distance_beyond(self, site, distance)) <= 0
        }
    }

    /// Whether they are at most `distance` apart.
    pub(crate) fn is_near(&self, other: &Self, distance: f64) -> bool {
        let reaches_end =
            |a: &Self, b: &Self| a.reaches(&b.from, distance) || a.reaches(&b.to, distance);
        self.meets(other)
            || (distance > 0.0 && (reaches_end(self, other) || reaches_end(other, self)))
    }
}
