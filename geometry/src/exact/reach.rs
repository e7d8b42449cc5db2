//! Whether a point is within a distance of a segment.

use outcore_theory::{Axis, Rect};
use wide::f64x2;

use super::{Point, Segment, Site, Span};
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
    #[inline]
    pub(crate) fn reaches(&self, point: Point, vertices: &[Xy]) -> bool {
        let mut least = f64x2::splat(f64::INFINITY);
        let mut rest = vertices;
        while let [a, b, c, ..] = rest {
            least = least.fast_min(squared_distances(point, [a, b, c].map(Point::read)));
            rest = &rest[2..];
        }
        if let [a, b] = rest {
            least = least.fast_min(squared_distances(point, [a, b, a].map(Point::read)));
        }
        let [even, odd] = least.to_array();
        let least = if even < odd { even } else { odd };
        if (least < self.within) | (least > self.beyond) {
            return least < self.within;
        }
        self.barely_reaches(point, vertices)
    }

    #[cold]
    fn barely_reaches(&self, point: Point, vertices: &[Xy]) -> bool {
        vertices.array_windows().any(|[from, to]| {
            let segment = Segment { from: Point::read(from), to: Point::read(to) };
            let [square, _] = squared_distances(point, [from, to, to].map(Point::read)).to_array();
            let is_beyond = square > self.beyond;
            !is_beyond && Span::of(&segment).reaches(&Site::Vertex(point), self.distance)
        })
    }
}

/// About the squares of the distances from `point` to the segments from a to b and from b to c.
#[inline]
fn squared_distances(point: Point, [a, b, c]: [Point; 3]) -> f64x2 {
    let from_x = f64x2::from_array([a.x, b.x]);
    let from_y = f64x2::from_array([a.y, b.y]);
    let along_x = f64x2::from_array([b.x, c.x]) - from_x;
    let along_y = f64x2::from_array([b.y, c.y]) - from_y;
    let offset_x = f64x2::splat(point.x) - from_x;
    let offset_y = f64x2::splat(point.y) - from_y;
    // The last term keeps a segment without length from giving NaN.
    let length = along_x * along_x + along_y * along_y + f64x2::splat(f64::MIN_POSITIVE);
    let share = (offset_x * along_x + offset_y * along_y) / length;
    let share = share.fast_max(f64x2::ZERO).fast_min(f64x2::ONE);
    let x = offset_x - share * along_x;
    let y = offset_y - share * along_y;
    x * x + y * y
}
