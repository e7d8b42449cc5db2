//! Handing results on from many threads, keeping to the limit, and stopping all threads together.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use crossbeam_channel::Sender;
use parking_lot::Mutex;

use super::super::threads::{finished, spawn, worse};
use crate::run::{Batches, Features};
use crate::{Error, Feature, Goal, Output, Result, Task};

/// After so many candidates, a thread looks whether the join has been stopped.
const TICKS: u32 = 1 << 12;

/// Results for the thread that owns the [`Output`].
enum Message {
    /// Row numbers, end to end.
    Tuples(Vec<u64>),
    /// Rows of the input that is counted by, each with a count.
    Counts(Vec<(u64, u128)>),
}

#[derive(Clone)]
enum Destination<'r> {
    Count,
    Features(Features<'r>),
    Batches(Batches<'r>),
    Owner(Sender<Message>),
}

pub(super) struct Results<'r> {
    task: &'r Task,
    destination: Destination<'r>,
    /// The results so far.
    total: Mutex<u128>,
    is_stopped: AtomicBool,
    /// Why, unless it was for the limit.
    failure: Mutex<Option<Error>>,
}

/// Does `work`, and gives its results to `out`.
pub(super) fn gather(
    task: &Task,
    out: &mut Output,
    work: impl FnOnce(&Results) -> Result<()> + Send,
) -> Result<()> {
    let run = |destination| {
        let (total, is_stopped, failure) = Default::default();
        let results = Results { task, destination, total, is_stopped, failure };
        let done = work(&results);
        (worse(done, results.failure.into_inner().map_or(Ok(()), Err)), results.total.into_inner())
    };
    let direct = match task.goal {
        Goal::Count => Some(Destination::Count),
        _ => out.features().map(Destination::Features).or(out.batches().map(Destination::Batches)),
    };
    if let Some(destination) = direct {
        let (done, total) = run(destination);
        return worse(done, out.counted(total));
    }

    // The output cannot leave this thread, so the work does.
    let (sender, messages) = crossbeam_channel::bounded(1);
    thread::scope(|scope| {
        let worker = spawn(scope, &task.machine, || run(Destination::Owner(sender)).0)?;
        let delivered = messages.into_iter().try_for_each(|message| match message {
            Message::Tuples(rows) => rows.chunks(task.inputs.len()).try_for_each(|it| out.emit(it)),
            Message::Counts(all) => all.into_iter().try_for_each(|(row, n)| out.add_for(row, n)),
        });
        worse(delivered, finished(worker))
    })
}

impl<'r> Results<'r> {
    /// Fails if the join has been stopped.
    pub(super) fn check(&self) -> Result<()> {
        if self.is_stopped.load(Relaxed) {
            return Err(Error::Stopped);
        }
        self.stop_all_on(self.task.machine.check_interrupt().map_err(Error::from))
    }

    /// Stops all threads if `outcome` is an error. They all end with [`Error::Stopped`], so that the
    /// cause is not lost in a race with its effects.
    pub(super) fn stop_all_on(&self, outcome: Result<()>) -> Result<()> {
        let Err(error) = outcome else { return Ok(()) };
        if !matches!(error, Error::Stopped) {
            self.failure.lock().get_or_insert(error);
        }
        self.is_stopped.store(true, Relaxed);
        Err(Error::Stopped)
    }

    /// Counts up to `count` more results. Gives how many the limit allows, and whether it is reached.
    fn claim(&self, count: u128) -> Result<(u128, bool)> {
        let mut total = self.total.lock();
        let Some(limit) = self.task.limit else {
            // Counts saturate, so the largest stands for all that are too large.
            let sum = total.checked_add(count).filter(|_| count < u128::MAX);
            *total = sum.ok_or_else(Error::too_many_results)?;
            return Ok((count, false));
        };
        let allowed = count.min(limit - *total);
        *total += allowed;
        Ok((allowed, *total == limit))
    }

    /// A thread's room for about `batch` features.
    pub(super) fn pending(&'r self, thread: usize, batch: usize) -> Pending<'r> {
        let most = match self.task.goal {
            Goal::Count => u128::MAX,
            _ => batch.div_ceil(self.task.inputs.len()) as u128,
        };
        Pending {
            results: self,
            goal: self.task.goal,
            thread,
            most: most.min(self.task.limit.unwrap_or(u128::MAX)),
            count: 0,
            features: Vec::new(),
            counts: Vec::new(),
            ticks: 0,
        }
    }
}

/// The results that one thread has found and not yet handed on.
pub(super) struct Pending<'a> {
    results: &'a Results<'a>,
    goal: Goal,
    thread: usize,
    /// The count at which they go out.
    most: u128,
    count: u128,
    features: Vec<Feature<'a>>,
    counts: Vec<(u64, u128)>,
    ticks: u32,
}

impl<'a> Pending<'a> {
    /// To be called for each candidate, so that a long search without results can be stopped.
    #[inline(always)]
    pub(super) fn tick(&mut self) -> Result<()> {
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks.is_multiple_of(TICKS) { self.results.check() } else { Ok(()) }
    }

    /// Takes one result.
    #[inline(always)]
    pub(super) fn push<'t>(
        &mut self,
        mut tuple: impl Iterator<Item = &'t Feature<'a>>,
    ) -> Result<()>
    where
        'a: 't,
    {
        match self.goal {
            Goal::Count => self.tick()?,
            Goal::Tuples => self.features.extend(tuple),
            Goal::CountBy(input) => {
                return tuple.nth(input).map_or(Ok(()), |feature| self.add(feature.record.row, 1));
            }
        }
        self.count += 1;
        if self.count >= self.most { self.flush() } else { Ok(()) }
    }

    /// Takes `count` results with this row, if the goal is a count.
    pub(super) fn add(&mut self, row: u64, count: u128) -> Result<()> {
        if count > 0 && self.goal != Goal::Count {
            match self.counts.last_mut() {
                Some((last, sum)) if *last == row => *sum = sum.saturating_add(count),
                _ => self.counts.push((row, count)),
            }
        }
        self.count = self.count.saturating_add(count);
        if self.count >= self.most { self.flush() } else { Ok(()) }
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.results.check()?;
        if self.count == 0 {
            return Ok(());
        }
        let (allowed, is_last) = self.results.claim(std::mem::take(&mut self.count))?;
        let width = self.results.task.inputs.len() as u128;
        self.features.truncate(allowed.saturating_mul(width).min(usize::MAX as u128) as usize);
        let rows = || self.features.iter().map(|feature| feature.record.row).collect::<Vec<_>>();
        match &self.results.destination {
            Destination::Count => {}
            Destination::Features(each) => each(self.thread, &self.features)?,
            Destination::Batches(each) => each(&rows())?,
            Destination::Owner(sender) => {
                // The output clips counts to the limit itself.
                let message = match self.goal {
                    Goal::Tuples => Message::Tuples(rows()),
                    _ => Message::Counts(std::mem::take(&mut self.counts)),
                };
                sender.send(message).map_err(|_| Error::Stopped)?;
            }
        }
        self.features.clear();
        if is_last { Err(Error::Stopped) } else { Ok(()) }
    }
}
