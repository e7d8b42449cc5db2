//! Delivering boxes in batches, from several threads.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use outcore_theory::Record;

use super::rows::Tally;
use crate::error::Fault;

/// The most records in a batch: 160 KiB, which stay in cache until the caller has used them.
pub(super) const BATCH: usize = 4096;

/// Takes a worker's number and a batch, and tells whether to go on.
pub(super) type Deliver<'a> = &'a (dyn Fn(usize, &[Record]) -> bool + Sync);

/// A fault, and the row at which it arose.
pub(super) type Failure = (u64, Fault);

/// The threads that read one file.
pub(super) struct Crew<'a> {
    pub(super) threads: usize,
    skip_invalid: bool,
    deliver: Deliver<'a>,
    failed: AtomicBool,
}

/// One thread's part.
pub(super) struct Worker<'a> {
    crew: &'a Crew<'a>,
    number: usize,
    pub(super) tally: Tally,
}

impl<'a> Crew<'a> {
    pub(super) fn new(threads: usize, skip_invalid: bool, deliver: Deliver<'a>) -> Self {
        Self { threads: threads.max(1), skip_invalid, deliver, failed: AtomicBool::new(false) }
    }

    /// Runs `work` on at most `tasks` threads, this one included, and adds up their tallies.
    ///
    /// Workers must take tasks in the file's order and finish those they took. Then the earliest
    /// failure is the one that a single thread would have met.
    pub(super) fn run(
        &self,
        tasks: usize,
        work: impl Fn(&mut Worker) -> Result<(), Failure> + Sync,
    ) -> Result<Tally, Failure> {
        let run = &|number| {
            let mut worker = Worker { crew: self, number, tally: Tally::new(self.skip_invalid) };
            work(&mut worker).inspect_err(|_| self.failed.store(true, Relaxed))?;
            Ok(worker.tally)
        };
        let outcomes: Vec<Result<Tally, Failure>> = thread::scope(|scope| {
            // A thread that the system refuses leaves its share to the others.
            let start = |number| thread::Builder::new().spawn_scoped(scope, move || run(number));
            let others: Vec<_> = (1..self.threads.min(tasks)).flat_map(start).collect();
            let own = run(0);
            let others = others
                .into_iter()
                .map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            others.chain([own]).collect()
        });
        let (mut total, mut failures) = (Tally::new(self.skip_invalid), Vec::new());
        for outcome in outcomes {
            match outcome {
                Ok(tally) => total.absorb(tally),
                Err(failure) => failures.push(failure),
            }
        }
        failures.into_iter().min_by_key(|(row, _)| *row).map_or(Ok(total), Err)
    }
}

impl Worker<'_> {
    /// Whether to take another task.
    pub(super) fn goes_on(&self) -> bool {
        !self.crew.failed.load(Relaxed)
    }

    pub(super) fn deliver(&self, records: &[Record]) -> Result<(), Failure> {
        let refused = records.chunks(BATCH).find(|batch| !(self.crew.deliver)(self.number, batch));
        refused.map_or(Ok(()), |batch| Err((batch[0].row, Fault::Stopped)))
    }
}
