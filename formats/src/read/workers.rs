//! The threads that read one file, and how they share its batches.
//!
//! A thread decodes for as long as its format has a task for it, and works on the batches that
//! it makes. After that it is a helper: those that still decode pass it batches through a short
//! queue. So all threads work even where only one can decode.
//!
//! Tasks are taken in the order of the file, and a failure stops only the work on later rows.
//! The earliest failure is therefore the one that a single thread would have met.

use std::collections::VecDeque;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use outcore_theory::Record;

use super::batch::Batch;
use super::rows::{Rows, Sink};
use super::{Description, Summary, Wanted};
use crate::error::Fault;

/// How many batches may wait for each helper.
const QUEUED_BATCHES: usize = 2;
/// A row number after all others.
const NO_ROW: u64 = u64::MAX;

/// A fault, and the row at which it arose.
pub(super) type Failure = (u64, Fault);

/// What to read, and what to do with it.
pub(super) struct Job<'a> {
    pub(super) file: &'a str,
    pub(super) description: &'a Description,
    pub(super) wanted: &'a Wanted,
    pub(super) skip_invalid: bool,
    /// Takes a thread's number and a batch, and tells whether to go on.
    pub(super) deliver: &'a (dyn Fn(usize, &Batch) -> bool + Sync),
}

pub(super) struct Workers<'a> {
    job: Job<'a>,
    pub(super) threads: usize,
    /// The earliest row at which a thread has failed.
    failed_at: AtomicU64,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// How many threads may still make batches.
    decoders: usize,
    helpers: usize,
    queue: VecDeque<Batch>,
    /// Empty batches, kept for their allocations.
    spare: Vec<Batch>,
    /// The first row of each thread's task.
    tasks: Vec<u64>,
    /// The SRID of the first row that has one.
    srid: Option<i32>,
}

impl<'a> Workers<'a> {
    pub(super) fn new(job: Job<'a>, threads: usize) -> Self {
        let threads = threads.max(1);
        let state = State { decoders: threads, tasks: vec![NO_ROW; threads], ..State::default() };
        let failed_at = AtomicU64::new(NO_ROW);
        Self { job, threads, failed_at, state: Mutex::new(state), changed: Condvar::new() }
    }

    /// Decodes with `first` on this thread and with `other` on each of the others, and sums up.
    pub(super) fn run(
        &self,
        first: impl FnOnce(&mut Rows) -> Result<(), Fault>,
        other: impl Fn(&mut Rows) -> Result<(), Fault> + Sync,
    ) -> Result<Summary, Failure> {
        let other = &other;
        let (own, others) = thread::scope(|scope| {
            let start = |number| {
                // A thread that the system refuses drops this, and leaves its share to the others.
                let decoder = Decoder { workers: self, number };
                let work = move || self.work(decoder, other).map(Rows::into_findings);
                thread::Builder::new().spawn_scoped(scope, work)
            };
            let decoder = Decoder { workers: self, number: 0 };
            let others: Vec<_> = (1..self.threads).flat_map(start).collect();
            let own = self.work(decoder, first);
            let others = others
                .into_iter()
                .map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            (own, others.collect::<Vec<_>>())
        });
        let mut outcome = own;
        for other in others {
            outcome = match (outcome, other) {
                (Ok(mut rows), Ok(findings)) => {
                    rows.absorb(findings);
                    Ok(rows)
                }
                (Err(failure), Ok(_)) | (Ok(_), Err(failure)) => Err(failure),
                (Err(one), Err(another)) => Err(earlier(one, another)),
            };
        }
        let mut rows = outcome?;
        rows.summary(self.job.file).map_err(|fault| (rows.count(), fault))
    }

