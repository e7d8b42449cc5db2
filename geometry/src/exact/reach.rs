//! Whether a point or a segment is within a distance of some segments.

use outcore_theory::{Axis, Rect};
use wide::f64x4;

use super::{LANES, Point, Points, Segment, Segments, Site, Span};
use crate::wkb::Xy;

/// A computed distance is off by less than this times the size of the scene. The projection on
/// the segment accounts for under 4 ε, and the subtractions and the square for under 4 ε more.
const DISTANCE_ERROR: f64 = 32.0 * f64::EPSILON;
/// In a scene of this size no square overflows, and what underflows is far below that error.
const ORDINARY: std::ops::Range<f64> = 1e-100..1e100;

/// A positive distance, with what it takes to compare others to it in doubles.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    pub(crate) distance: f64,
    /// A computed square below this is certainly within reach.
    within: f64,
    /// One above this is certainly not.
    beyond: f64,
}

impl Reach {
    /// For points and segments that lie in `scene`.
    #[inline]
    pub(crate) fn new(distance: f64, scene: &Rect) -> Self {
        let size = scene.side(Axis::X) + scene.side(Axis::Y) + distance;
        if !ORDINARY.contains(&size) {
            return Self { distance, within: 0.0, beyond: f64::INFINITY };
        }
        let least = distance - DISTANCE_ERROR * size;
        let most = distance + DISTANCE_ERROR * size;
        Self { distance, within: least * least.abs(), beyond: most * most }
    }

    /// Whether `point` is within reach of a segment between consecutive `vertices`.
    #[inline(always)]
    pub(crate) fn reaches(&self, point: Point, vertices: &[Xy]) -> bool {
        let points = Points::splat(point);
        let squares = |segments: Segments| segments.squared_distances(points);
        self.judge(vertices, squares).unwrap_or_else(|| self.barely_reaches(point, vertices))
    }

    /// Whether `segment` is within reach of one between consecutive `vertices`, none of which it meets.
    #[inline]
    pub(crate) fn reaches_segment(&self, segment: &Segment, vertices: &[Xy]) -> bool {
        let own = Segments::splat(segment);
        let last = Points::read(vertices, vertices.len());
        let to_last = own.squared_distances(last);
        let squares = |others: Segments| {
            let from_ends =
                others.squared_distances(own.from).fast_min(others.squared_distances(own.to));
            from_ends.fast_min(own.squared_distances(others.from)).fast_min(to_last)
        };
        self.judge(vertices, squares).unwrap_or_else(|| {
            let ends = [segment.from.to_bytes(), segment.to.to_bytes()];
            self.barely_reaches(segment.from, vertices)
                || self.barely_reaches(segment.to, vertices)
                || vertices.iter().any(|vertex| self.barely_reaches(Point::read(vertex), &ends))
        })
    }

    /// Whether the least of the `squares` over the segments is within reach, if that is certain.
    #[inline(always)]
    fn judge(&self, vertices: &[Xy], squares: impl Fn(Segments) -> f64x4) -> Option<bool> {
        let mut least = f64x4::splat(f64::INFINITY);
        let mut first = 0;
        while first + 1 < vertices.len() {
            least = least.fast_min(squares(Segments::read(vertices, first)));
            first += LANES;
        }
        let is_within = least.simd_lt(f64x4::splat(self.within)).any();
        let is_beyond = least.simd_gt(f64x4::splat(self.beyond)).all();
        (is_within | is_beyond).then_some(is_within)
    }

    #[cold]
    fn barely_reaches(&self, point: Point, vertices: &[Xy]) -> bool {
        vertices.array_windows().any(|[from, to]| {
            let segment = Segment { from: Point::read(from), to: Point::read(to) };
            let square = Segments::splat(&segment).squared_distances(Points::splat(point));
            let is_beyond = square.to_array()[0] > self.beyond;
            !is_beyond && Span::of(&segment).reaches(&Site::Vertex(point), self.distance)
        })
    }
}
