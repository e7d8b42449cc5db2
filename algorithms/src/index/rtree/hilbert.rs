//! Positions on the Hilbert curve.

use outcore_theory::{Axis, Rect};

/// The position of `rect`'s centre on the Hilbert curve through a grid of 2³² × 2³² cells over
/// `extent`. A centre outside counts as the nearest cell.
#[inline]
pub(crate) fn hilbert_key(rect: &Rect, extent: &Rect) -> u64 {
    let cell = |axis| {
        // Halves cannot overflow. The cast saturates, and turns the NaN of a flat extent into 0.
        let (lo, hi) = (extent.lo(axis) / 2.0, extent.hi(axis) / 2.0);
        ((rect.center(axis) / 2.0 - lo) / (hi - lo) * 4_294_967_296.0) as u32
    };
    fast_hilbert::xy2h(cell(Axis::X), cell(Axis::Y), 32)
}
