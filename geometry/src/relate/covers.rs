//! Whether no point of an inner figure lies outside an outer one.
//!
//! First, each segment of the inner figure must be covered. If so, each *gap*, a connected region
//! outside the outer figure, meets none of them, and lies wholly inside or outside the inner one.
//! A gap that lies inside is bounded, so it is just left of some rising piece of an outer segment.

use super::contact::{Touch, has_start_in, segments_join};
use super::pieces::{Probe, any_piece, holds_site};
use crate::Shape;
use crate::exact::Span;
use crate::shape::Figure;

/// The answer, unless it depends on how the two figures' segments lie to each other. If
/// `inner_probes`, the segments of `inner` are looked up in `outer`.
#[inline]
pub(super) fn at_a_glance(
    outer: &impl Figure,
    inner: &impl Figure,
    inner_probes: bool,
) -> Option<bool> {
    if inner.any_start(inner.rect(), |start| !outer.holds(start)) {
        return Some(false);
    }
    let touch = if inner_probes {
        segments_join(inner, outer, &Touch)
    } else {
        segments_join(outer, inner, &Touch)
    };
    if !touch {
        // A ring of the outer figure within the inner one may be a hole, or lie in another polygon.
        return (!has_start_in(outer, inner)).then_some(true);
    }
    let leaves =
        inner.any_chain(inner.rect(), |chain| chain.points().any(|point| !outer.holds(point)));
    leaves.then_some(false)
}

/// The answer for any two figures, the inner of which lies in its box.
pub(super) fn piece_by_piece(outer: &Shape, inner: &Shape) -> bool {
    !inner.any_segment(&inner.rect, |segment| !covers_span(outer, &Span::of(&segment)))
        && !has_gap_in(outer, inner, |probe| probe.has_on_left(inner))
}

pub(super) fn covers_span(outer: &Shape, span: &Span) -> bool {
    if span.is_point() {
        return holds_site(outer, &span.from);
    }
    // Borders are often shared segment for segment.
    let is_shared = outer.any_segment(&span.line.from.rect(), |other| other.rising() == span.line);
    is_shared
        || !any_piece(span, outer, |probe| !probe.has_on_left(outer) && !probe.is_along(outer))
}

/// Whether a gap of `outer` lies in `inner`, whose segments `outer` covers. `is_inner` says whether
/// `inner` holds what is left of a probe.
pub(super) fn has_gap_in(outer: &Shape, inner: &Shape, is_inner: impl Fn(&Probe) -> bool) -> bool {
    inner.has_area()
        && outer.any_segment(&inner.rect, |segment| {
            let is_gap = |probe: &Probe| is_inner(probe) && !probe.has_on_left(outer);
            segment.from.y != segment.to.y && any_piece(&Span::of(&segment), outer, is_gap)
        })
}
