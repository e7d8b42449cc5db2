//! The trait that every join implements.

use outcore_theory::{Bound, Query};

use super::{About, Join, Outcome, Output, Run, Task};
use crate::index::rtree::MaxInfo;
use crate::{Relation, Result};

/// The form in which an algorithm reads an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// As [`Task::records`]. An input that is only a tree is packed in the `load` phase.
    Packed,
    /// As [`Task::tree`], with at least this max-info. An input without a tree gets one in the
    /// `index` phase.
    Tree(MaxInfo),
    /// As it comes: through its tree if it has one, and otherwise packed.
    Given,
}

/// What an algorithm expects a task to cost, once its inputs are in the form it reads.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Reads and writes.
    pub ios: f64,
    /// Work in memory, in steps that each take about as long as comparing two rectangles.
    pub steps: f64,
    /// Whether it also goes through the matching pairs one by one, which `steps` leaves out.
    pub lists: bool,
}

impl Estimate {
    /// So many I/Os and so many steps.
    pub fn new(ios: f64, steps: f64) -> Self {
        Self { ios, steps, lists: true }
    }

    /// The same, for an algorithm whose cost does not depend on the number of matches.
    #[must_use]
    pub fn without_listing(self) -> Self {
        Self { lists: false, ..self }
    }
}

/// The algorithm that another hands a task to.
#[non_exhaustive]
pub struct Choice {
    /// The one that runs.
    pub algorithm: Box<dyn Algorithm>,
    /// Why, for an explanation.
    pub reason: String,
}

impl Choice {
    /// This algorithm, for this reason.
    pub fn new(algorithm: Box<dyn Algorithm>, reason: String) -> Self {
        Self { algorithm, reason }
    }
}

/// A spatial join, with its options set.
///
/// A [`Join`] runs it: checks the query, brings the inputs into the form it asks for, empties the
/// pool, and counts [`join`](Self::join) as the `join` phase.
pub trait Algorithm: Send + Sync {
    /// Its name, source and options.
    fn about(&self) -> About;

    /// Finds every tuple whose rectangles satisfy the query, and gives each to `out` once. Any
    /// error from `out` must be passed up. It may use [`Task::memory`] of M.
    fn join(&self, task: &Task, out: &mut Output) -> Result<()>;

    /// The bound on the I/Os of a `join` phase that had this outcome.
    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound;

    /// If it cannot run `query`, says what it needs: "it takes one direction predicate".
    fn accepts(&self, _query: &Query) -> Result<(), String> {
        Ok(())
    }

    /// Sets an option from text.
    fn set(&mut self, key: &str, _value: &str) -> Result<()> {
        Err(self.about().unknown(key))
    }

    /// The least memory that it runs in, in pages.
    fn min_pages(&self, _query: &Query) -> usize {
        48
    }

    /// Whether it needs memory that grows with the input, and so may fail above that minimum.
    fn memory_grows(&self) -> bool {
        false
    }

    /// The form in which it reads this input.
    fn access(&self, _input: usize) -> Access {
        Access::Packed
    }

    /// Its expected cost, found without I/O. `auto` considers only algorithms that give one. The
    /// inputs may not yet be in the form that it reads.
    fn estimate(&self, _task: &Task) -> Option<Estimate> {
        None
    }

    /// Lines that show how it would go about the task, if there is more to say than its name.
    /// If they begin with `estimated`, they stand in place of the [`estimate`](Self::estimate).
    fn explain(&self, _task: &Task) -> Result<String> {
        Ok(String::new())
    }

    /// Another algorithm that is to run in its place, and under that one's own name.
    fn choose(&self, _task: &Task) -> Result<Option<Choice>> {
        Ok(None)
    }

    /// Whether it tests geometry and hands on attributes itself, as `tiles` does.
    #[doc(hidden)]
    fn carries_features(&self) -> bool {
        false
    }

    /// Calls `each` with the row numbers of every result. [`Join`] has more ways to run it.
    fn run<'a>(
        &self,
        query: impl Into<Query>,
        inputs: impl IntoIterator<Item = &'a Relation>,
        each: impl FnMut(&[u64]),
    ) -> Result<Run>
    where
        Self: Sized,
    {
        Join::new(query, inputs).algorithm(self).run(each)
    }
}
