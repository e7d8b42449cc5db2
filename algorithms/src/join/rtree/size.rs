//! How many nodes of two trees meet, estimated without I/O.
//!
//! The model is that of Theodoridis, Stefanakis and Sellis (1998): the leaves tile a relation's
//! extent evenly, each enlarged by the size of a record.

use outcore_theory::{Axis, Record, Rect};

use crate::Relation;

/// A relation's R-tree, or the one that it would get.
pub(super) struct Profile {
    pub(super) leaves: f64,
    /// The records in a leaf.
    pub(super) fill: f64,
    extent: Rect,
    /// The width and the height of a leaf, halved like all lengths here so that none overflows.
    sides: [f64; 2],
}

impl Profile {
    pub(super) fn of(input: &Relation) -> Self {
        let (records, extent) = (input.len() as f64, input.extent().unwrap_or(Rect::EMPTY));
        let capacity = (input.machine().page_size() / size_of::<Record>() - 1) as f64;
        let leaves = match input.tree() {
            Some(tree) => tree.nodes() as f64 * (1.0 - 1.0 / capacity),
            None => records / capacity,
        }
        .ceil()
        .max(1.0);
        // Records are taken to tile the extent too.
        let share = (leaves.sqrt().recip() + records.max(1.0).sqrt().recip()).min(1.0);
        let sides = Axis::BOTH.map(|axis| length(&extent, axis) * share);
        Self { leaves, fill: records / leaves, extent, sides }
    }

    pub(super) fn height(&self) -> f64 {
        1.0 + self.leaves.log(self.fill.max(2.0)).ceil()
    }

    /// The pairs of a leaf of each that lie within `reach` of each other.
    pub(super) fn leaf_pairs(&self, other: &Self, reach: f64) -> f64 {
        self.leaves * other.leaves * self.chance(&other.extent, other.sides, reach)
    }

    /// The leaves within `reach` of one record of `probes`. Their sides are known only from a
    /// tree's DMAX; without one they are taken to tile their extent, but to be no larger than a leaf.
    pub(super) fn leaves_near(&self, probes: &Relation, reach: f64) -> f64 {
        let extent = probes.extent().unwrap_or(Rect::EMPTY);
        let tile = |at| length(&extent, Axis::BOTH[at]) / (probes.len().max(1) as f64).sqrt();
        let sides = [0, 1].map(|at| match probes.tree().map(|tree| tree.dmax()) {
            Some(most) => tile(at).min([most.width, most.height][at] / 2.0),
            None => tile(at).min(self.sides[at]),
        });
        self.leaves * self.chance(&extent, sides, reach)
    }

    /// The leaves within `reach` of a vertical line.
    pub(super) fn band(&self, reach: f64) -> f64 {
        self.leaves * ((self.sides[0] + reach) / length(&self.extent, Axis::X)).min(1.0)
    }

    /// The chance that a leaf lies within `reach` of a box with these sides somewhere in `extent`.
    fn chance(&self, extent: &Rect, sides: [f64; 2], reach: f64) -> f64 {
        if self.extent.is_empty() || !self.extent.grown(reach).intersects(extent) {
            return 0.0;
        }
        let on = |at: usize| {
            let axis = Axis::BOTH[at];
            let span = length(&self.extent, axis).max(length(extent, axis));
            // `min` turns the NaN of two flat extents into 1.
            ((self.sides[at] + sides[at] + reach) / span).min(1.0)
        };
        on(0) * on(1)
    }
}

/// Half of a side.
fn length(rect: &Rect, axis: Axis) -> f64 {
    (rect.hi(axis) / 2.0 - rect.lo(axis) / 2.0).max(0.0)
}
