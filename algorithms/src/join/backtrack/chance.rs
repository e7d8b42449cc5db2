//! How likely a condition is to hold, guessed without I/O.
//!
//! Rectangles are taken to be spread evenly over their relation's extent, and to cover it once, or
//! less if they are all smaller.

use outcore_theory::{Axis, Class, Edge, Predicate, Rect};

use crate::{Relation, Task};

/// Half of a side, which does not overflow.
fn half(rect: &Rect, axis: Axis) -> f64 {
    rect.hi(axis) / 2.0 - rect.lo(axis) / 2.0
}

fn half_side(input: &Relation, extent: &Rect, axis: Axis) -> f64 {
    (half(extent, axis) / (input.len() as f64).sqrt()).min(input.largest_side(axis) / 2.0)
}

/// The share of pairs in which the one from `first` comes before the one from `second`. It is
/// never taken to be very small, since an outlier can move an extent far from its data.
fn ahead(first: &Rect, second: &Rect, axis: Axis) -> f64 {
    let apart = second.center(axis) / 2.0 - first.center(axis) / 2.0;
    let share = 0.5 + apart / (half(first, axis) + half(second, axis));
    if share.is_nan() { 0.5 } else { share.clamp(0.1, 1.0) }
}

/// On each axis, the share of pairs that satisfy `edge`.
pub(in crate::join) fn chances(task: &Task, edge: &Edge) -> [f64; 2] {
    let (left, right) = (&task.inputs[edge.left], &task.inputs[edge.right]);
    let (Some(left_extent), Some(right_extent)) = (left.extent(), right.extent()) else {
        return [0.0; 2];
    };
    Axis::BOTH.map(|axis| {
        let (a, b) = (half_side(left, &left_extent, axis), half_side(right, &right_extent, axis));
        let stretch = match edge.predicate {
            Predicate::Direction(direction) => match direction.class(axis) {
                Class::Before => return ahead(&left_extent, &right_extent, axis),
                Class::After => return ahead(&right_extent, &left_extent, axis),
                Class::Inside => b,
                Class::Spans => a,
                Class::LowEnd | Class::HighEnd => a.min(b),
            },
            Predicate::Contains => a,
            Predicate::Within => b,
            predicate => a + b + predicate.reach().unwrap_or(f64::INFINITY),
        };
        // `min` also turns the NaN of an extent without length into 1.
        (stretch / half(&left_extent.union(&right_extent), axis)).min(1.0)
    })
}
