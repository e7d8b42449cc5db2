//! What a partitioning join reports about itself.

use outcore_theory::Bound;
use outcore_theory::estimate::Partitioning;
use serde_json::Value;

use crate::Outcome;

/// The figures of one operator. Those on slots and tuples are about its first partitioning.
#[derive(Clone, Debug, Default)]
pub(crate) struct Figures {
    pub(super) slots: u64,
    /// Slots that no probe tuple went to, and that were never read.
    pub(super) filtered_slots: u64,
    /// The tuples that came to be partitioned, the extra copies of them, and those left out.
    pub(super) tuples: u64,
    pub(super) replicated: u64,
    pub(super) filtered: u64,
    /// Pairs of buckets of which neither fitted in memory.
    pub(super) overflows: u64,
    /// The most I/Os that the steps so far can take. Each step adds its worst case, as a function
    /// of the sizes of what it works on, and never reads a counter. It describes this run, and is
    /// not the [guarantee](super::worst_case).
    pub(crate) at_most: f64,
    /// Figures that only one algorithm has.
    pub(super) own: Vec<(&'static str, Value)>,
}

impl Figures {
    /// Counts a tuple that went into this many buckets.
    #[inline]
    pub(super) fn placed(&mut self, copies: u64) {
        self.tuples += 1;
        self.replicated += copies.saturating_sub(1);
        self.filtered += u64::from(copies == 0);
    }

    /// Runs a recursive application, of which only the overflows and the bound count here.
    pub(super) fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let mut inner = Self::default();
        let result = work(&mut inner);
        self.overflows += inner.overflows;
        self.at_most += inner.at_most;
        result
    }

    /// The figures under their names in the statistics.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&'static str, Value)> {
        let ratio = |part: u64| Value::from(part as f64 / self.tuples.max(1) as f64);
        let shared = [
            ("slots", self.slots.into()),
            ("filtered_slots", self.filtered_slots.into()),
            ("replication", ratio(self.replicated)),
            ("filtering", ratio(self.filtered)),
            ("overflows", self.overflows.into()),
            ("at_most", self.at_most.ceil().into()),
        ];
        shared.into_iter().chain(self.own.clone())
    }

    /// `formula` at the ratios of a run that noted its [`entries`](Self::entries).
    pub(super) fn bound(
        outcome: &Outcome,
        formula: &str,
        value: impl FnOnce(Partitioning) -> f64,
    ) -> Bound {
        let ratios = Partitioning::new(outcome.number("replication"), outcome.number("filtering"));
        Bound::new(formula, value(ratios))
    }
}
