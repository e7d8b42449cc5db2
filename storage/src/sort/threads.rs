//! Sharing the work of a sort among threads. None outlives the call that started it.

use std::thread::{Builder, scope};

use bytemuck::Pod;

use super::quicksort::sort_on_threads;
use super::run_writer::RunWriter;
use crate::merge::BlockMerge;
use crate::{Machine, Order, Result};

/// A disk is faster with several transfers under way. The system's cache is not.
const DIRECT_TRANSFERS: usize = 4;
const MAX_THREADS: usize = 1024;

type SortFn<T, O> = fn(&Machine, usize, &mut [T], &O, Option<&RunWriter>) -> Result<()>;

/// A number of threads, and the steps that use them. Those need records and an order that threads
/// can share. Holding them as pointers keeps that demand from all who sort on one thread.
pub(crate) struct Threads<T, O> {
    pub(crate) count: usize,
    pub(super) sort: SortFn<T, O>,
    pub(crate) merge: fn(&mut BlockMerge<T>, usize, &O) -> Result<()>,
}

impl<T: Pod + Send + Sync, O: Order<T> + Sync> Threads<T, O> {
    pub(crate) fn new(count: usize) -> Self {
        Self {
            count: count.clamp(1, MAX_THREADS),
            sort: sort_on_threads,
            merge: BlockMerge::merge_batch,
        }
    }
}

/// Calls `compute` on `threads` threads and, if those are several, `transfer` on a few more, which
/// mostly wait for the device. Each must take tasks until none is left, since the caller's thread
/// does both in turn, and is the only one if the system refuses others.
pub(crate) fn compute_and_transfer(
    machine: &Machine,
    threads: usize,
    compute: &(dyn Fn() + Sync),
    transfer: &(dyn Fn() -> Result<()> + Sync),
) -> Result<()> {
    let transferring = match threads {
        1 => 0,
        _ if machine.bypasses_cache() => DIRECT_TRANSFERS,
        _ => 1,
    };
    let phase = machine.current_phase();
    let transfer_in_phase = || {
        let _worker = phase.enter();
        transfer()
    };
    scope(|scope| {
        let transfers: Vec<_> = (0..transferring)
            .filter_map(|_| Builder::new().spawn_scoped(scope, transfer_in_phase).ok())
            .collect();
        for _ in 1..threads {
            drop(Builder::new().spawn_scoped(scope, compute));
        }
        compute();
        let mut outcome = transfer();
        for thread in transfers {
            let theirs = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            outcome = outcome.and(theirs);
        }
        outcome
    })
}
