//! `geo`'s tests on points and segments, for coordinates of any magnitude.

use geo::kernels::{Kernel, Orientation, RobustKernel};
use geo::{Coord, Distance, Euclidean, Line, Point};
use outcore_theory::Rect;

/// Two ends, which are equal for a point.
pub(super) type Segment = [Coord; 2];

#[inline]
pub(super) fn bounds([p, q]: Segment) -> Rect {
    Rect::new(p.x.min(q.x), p.y.min(q.y), p.x.max(q.x), p.y.max(q.y))
}

/// The points times a power of two, and that factor, such that products of two coordinates
/// neither overflow nor vanish.
#[inline]
fn scaled<const N: usize>(points: [Coord; N]) -> ([Coord; N], f64) {
    let largest = points.iter().fold(0.0, |most: f64, c| most.max(c.x.abs()).max(c.y.abs()));
    if (1e-100..1e150).contains(&largest) {
        return (points, 1.0);
    }
    let factor = if largest > 1.0 { 2f64.powi(-530) } else { 2f64.powi(800) };
    (points.map(|point| point * factor), factor)
}

/// 1 if `c` lies left of the line through the segment, -1 if right, and 0 if on it. Exact.
#[inline]
pub(super) fn side([p, q]: Segment, c: Coord) -> i8 {
    let ([p, q, c], _) = scaled([p, q, c]);
    match RobustKernel::orient2d(p, q, c) {
        Orientation::CounterClockwise => 1,
        Orientation::Clockwise => -1,
        Orientation::Collinear => 0,
    }
}

/// Whether they share a point. Exact.
#[inline]
pub(super) fn meet(a: Segment, b: Segment) -> bool {
    bounds(a).intersects(&bounds(b))
        && side(a, b[0]) * side(a, b[1]) <= 0
        && side(b, a[0]) * side(b, a[1]) <= 0
}

/// Whether they are at most `distance` apart.
#[inline]
pub(super) fn near(a: Segment, b: Segment, distance: f64) -> bool {
    let reaches = |[p, q]: Segment, c: Coord| {
        let ([p, q, c], factor) = scaled([p, q, c]);
        Euclidean.distance(&Point(c), &Line::new(p, q)) / factor <= distance
    };
    meet(a, b)
        || distance > 0.0
            && (b.iter().any(|&end| reaches(a, end)) || a.iter().any(|&end| reaches(b, end)))
}

/// About how far along `a`, from 0 to 1, the line through `b` crosses it.
pub(super) fn crossing(a: Segment, b: Segment) -> f64 {
    let ([p, q, u, v], _) = scaled([a[0], a[1], b[0], b[1]]);
    let offset = |c: Coord| ((v.x - u.x) * (c.y - u.y) - (v.y - u.y) * (c.x - u.x)).abs();
    let whole = offset(p) + offset(q);
    if whole > 0.0 { offset(p) / whole } else { 0.5 }
}
