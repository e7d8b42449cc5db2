//! The predicates on shapes whose rings stray outside their box.
//!
//! Such a shape is bounded by *spans*: what lies in the box of each segment, and what lies in a
//! polygon of each edge of the box. The reasoning of `contact` and `covers` holds for these too.

use outcore_theory::Rect;

use super::covers::{covers_span, has_gap_in};
use super::pieces::{any_cut, any_piece, holds_site};
use crate::Shape;
use crate::exact::{Segment, Site, Span};
use crate::shape::{Figure, RectWkb};

pub(super) fn near(a: &Shape, b: &Shape, distance: f64) -> bool {
    let (probe, other) = if a.wkb.len() < b.wkb.len() { (a, b) } else { (b, a) };
    let has_span_in = |shape: &Shape, other: &Shape| {
        let holds = |site: &Site| site.is_in(&other.rect) && holds_site(other, site);
        any_span(shape, &other.rect, &mut |span| holds(&span.from))
    };
    let is_near_other = &mut |span: &Span| {
        let window = span.line.bounds().grown(distance);
        any_span(other, &window, &mut |theirs| span.is_near(theirs, distance))
    };
    has_span_in(probe, other)
        || any_span(probe, &other.rect.grown(distance), is_near_other)
        || has_span_in(other, probe)
}

/// The box of `outer` holds that of `inner`.
pub(super) fn covers(outer: &Shape, inner: &Shape) -> bool {
    let frame = RectWkb::new(inner.rect);
    !any_span(inner, &inner.rect, &mut |span| !covers_span(outer, span))
        && !has_gap_in(outer, inner, |probe| {
            probe.has_on_left(&frame.shape()) && probe.has_on_left(inner)
        })
}

/// Whether `test` passes for a span of `shape`. Spans that miss `window` may be skipped.
fn any_span(shape: &Shape, window: &Rect, test: &mut dyn FnMut(&Span) -> bool) -> bool {
    let window = window.intersection(&shape.rect);
    if window.is_empty() {
        return false;
    }
    let frame = RectWkb::new(shape.rect);
    let frame = frame.shape();
    shape.any_segment(&window, |segment| clip(&segment, &frame).is_some_and(|span| test(&span)))
        || frame
            .any_segment(&window, |edge| !edge.is_point() && any_span_of_edge(&edge, shape, test))
}

/// What lies of `segment` in the rectangle `frame`.
fn clip(segment: &Segment, frame: &Shape) -> Option<Span> {
    let whole = Span::of(segment);
    if frame.rect.contains(&segment.bounds()) {
        return Some(whole);
    }
    let mut clipped: Option<Span> = None;
    let mut extend = |site: Site| {
        if site.is_in(&frame.rect) {
            let span = clipped.get_or_insert(Span { from: site, to: site, ..whole });
            if site.is_before(&span.from) {
                span.from = site;
            } else if span.to.is_before(&site) {
                span.to = site;
            }
        }
        false
    };
    extend(whole.from);
    extend(whole.to);
    any_cut(&whole, frame, &mut extend);
    clipped
}

/// Whether `test` passes for a piece of `edge` that lies in a polygon of `shape`.
fn any_span_of_edge(edge: &Segment, shape: &Shape, test: &mut dyn FnMut(&Span) -> bool) -> bool {
    let whole = Span::of(edge);
    any_piece(&whole, shape, |probe| {
        if !probe.has_on_left(shape) {
            return false;
        }
        let rest = Span { from: probe.start, ..whole };
        let mut piece = rest;
        any_cut(&rest, shape, &mut |cut| {
            if cut.is_before(&piece.to) {
                piece.to = cut;
            }
            false
        });
        test(&piece)
    })
}
