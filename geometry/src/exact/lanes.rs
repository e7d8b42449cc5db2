//! The floating-point filters on four points or segments at once, without branches.
//!
//! Answers are masks with a bit for each lane. Overflow gives an infinite or NaN bound on the
//! error, and so no certainty.

use outcore_theory::Rect;
use wide::f64x4;

use super::segment::ORIENTATION_ERROR;
use super::{Point, Segment};
use crate::wkb::Xy;

pub(crate) const LANES: usize = 4;

/// More than a sum of products loses to underflow.
const UNDERFLOW: f64x4 = f64x4::splat(f64::MIN_POSITIVE);

/// A bound on the error of `left - right`, where each is a product of two differences.
#[inline(always)]
fn error(left: f64x4, right: f64x4) -> f64x4 {
    f64x4::splat(ORIENTATION_ERROR) * (left.abs() + right.abs()) + UNDERFLOW
}

#[derive(Clone, Copy)]
pub(crate) struct Points {
    x: f64x4,
    y: f64x4,
}

impl Points {
    #[inline(always)]
    pub(crate) fn splat(point: Point) -> Self {
        Self { x: f64x4::splat(point.x), y: f64x4::splat(point.y) }
    }

    /// Four of the `vertices`, from `first` on. The last one stands in for any beyond it.
    #[inline(always)]
    pub(crate) fn read(vertices: &[Xy], first: usize) -> Self {
        let at = |lane: usize| Point::read(&vertices[(first + lane).min(vertices.len() - 1)]);
        let [a, b, c, d] = [at(0), at(1), at(2), at(3)];
        Self {
            x: f64x4::from_array([a.x, b.x, c.x, d.x]),
            y: f64x4::from_array([a.y, b.y, c.y, d.y]),
        }
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y }
    }

    #[inline(always)]
    fn dot(self, other: Self) -> f64x4 {
        self.x * other.x + self.y * other.y
    }

    /// Those that certainly lie left of the line of `segment`, and those certainly right of it.
    #[inline(always)]
    pub(crate) fn sides(self, segment: &Segment) -> [u32; 2] {
        let offset = self.minus(Self::splat(segment.from));
        let left = f64x4::splat(segment.to.x - segment.from.x) * offset.y;
        let right = f64x4::splat(segment.to.y - segment.from.y) * offset.x;
        let error = error(left, right);
        [(left - right).simd_gt(error).to_bitmask(), (right - left).simd_gt(error).to_bitmask()]
    }
}

/// A box, also as a center and half sides that reach at least as far as it does.
pub(crate) struct Window {
    rect: Rect,
    center: Point,
    half: Point,
}

impl Window {
    #[inline(always)]
    pub(crate) fn new(rect: &Rect) -> Self {
        let center = Point { x: (rect.xmin + rect.xmax) * 0.5, y: (rect.ymin + rect.ymax) * 0.5 };
        // The factor makes up for the roundings here and in `Segments::lines_missing`.
        let half = |below: f64, above: f64| {
            (if below > above { below } else { above }) * (1.0 + 8.0 * f64::EPSILON)
        };
        let x = half(center.x - rect.xmin, rect.xmax - center.x);
        let y = half(center.y - rect.ymin, rect.ymax - center.y);
        Self { rect: *rect, center, half: Point { x, y } }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Segments {
    pub(crate) from: Points,
    pub(crate) to: Points,
}

impl Segments {
    #[inline(always)]
    pub(crate) fn splat(segment: &Segment) -> Self {
        Self { from: Points::splat(segment.from), to: Points::splat(segment.to) }
    }

    /// Four of the segments between `vertices`. Any beyond the last are the last vertex.
    #[inline(always)]
    pub(crate) fn read(vertices: &[Xy], first: usize) -> Self {
        Self { from: Points::read(vertices, first), to: Points::read(vertices, first + 1) }
    }

    /// Those that the ray to the east of `point`, raised a little, crosses; and those for which
    /// that is not certain, among which are all that hold `point`.
    #[inline(always)]
    pub(crate) fn crossings(self, point: Points) -> [u32; 2] {
        let from = self.from.minus(point);
        let to = self.to.minus(point);
        let left = from.x * to.y;
        let right = from.y * to.x;
        let ends_above = to.y.simd_gt(f64x4::ZERO);
        let spans = from.y.simd_gt(f64x4::ZERO) ^ ends_above;
        let crosses = spans & !(left.simd_gt(right) ^ ends_above);
        // A product that underflows to zero only makes it less certain.
        let is_beside = (from.y * to.y).simd_gt(f64x4::ZERO);
        let is_certain = is_beside | (left - right).abs().simd_gt(error(left, right));
        [crosses.to_bitmask(), (!is_certain).to_bitmask()]
    }

    /// Those whose box meets `window`.
    #[inline(always)]
    pub(crate) fn boxes_meeting(self, window: &Window) -> u32 {
        let Rect { xmin, ymin, xmax, ymax } = window.rect;
        let meets = |from: f64x4, to: f64x4, low: f64, high: f64| {
            from.fast_min(to).simd_le(f64x4::splat(high))
                & from.fast_max(to).simd_ge(f64x4::splat(low))
        };
        (meets(self.from.x, self.to.x, xmin, xmax) & meets(self.from.y, self.to.y, ymin, ymax))
            .to_bitmask()
    }

    /// Those whose line certainly misses `window`.
    #[inline(always)]
    pub(crate) fn lines_missing(self, window: &Window) -> u32 {
        let along = self.to.minus(self.from);
        let offset = Points::splat(window.center).minus(self.from);
        let left = along.x * offset.y;
        let right = along.y * offset.x;
        let half = Points::splat(window.half);
        let reach = along.x.abs() * half.y + along.y.abs() * half.x;
        (left - right).abs().simd_gt(reach + error(left, right)).to_bitmask()
    }

    /// About the square of the distance from each to its lane of `points`.
    #[inline(always)]
    pub(super) fn squared_distances(self, points: Points) -> f64x4 {
        let along = self.to.minus(self.from);
        let offset = points.minus(self.from);
        // The last term keeps a segment without length from giving NaN.
        let share = offset.dot(along) / (along.dot(along) + UNDERFLOW);
        let share = share.fast_max(f64x4::ZERO).fast_min(f64x4::ONE);
        let gap = offset.minus(Points { x: share * along.x, y: share * along.y });
        gap.dot(gap)
    }
}
