//! The whole join: the first pass, and threads that each take one slab at a time.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;

use outcore_storage::Arena;
use outcore_theory::Record;
use parking_lot::Mutex;

use super::budget::Budget;
use super::feed::Feeds;
use super::kernel::Kernel;
use super::order;
use super::scatter::{Scatter, Slab};
use super::store::Pool;
use super::threads::{finished, on_threads, spawn, worse};
use super::tile::{Outlet, Parcel, Tile};
use crate::{Error, Goal, Output, Result, Task};

/// A slab up to this many records is not cut up only to share the work.
const WORTH_SHARING: u64 = 50_000;

pub(super) fn join(task: &Task, feeds: Feeds, kernel: Kernel, out: &mut Output) -> Result<()> {
    let unknown = (task.memory / size_of::<Record>()) as u64;
    let hints = feeds.iter().map(|feed| feed.len_hint().unwrap_or(unknown));
    let records = hints.fold(0, u64::saturating_add);
    let budget = Budget::new(task, records);
    let _beside_pools = task.machine.reserve(budget.beside_pools)?;
    let mut arena =
        Arena::new(&task.machine, budget.shared.bytes + budget.threads * budget.own.bytes)?;
    let (shared, own) = arena.split_at_mut(budget.shared.bytes);
    let shared = Pool::new(budget.shared, shared);
    let own: Vec<_> =
        own.chunks_mut(budget.own.bytes).map(|own| Pool::new(budget.own, own)).collect();
    let scatter = Scatter {
        task,
        central: order::central(&task.query),
        tile: budget.tile as u64,
        own_capacity: budget.own.capacity(),
        copies: AtomicU64::new(0),
        spilled: AtomicU64::new(0),
        lists: AtomicU64::new(0),
    };

    let lens: Vec<_> = feeds.iter().map(|_| AtomicU64::new(0)).collect();
    let partition = task.machine.phase("partition");
    let slabs = scatter.feeds(feeds, records, budget.threads, &shared, &lens);
    drop(partition);
    let lens: Vec<_> = lens.into_iter().map(AtomicU64::into_inner).collect();
    let threads = budget.threads;
    let workers =
        own.iter().map(|pool| Worker { pool, tile: Tile::new(&budget, &scatter, kernel) });
    let mut crew = Crew { scatter: &scatter, shared: &shared, workers: workers.collect() };
    let joined = slabs.and_then(|slabs| {
        let _phase = task.machine.phase("tiles");
        let share = (lens.iter().sum::<u64>() / threads as u64).max(WORTH_SHARING);
        crew.finish(slabs, share.min(scatter.own_capacity), out)
    });
    out.note("threads", threads);
    out.note("copies", scatter.copies.load(Relaxed));
    out.note("spilled", scatter.spilled.load(Relaxed));
    out.note("lists", scatter.lists.load(Relaxed));
    out.set_input_lens(lens);
    joined
}

struct Worker<'a> {
    pool: &'a Pool<'a>,
    tile: Tile,
}

impl<'a> Worker<'a> {
    fn finish(&mut self, scatter: &Scatter, slab: Slab<'a>, outlet: Outlet) -> Result<()> {
        scatter.task.machine.check_interrupt()?;
        if scatter.is_tile(&slab) {
            return self.tile.join(scatter, slab, outlet);
        }
        scatter
            .slab(slab, self.pool)?
            .into_iter()
            .try_for_each(|slab| self.finish(scatter, slab, outlet))
    }
}

struct Crew<'a, 's> {
    scatter: &'s Scatter<'s>,
    shared: &'a Pool<'a>,
    workers: Vec<Worker<'a>>,
}

