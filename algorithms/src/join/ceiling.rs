//! Counts that stop growing at a run's limit, or where `u128` ends.
//!
//! A partial count may pass 2^128 and still be multiplied by zero, so overflow is an error only
//! in what is reported.

use crate::{Error, Goal, Output, Result, Task};

/// The count beyond which a task has no interest in more.
#[derive(Clone, Copy)]
pub(super) struct Ceiling(u128);

impl Ceiling {
    pub(super) fn of(task: &Task) -> Self {
        // Refinement may reject any number of tuples before the limit is reached.
        let exact = task.goal != Goal::Tuples
            || task.inputs.iter().all(|input| input.geometry().is_none())
            || task.query.edges().iter().all(|edge| edge.predicate.direction().is_some());
        Self(task.limit.filter(|_| exact).unwrap_or(u128::MAX))
    }

    #[inline]
    pub(super) fn is_reached(self, count: u128) -> bool {
        count >= self.0
    }

    /// Reports a count that was made with saturating arithmetic, for `row` if the goal is by row.
    pub(super) fn report(self, out: &mut Output, row: Option<u64>, count: u128) -> Result<()> {
        match row {
            _ if count == u128::MAX && self.0 == u128::MAX => {
                Err(Error::Limit("there are 2^128 - 1 results or more, too many to count".into()))
            }
            Some(row) => out.add_for(row, count),
            None => out.add(count),
        }
    }
}
