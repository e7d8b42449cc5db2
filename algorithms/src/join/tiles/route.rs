//! Which slabs a row goes to, whether it is a bare rectangle or has geometry and attributes.

use std::ops::Range;

use outcore_theory::{Axis, Rect};

use super::cuts::Cuts;

/// The slab of an anchor row's low end. `None` if the row is large: it reaches past the next slab.
#[inline(always)]
pub(super) fn anchor_slab(cuts: &Cuts, rect: &Rect) -> Option<usize> {
    let slab_at = |end| usize::from(cuts.slab_of[cuts.scale.cell(end)]);
    let [low, high] = ends(rect, cuts.axis).map(slab_at);
    (high <= low + 1).then_some(low)
}

#[inline(always)]
fn ends(rect: &Rect, axis: Axis) -> [f64; 2] {
    let numbers: &[f64; 4] = bytemuck::cast_ref(rect);
    [numbers[axis as usize], numbers[2 + axis as usize]]
}

/// What a row of a following input must meet to be of use in each slab.
pub(super) struct Windows<'c> {
    cuts: &'c Cuts,
    windows: Vec<Rect>,
    /// For each cell, the first slab whose window ends in it or later, and one past the last whose
    /// window begins in it or earlier.
    spans: Vec<(u16, u16)>,
}

impl<'c> Windows<'c> {
    /// `windows` has one for each slab of `cuts`, and then one for each slab that stands apart from
    /// them. A slab that needs no more rows has [`Rect::EMPTY`].
    pub(super) fn new(cuts: &'c Cuts, windows: Vec<Rect>) -> Self {
        let mut spans = vec![(u16::MAX, 0); cuts.slab_of.len().max(1)];
        for (slab, window) in
            (0..).zip(&windows[..cuts.slabs]).filter(|(_, each)| **each != Rect::EMPTY)
        {
            let first = &mut spans[cuts.scale.cell(window.hi(cuts.axis))].0;
            *first = slab.min(*first);
            spans[cuts.scale.cell(window.lo(cuts.axis))].1 = slab + 1;
        }
        for cell in 1..spans.len() {
            let back = spans.len() - 1 - cell;
            spans[back].0 = spans[back].0.min(spans[back + 1].0);
            spans[cell].1 = spans[cell].1.max(spans[cell - 1].1);
        }
        Self { cuts, windows, spans }
    }

    /// A range with all slabs of the cuts that [admit](Self::admits) `rect`.
    #[inline(always)]
    pub(super) fn span(&self, rect: &Rect) -> Range<usize> {
        let [low, high] =
            ends(rect, self.cuts.axis).map(|end| self.spans[self.cuts.scale.cell(end)]);
        low.0.into()..high.1.into()
    }

    #[inline(always)]
    pub(super) fn admits(&self, slab: usize, rect: &Rect) -> bool {
        rect.intersects(&self.windows[slab])
    }

    /// Whether the slab admits nothing.
    pub(super) fn is_closed(&self, slab: usize) -> bool {
        self.windows[slab] == Rect::EMPTY
    }
}
