//! Whether two figures touch, or come within a distance.
//!
//! They do if two of their segments do. If no segments touch, each line and ring lies wholly inside
//! or outside the other figure, and its first vertex tells which. Only segments in the common box
//! are tested (Brinkhoff, Kriegel, Schneider and Seeger 1994).

use outcore_theory::Rect;

use crate::exact::{Point, Reach, Segment};
use crate::shape::{Chain, Figure};

/// The most segments that are looked up in the other figure together.
const BLOCK: usize = 16;
/// The most segments whose distance is computed before one is known to be within reach.
const MEASURED: usize = 32;

/// How close two segments must come.
pub(super) trait Contact {
    /// A box around all that is in contact with `rect`.
    fn around(&self, rect: &Rect) -> Rect;

    fn joins(&self, segment: &Segment, chain: &Chain) -> bool;
}

/// They must share a point.
pub(super) struct Touch;

impl Contact for Touch {
    #[inline]
    fn around(&self, rect: &Rect) -> Rect {
        *rect
    }

    #[inline(always)]
    fn joins(&self, segment: &Segment, chain: &Chain) -> bool {
        chain.meets(segment)
    }
}

impl Contact for Reach {
    #[inline]
    fn around(&self, rect: &Rect) -> Rect {
        rect.grown(self.distance)
    }

    #[inline]
    fn joins(&self, segment: &Segment, chain: &Chain) -> bool {
        chain.meets(segment) || self.reaches_segment(segment, chain.vertices)
    }
}

/// Whether the figures are in contact. The segments of `probe` are looked up in `other`.
#[inline]
pub(super) fn exists(probe: &impl Figure, other: &impl Figure, contact: &impl Contact) -> bool {
    has_start_in(probe, other) || segments_join(probe, other, contact) || has_start_in(other, probe)
}

/// Whether the first vertex of a path of `figure` lies in a polygon of `other`. It may also say yes
/// if that is on a line of `other`.
#[inline(always)]
pub(super) fn has_start_in(figure: &impl Figure, other: &impl Figure) -> bool {
    other.has_area() && figure.any_start(other.rect(), |start| other.holds(start))
}

/// Whether a segment of `probe` is in contact with one of `other`.
#[inline]
pub(super) fn segments_join(
    probe: &impl Figure,
    other: &impl Figure,
    contact: &impl Contact,
) -> bool {
    let near_other = contact.around(other.rect());
    probe.any_chain(&near_other, |chain| {
        chain.split(BLOCK).any(|block| {
            let is_all = probe.is_one_chain() && block.vertices.len() == chain.vertices.len();
            let bounds = if is_all { *probe.rect() } else { block.bounds() };
            bounds.intersects(&near_other)
                && other.any_segment(&contact.around(&bounds), |segment| {
                    contact.joins(&segment, &block)
                })
        })
    })
}

/// Whether `point` is within reach of `figure`.
#[inline]
pub(super) fn reaches(figure: &impl Figure, point: Point, reach: &Reach) -> bool {
    // Segments are skipped by their boxes alone here, which rounding to the nearest cannot lose.
    let distance = reach.distance;
    let window =
        Rect::new(point.x - distance, point.y - distance, point.x + distance, point.y + distance);
    (figure.has_area() && figure.rect().contains(&point.rect()) && figure.holds(point))
        || figure.any_chain(&window, |chain| {
            chain.split(MEASURED).any(|block| reach.reaches(point, block.vertices))
        })
}