    /// One thread's life.
    fn work<'w>(
        &'w self,
        decoder: Decoder,
        decode: impl FnOnce(&mut Rows) -> Result<(), Fault>,
    ) -> Result<Rows<'w>, Failure> {
        let _stop = StopOnPanic(&self.failed_at);
        let Job { description, wanted, skip_invalid, .. } = self.job;
        let number = decoder.number;
        let worker = Worker { workers: self, number, batch: Batch::default(), refused: None };
        let mut rows = Rows::new(description.clone(), wanted, skip_invalid, Sink::Batches(worker))
            .map_err(|fault| self.fail(0, fault))?;
        if let Err(fault) = decode(&mut rows).and_then(|()| rows.flush()) {
            let row = rows.worker().refused.unwrap_or(rows.count());
            return Err(self.fail(row, fault));
        }
        drop(decoder);
        self.help(number)?;
        Ok(rows)
    }

    /// Works on the batches of other threads until there will be no more.
    fn help(&self, number: usize) -> Result<(), Failure> {
        let mut state = self.state();
        state.helpers += 1;
        loop {
            state = self.wait_while(state, |state| state.queue.is_empty() && state.decoders > 0);
            let Some(mut batch) = state.queue.pop_front() else { return Ok(()) };
            drop(state);
            let first = batch.records[0].row;
            if !self.has_failed_by(first) && !(self.job.deliver)(number, &batch) {
                return Err(self.fail(first, Fault::Stopped));
            }
            batch.clear();
            state = self.state();
            state.spare.push(batch);
        }
    }

    /// Swaps `batch` for an empty one if a helper will get to it soon.
    fn pass_on(&self, batch: &mut Batch) -> bool {
        let mut state = self.state();
        let room = if batch.is_oversized() {
            state.helpers.min(1)
        } else {
            QUEUED_BATCHES * state.helpers
        };
        if state.queue.len() >= room {
            return false;
        }
        let empty = state.spare.pop().unwrap_or_default();
        state.queue.push_back(std::mem::replace(batch, empty));
        drop(state);
        self.changed.notify_all();
        true
    }

    fn fail(&self, row: u64, fault: Fault) -> Failure {
        self.failed_at.fetch_min(row, Relaxed);
        (row, fault)
    }

    fn has_failed_by(&self, row: u64) -> bool {
        self.failed_at.load(Relaxed) <= row
    }

    /// Whether to take another task, which comes after all that were taken.
    pub(super) fn go_on(&self) -> bool {
        self.failed_at.load(Relaxed) == NO_ROW
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_while<'s>(
        &self,
        state: MutexGuard<'s, State>,
        condition: impl FnMut(&mut State) -> bool,
    ) -> MutexGuard<'s, State> {
        self.changed.wait_while(state, condition).unwrap_or_else(PoisonError::into_inner)
    }
}

/// Of two failures at one row, a thread that was only stopped has the less to tell.
fn earlier(one: Failure, another: Failure) -> Failure {
    std::cmp::min_by_key(one, another, |(row, fault)| (*row, matches!(fault, Fault::Stopped)))
}

/// A thread's standing as a decoder. However that ends, no other thread waits for it any longer.
struct Decoder<'a> {
    workers: &'a Workers<'a>,
    number: usize,
}

impl Drop for Decoder<'_> {
    fn drop(&mut self) {
        let mut state = self.workers.state();
        state.decoders -= 1;
        state.tasks[self.number] = NO_ROW;
        self.workers.changed.notify_all();
    }
}

struct StopOnPanic<'a>(&'a AtomicU64);

impl Drop for StopOnPanic<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.0.store(0, Relaxed);
        }
    }
}

/// One decoding thread, and the batch that it fills.
pub(super) struct Worker<'a> {
    workers: &'a Workers<'a>,
    number: usize,
    pub(super) batch: Batch,
    /// The first row of the batch at which the caller stopped this thread.
    refused: Option<u64>,
}

impl Worker<'_> {
    /// Must be called before any thread starts a later task.
    pub(super) fn start_task(&self, first_row: u64) {
        self.workers.state().tasks[self.number] = first_row;
        self.workers.changed.notify_all();
    }

    /// The file's first SRID, given the first that this thread has found. An earlier task may
    /// still find another, so this waits for those.
    pub(super) fn first_srid(&self, found: i32) -> i32 {
        let workers = self.workers;
        let mut state = workers.wait_while(workers.state(), |state| {
            state.srid.is_none() && state.tasks.iter().any(|&row| row < state.tasks[self.number])
        });
        workers.changed.notify_all();
        *state.srid.get_or_insert(found)
    }

    #[inline(always)]
    pub(super) fn push(
        &mut self,
        record: Record,
        wkb: &[u8],
        values: &[u8],
        description: &Description,
    ) -> Result<(), Fault> {
        if !self.batch.has_room_for(wkb.len() + values.len()) {
            self.deliver(description)?;
        }
        self.batch.push(record, wkb, values);
        // A huge row is not held while the next is decoded.
        if self.batch.is_oversized() { self.deliver(description) } else { Ok(()) }
    }

    /// Has the batch worked on, here or by a helper, and leaves it empty.
    pub(super) fn deliver(&mut self, description: &Description) -> Result<(), Fault> {
        let workers = self.workers;
        let Some(first) = self.batch.records.first().map(|record| record.row) else {
            return Ok(());
        };
        if workers.has_failed_by(first) {
            return Err(Fault::Stopped);
        }
        self.batch.crs.clone_from(&description.crs);
        if !workers.pass_on(&mut self.batch) && !(workers.job.deliver)(self.number, &self.batch) {
            self.refused = Some(first);
            return Err(Fault::Stopped);
        }
        self.batch.clear();
        Ok(())
    }
}
