//! The one window that a rectangle must meet to satisfy a condition with a known one.

use outcore_theory::{Axis, Class, Edge, Predicate, Rect};

/// A window that every partner of `other` at the end `own` of `edge` intersects, and so does every
/// box around one. Where a partner must cover an interval, the window's edges are crossed.
#[inline]
pub(in crate::join) fn window(edge: &Edge, own: usize, other: &Rect) -> Rect {
    let is_left = own == edge.left;
    match (edge.predicate, is_left) {
        (Predicate::Contains, true) | (Predicate::Within, false) => {
            Rect::new(other.xmax, other.ymax, other.xmin, other.ymin)
        }
        (Predicate::Direction(direction), _) => {
            let [x, y] = Axis::BOTH.map(|axis| {
                let (lo, hi) = (other.lo(axis), other.hi(axis));
                match (direction.class(axis), is_left) {
                    (Class::Before, true) | (Class::After, false) => (f64::NEG_INFINITY, lo),
                    (Class::After, true) | (Class::Before, false) => (hi, f64::INFINITY),
                    (Class::Inside, true) | (Class::Spans, false) => (lo, hi),
                    (Class::Spans, true) | (Class::Inside, false) => (hi, lo),
                    (Class::LowEnd, true) | (Class::HighEnd, false) => (lo, lo),
                    (Class::HighEnd, true) | (Class::LowEnd, false) => (hi, hi),
                }
            });
            Rect::new(x.0, y.0, x.1, y.1)
        }
        (predicate, _) => predicate.reach().map_or(Rect::PLANE, |reach| other.grown(reach)),
    }
}
