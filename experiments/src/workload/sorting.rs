//! `sort` and `priority-queue`: random records go in, and all come out in order.
//!
//! They are our side of the benchmark against STXXL, so the records, the checksum and the span
//! that is timed are those of its program: making the records is timed, and so is reading them.

use anyhow::{Result, ensure};
use bytemuck::{Pod, Zeroable};
use outcore_storage::{PriorityQueue, Sorter};

use super::{Trial, Workload};

/// Knuth's linear congruential generator of MMIX.
const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
const INCREMENT: u64 = 1_442_695_040_888_963_407;
/// What `PriorityQueue` guarantees.
const SORTS_PER_QUEUE: f64 = 6.0;
/// Workloads that put the same records in order have the same checksum.
pub(super) const PROBLEM: &str = "random records in order";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    pub(super) key: u64,
    pub(super) value: u64,
}

/// The input. A record's value is its position there.
pub(super) fn entries(trial: &Trial) -> impl Iterator<Item = Entry> + use<> {
    let mut state = 1 + trial.seed();
    (0..trial.count()).map(move |value| {
        state = state.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT);
        // STXXL keeps the least and the greatest key for itself.
        Entry { key: (state >> 1) | 1, value }
    })
}

/// Takes the output, checks it and sums it up.
#[derive(Default)]
pub(super) struct Checker {
    count: u64,
    last_key: u64,
    is_out_of_order: bool,
    sum_of_values: u64,
    /// The sum of each value times its position in the output.
    checksum: u64,
}

impl Checker {
    #[inline]
    pub(super) fn take(&mut self, entry: Entry) {
        self.is_out_of_order |= entry.key < self.last_key;
        self.last_key = entry.key;
        self.sum_of_values = self.sum_of_values.wrapping_add(entry.value);
        self.checksum = self.checksum.wrapping_add(entry.value.wrapping_mul(self.count));
        self.count += 1;
    }

    pub(super) fn finish(self, trial: &Trial) -> Result<()> {
        let count = trial.count();
        ensure!(!self.is_out_of_order, "the records came out in the wrong order");
        ensure!(self.count == count, "{count} records went in, but {} came out", self.count);
        let sum_of_values = u128::from(count) * u128::from(count.saturating_sub(1)) / 2;
        ensure!(self.sum_of_values == sum_of_values as u64, "other records came out than went in");
        trial.set_results(count);
        trial.set_checksum(self.checksum);
        Ok(())
    }
}

pub(super) fn sort() -> Workload<'static> {
    let workload = Workload::new::<Entry>(
        "sort",
        |machine, trial| {
            let memory = machine.available();
            let by_key = |a: &Entry, b: &Entry| a.key.cmp(&b.key);
            let mut sorter =
                Sorter::new(machine, memory, trial.count(), by_key)?.threads(trial.threads());
            let phase = machine.phase("push");
            entries(trial).try_for_each(|entry| sorter.push(entry))?;
            drop(phase);

            let _phase = machine.phase("read");
            let mut sorted = sorter.into_sorted(memory)?;
            let mut checker = Checker::default();
            while let Some(entry) = sorted.read()? {
                checker.take(entry);
            }
            checker.finish(trial)
        },
        |trial| Ok(trial.model().sort(trial.count())),
    );
    workload.solving(PROBLEM).taking(&[])
}

pub(super) fn priority_queue() -> Workload<'static> {
    let workload = Workload::new::<Entry>(
        "priority-queue",
        |machine, trial| {
            let queue = PriorityQueue::by_key(machine, machine.available(), |e: &Entry| e.key)?;
            let mut queue = queue.threads(trial.threads());
            let phase = machine.phase("push");
            entries(trial).try_for_each(|entry| queue.push(entry))?;
            drop(phase);

            let _phase = machine.phase("pop");
            let mut checker = Checker::default();
            while let Some(entry) = queue.pop()? {
                checker.take(entry);
            }
            checker.finish(trial)
        },
        |trial| {
            let sort = trial.model().sort(trial.count());
            let at_most = SORTS_PER_QUEUE * sort.at_most as f64;
            Ok(sort.at_most(at_most))
        },
    );
    workload.solving(PROBLEM).taking(&[])
}

#[cfg(test)]
mod tests {
    use super::{Checker, Entry};
    use crate::{Experiment, Spec, Workload};

    #[test]
    fn a_wrong_output_fails_the_run() {
        for (output, cause) in [
            (&[(1, 0), (3, 1), (2, 2)][..], "wrong order"),
            (&[(1, 0), (2, 1)], "but 2 came out"),
            (&[(1, 0), (2, 1), (2, 1)], "other records"),
        ] {
            let workload = Workload::new::<Entry>(
                "wrong",
                |_, trial| {
                    let mut checker = Checker::default();
                    output.iter().for_each(|&(key, value)| checker.take(Entry { key, value }));
                    checker.finish(trial)
                },
                |trial| Ok(trial.model().scan(0)),
            );
            let spec = Spec::parse("workload = 'wrong'\ncount = 3").unwrap();
            let error = Experiment::of(&spec, &[workload]).run().unwrap().check().unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        }
    }
}
