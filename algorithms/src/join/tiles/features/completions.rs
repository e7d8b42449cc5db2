//! In how many ways the rows of a table can be completed by the later steps of a multiway join.
//!
//! Where those steps have no condition with an earlier one, the number depends on the row alone. All
//! threads then share it, so a tree of conditions follows no dead end twice.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use outcore_storage::{Buffer, Machine};

use super::super::order::Step;
use super::table::Table;
use crate::Result;

/// For each entry of a table, one more than its number, or 0 while that is not known.
pub(super) struct Completions(Buffer<AtomicU64>);

impl Completions {
    pub(super) const BYTES_PER_ENTRY: usize = size_of::<AtomicU64>();

    /// For the table of this step. It keeps nothing if the step is a leaf, or its subtree has a
    /// condition with a step above it.
    pub(super) fn new(
        machine: &Machine,
        steps: &[Step],
        step: usize,
        table: &Table,
    ) -> Result<Self> {
        let is_above = |input| steps[..step].iter().any(|above| above.input == input);
        let looks_above =
            |below: &Step| below.earlier.iter().any(|edge| is_above(edge.other(below.input)));
        // The steps are in depth-first order, so a subtree ends with its last child's.
        let mut last = step;
        while let Some(&child) = steps[last].children.last() {
            last = child;
        }
        let is_kept = last > step && !steps[step + 1..=last].iter().any(looks_above);
        let entries = if is_kept { table.entries() } else { 0 };
        let mut numbers = Buffer::with_capacity(machine, entries)?;
        (0..entries).try_for_each(|_| numbers.push(AtomicU64::new(0)))?;
        Ok(Self(numbers))
    }

    pub(super) fn are_kept(&self) -> bool {
        !self.0.is_empty()
    }

    pub(super) fn get(&self, entry: usize) -> Option<u128> {
        self.0.get(entry)?.load(Relaxed).checked_sub(1).map(u128::from)
    }

    /// A number beyond 64 bits is not kept, and is worked out again from its parts.
    pub(super) fn set(&self, entry: usize, number: u128) {
        if let (Some(place), Ok(stored)) = (self.0.get(entry), number.saturating_add(1).try_into())
        {
            place.store(stored, Relaxed);
        }
    }
}
