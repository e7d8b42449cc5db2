//! The predicates on two shapes.
//!
//! This file picks a method by the form of the shapes. `contact` decides `intersects` and `near`,
//! and `covers` containment. Both hand shapes whose rings stray outside their box to `clipped`.
//! `pieces` cuts a segment where others touch it, and says what lies beside each piece.

mod clipped;
mod contact;
mod covers;
mod pieces;

use outcore_theory::{Axis, Predicate, Rect};

use crate::exact::Reach;
use crate::shape::{Figure, RectWkb, Simple};
use crate::wkb::Xy;
use crate::{Prepared, Shape};
use contact::{Contact, Touch};

/// A shape of at most this many vertices is read as often as need be.
const SMALL_VERTICES: usize = 64;
/// A shape that this many segments are looked up in repays an index for one test.
const MANY_SEGMENTS: usize = 64;

/// Decides predicates exactly. Each thread has its own.
pub struct Tester {
    scratch_bytes: usize,
}

impl Tester {
    /// A tester that holds at most `scratch_bytes` of the heap, apart from big integers of
    /// bounded size. It uses them to index large shapes that are not prepared, for one test.
    pub fn new(scratch_bytes: usize) -> Self {
        Self { scratch_bytes }
    }

    /// Whether `a P b` holds. Directions are judged on the boxes.
    ///
    /// # Panics
    ///
    /// If `predicate` is of a later release of `outcore-theory` than this crate.
    #[inline]
    pub fn holds(&mut self, predicate: Predicate, a: &Shape, b: &Shape) -> bool {
        match predicate {
            Predicate::Intersects => self.intersects(a, b),
            Predicate::Contains => self.covers(a, b),
            Predicate::Within => self.covers(b, a),
            Predicate::Near(distance) => self.near(a, b, distance),
            Predicate::Direction(_) => predicate.holds(&a.rect, &b.rect),
            _ => unreachable!("`{predicate}` has no test on shapes"),
        }
    }

    /// Whether they share a point.
    #[inline]
    pub fn intersects(&mut self, a: &Shape, b: &Shape) -> bool {
        if !a.rect.intersects(&b.rect) {
            false
        } else if let Some(point) = a.as_point() {
            b.has(point)
        } else if let Some(point) = b.as_point() {
            a.has(point)
        } else {
            self.figures_intersect(a, b)
        }
    }

    /// Whether no point of `inner` lies outside `outer`.
    #[inline]
    pub fn covers(&mut self, outer: &Shape, inner: &Shape) -> bool {
        if !outer.rect.contains(&inner.rect) {
            false
        } else if let Some(point) = inner.as_point() {
            outer.has(point)
        } else {
            outer.wkb.is_empty() || self.figure_covers(outer, inner)
        }
    }

    /// Whether their Euclidean distance is at most `distance`.
    #[inline]
    pub fn near(&mut self, a: &Shape, b: &Shape, distance: f64) -> bool {
        if distance == 0.0 {
            return self.intersects(a, b);
        }
        Predicate::Near(distance).holds(&a.rect, &b.rect) && self.figures_near(a, b, distance)
    }

    fn figures_intersect(&self, a: &Shape, b: &Shape) -> bool {
        if let Some(answer) = b.surrounds(&a.rect).or_else(|| a.surrounds(&b.rect)) {
            return answer;
        }
        self.are_in_contact(a, b, &Touch, 0.0)
    }

    fn figures_near(&self, a: &Shape, b: &Shape, distance: f64) -> bool {
        // A point comes first, and else a prepared shape second.
        let (a, b) = if b.as_point().is_some() || (a.prepared.is_some() && a.as_point().is_none()) {
            (b, a)
        } else {
            (a, b)
        };
        if b.prepared.is_some() {
            if b.surrounds(&a.rect) == Some(true) {
                return true;
            } else if b.surrounds(&a.rect.grown(distance)) == Some(false) {
                return false;
            }
        }
        let reach = Reach::new(distance, &a.rect.union(&b.rect));
        if let Some(point) = a.as_point() {
            if let Some(simple) = b.as_simple() {
                return contact::reaches(&simple, point, &reach);
            } else if !b.is_rect() && !b.is_clipped() {
                return contact::reaches(b, point, &reach);
            }
        }
        self.are_in_contact(a, b, &reach, distance)
    }

    /// Their boxes are in `contact`, which reaches as far as `distance`.
    #[inline]
    fn are_in_contact(&self, a: &Shape, b: &Shape, contact: &impl Contact, distance: f64) -> bool {
        let (probe, other) = probe_first(a, b);
        if let Some(probe) = small_simple(probe) {
            if let Some(other) = small_simple(other) {
                return contact::exists(&probe, &other, contact);
            } else if !other.wkb.is_empty() && !other.is_clipped() {
                return contact::exists(&probe, other, contact);
            }
        }
        self.any_are_in_contact(a, b, contact, distance)
    }