impl<'a> Crew<'a, '_> {
    /// Joins slabs. Those of more than `most` records are first cut again in the shared pool, if it
    /// can cut finer than a thread's own, so that skew neither idles threads nor wastes memory.
    fn finish(&mut self, slabs: Vec<Slab<'a>>, most: u64, out: &mut Output) -> Result<()> {
        let is_better = self.shared.size.slabs >= self.workers[0].pool.size.slabs.min(8);
        let is_large = |slab: &Slab| is_better && slab.len() > most && !self.scatter.is_tile(slab);
        let (large, mut small): (Vec<_>, Vec<_>) = slabs.into_iter().partition(is_large);
        small.sort_by_key(Slab::len);
        self.share(small, out)?;
        for slab in large {
            self.finish(self.scatter.slab(slab, self.shared)?, most, out)?;
        }
        Ok(())
    }

    /// The workers take slabs from the back.
    fn share(&mut self, slabs: Vec<Slab<'a>>, out: &mut Output) -> Result<()> {
        let (scatter, threads) = (self.scatter, self.workers.len().min(slabs.len()));
        let width = scatter.task.inputs.len();
        let (slabs, failed) = (Mutex::new(slabs), AtomicBool::new(false));
        let batches = out.batches();
        let work = |worker: &mut Worker<'a>, outlet: Outlet| {
            // What needs no order stays with the thread: counts without a limit, and printing.
            let adds_up = scatter.task.goal == Goal::Count && scatter.task.limit.is_none();
            let mut count = 0u128;
            let mut filter = |parcel: Parcel| {
                let more = match (parcel, batches) {
                    _ if failed.load(Relaxed) => return Err(Error::Stopped),
                    (Parcel::Count(more), _) if adds_up => more,
                    (Parcel::Tuples(rows) | Parcel::Counts(rows), _) if rows.is_empty() => 0,
                    (Parcel::Tuples(rows), Some(each)) => {
                        each(&rows).map(|()| rows.len() / width)? as u128
                    }
                    (parcel, _) => return outlet(parcel),
                };
                count = count.checked_add(more).ok_or_else(Error::too_many_results)?;
                Ok(())
            };
            let mut next = std::iter::from_fn(|| slabs.lock().pop());
            let done = next.try_for_each(|slab| worker.finish(scatter, slab, &mut filter));
            failed.fetch_or(done.is_err(), Relaxed);
            done.and(if count > 0 { outlet(Parcel::Count(count)) } else { Ok(()) })
        };
        let mut deliver = |parcel: Parcel| match parcel {
            Parcel::Tuples(rows) => rows.chunks(width).try_for_each(|rows| out.emit(rows)),
            Parcel::Counts(counts) => {
                counts.as_chunks().0.iter().try_for_each(|&[row, low, high]| {
                    out.add_for(row, u128::from(high) << 64 | u128::from(low))
                })
            }
            Parcel::Count(count) if batches.is_some() => out.counted(count),
            Parcel::Count(count) => out.add(count),
        };
        if threads <= 1 {
            return work(&mut self.workers[0], &mut deliver);
        }

        // The output belongs to this thread, so the workers send it their results.
        let (sender, parcels) = crossbeam_channel::bounded(threads);
        let workers = &mut self.workers[..threads];
        thread::scope(|scope| {
            let machine = &scatter.task.machine;
            let crew = spawn(scope, machine, move || {
                on_threads(machine, workers, |worker| {
                    work(worker, &mut |parcel| {
                        sender.send(owned(parcel)).map_err(|_| Error::Stopped)
                    })
                })
            })?;
            let delivered = parcels.into_iter().try_for_each(&mut deliver);
            failed.fetch_or(delivered.is_err(), Relaxed);
            worse(delivered, finished(crew))
        })
    }
}

fn owned(parcel: Parcel) -> Parcel<'static> {
    match parcel {
        Parcel::Tuples(rows) => Parcel::Tuples(rows.into_owned().into()),
        Parcel::Counts(counts) => Parcel::Counts(counts.into_owned().into()),
        Parcel::Count(count) => Parcel::Count(count),
    }
}