    #[inline(never)]
    fn any_are_in_contact(
        &self,
        a: &Shape,
        b: &Shape,
        contact: &impl Contact,
        distance: f64,
    ) -> bool {
        let takes_in =
            |a: &Shape, b: &Shape| a.is_rect() && (b.is_rect() || a.rect.contains(&b.rect));
        if takes_in(a, b) || takes_in(b, a) {
            return true;
        }
        self.with_indexes([a, b], distance, false, |a, b| {
            if a.is_clipped() || b.is_clipped() {
                return clipped::near(a, b, distance);
            }
            let (probe, other) = probe_first(a, b);
            contact::exists(probe, other, contact)
        })
    }

    fn figure_covers(&self, outer: &Shape, inner: &Shape) -> bool {
        if let Some(answer) = outer.surrounds(&inner.rect) {
            return answer;
        }
        let glance = small_simple(inner).map(|inner| match small_simple(outer) {
            Some(outer) => covers::at_a_glance(&outer, &inner, true),
            None => covers::at_a_glance(outer, &inner, true),
        });
        if let Some(Some(answer)) = glance {
            return answer;
        }
        // The outer shape's box holds the inner one's, so only the inner one's clipping matters.
        self.with_indexes([outer, inner], 0.0, true, |outer, inner| {
            if inner.is_clipped() {
                return clipped::covers(outer, inner);
            }
            let answer = glance
                .unwrap_or_else(|| covers::at_a_glance(outer, inner, should_probe(inner, outer)));
            answer.unwrap_or_else(|| covers::piece_by_piece(outer, inner))
        })
    }

    /// Runs `test` on the same shapes, with WKB for a rectangle, and with an index in the scratch
    /// space for a large shape in which many segments will be looked up. Those are the other's
    /// segments within `distance` of its box, and if `own_too`, its own near the other's box.
    fn with_indexes(
        &self,
        shapes: [&Shape; 2],
        distance: f64,
        own_too: bool,
        test: impl FnOnce(&Shape, &Shape) -> bool,
    ) -> bool {
        let is_ready =
            |shape: &Shape| !shape.wkb.is_empty() && (is_small(shape) || shape.is_indexed());
        if is_ready(shapes[0]) && is_ready(shapes[1]) {
            return test(shapes[0], shapes[1]);
        }
        let rects = shapes.map(|shape| shape.wkb.is_empty().then(|| RectWkb::new(shape.rect)));
        let shapes = [0, 1].map(|at| rects[at].as_ref().map_or(*shapes[at], RectWkb::shape));
        let is_crowded =
            |at: usize| has_many_segments(&shapes[at], &shapes[1 - at].rect.grown(distance));
        let wanted = [0, 1].map(|at| {
            let is_slow = !is_small(&shapes[at]) && !shapes[at].is_indexed();
            is_slow && (is_crowded(1 - at) || (own_too && is_crowded(at)))
        });
        if wanted == [false; 2] {
            return test(&shapes[0], &shapes[1]);
        }
        let share = self.scratch_bytes / if wanted == [true; 2] { 2 } else { 1 };
        let indexes = [0, 1].map(|at| {
            let bytes = Prepared::bytes_wanted(&shapes[at], MANY_SEGMENTS as u64, share);
            bytes.filter(|_| wanted[at]).map(|bytes| Prepared::new(&shapes[at], bytes))
        });
        let [a, b] =
            [0, 1].map(|at| indexes[at].as_ref().map_or(shapes[at], |of| shapes[at].with(of)));
        test(&a, &b)
    }
}

#[inline]
fn is_small(shape: &Shape) -> bool {
    shape.wkb.len() <= SMALL_VERTICES * size_of::<Xy>()
}

#[inline(always)]
fn small_simple<'a>(shape: &Shape<'a>) -> Option<Simple<'a>> {
    if is_small(shape) { shape.as_simple() } else { None }
}

fn has_many_segments(shape: &Shape, window: &Rect) -> bool {
    let mut count = 0;
    !is_small(shape)
        && shape.any_segment(window, |_| {
            count += 1;
            count >= MANY_SEGMENTS
        })
}

/// Whether to look the segments of `a` up in `b`, and not those of `b` in `a`.
#[inline(always)]
fn should_probe(a: &Shape, b: &Shape) -> bool {
    let girth = |rect: &Rect| rect.side(Axis::X) + rect.side(Axis::Y);
    if a.is_indexed() != b.is_indexed() {
        b.is_indexed()
    } else if is_small(a) && is_small(b) {
        girth(&a.rect) < girth(&b.rect)
    } else {
        a.wkb.len() < b.wkb.len()
    }
}

#[inline(always)]
fn probe_first<'s, 'a>(a: &'s Shape<'a>, b: &'s Shape<'a>) -> (&'s Shape<'a>, &'s Shape<'a>) {
    std::hint::select_unpredictable(should_probe(a, b), (a, b), (b, a))
}
