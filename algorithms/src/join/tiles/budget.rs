//! How M is divided.
//!
//! A little is left to the feeds, and a sixteenth stands for the lists of slabs. Each thread has a
//! tile, a batch of results and a pool of small blocks, in which it cuts up one slab at a time. The
//! rest is the shared pool of large blocks, which holds the first slabs, or as much of them as fits.

use outcore_theory::Record;

use super::grid::Grid;
use super::store::PoolSize;
use crate::Task;

/// The most records of one input that a tile indexes. With their grid they fit a second-level cache.
const TILE: usize = 4096;
/// The size of slab to aim for, so that a thread cuts it up within the last-level cache.
pub(super) const SLAB_BYTES: usize = 2 << 20;
pub(super) const LONG_TRANSFER: usize = 128 << 10;
/// Beyond two threads, each must have this much of M. With less, the further passes cost more than
/// the threads gain.
const THREAD_BYTES: usize = 1 << 20;
const MOST_THREADS: usize = 256;
/// The greatest fan-out of a pass.
pub(super) const MOST_SLABS: usize = 2048;

pub(super) fn pages_per_thread(relations: usize) -> usize {
    48.max(8 * relations)
}

pub(super) fn threads(task: &Task) -> usize {
    let worthwhile = (task.memory / THREAD_BYTES).clamp(2, MOST_THREADS);
    (task.pages() / pages_per_thread(task.inputs.len())).clamp(1, task.threads.min(worthwhile))
}

/// The pages that feeds from the device read at a time, all threads together. They take twice that.
pub(super) fn feed_pages(task: &Task) -> usize {
    let (threads, long) = (threads(task), LONG_TRANSFER.div_ceil(task.machine.page_size()));
    threads * (task.pages() / (32 * threads)).clamp(1, long)
}

pub(super) struct Budget {
    pub(super) threads: usize,
    /// The bytes to reserve for all but the pools' blocks.
    pub(super) beside_pools: usize,
    pub(super) shared: PoolSize,
    /// The pool of each thread.
    pub(super) own: PoolSize,
    /// The records of each input that a tile can index.
    pub(super) tile: usize,
    /// The bytes of a batch of results.
    pub(super) batch: usize,
}

impl Budget {
    /// For about so many `records` in all inputs together.
    pub(super) fn new(task: &Task, records: u64) -> Self {
        let (page, inputs, threads) = (task.machine.page_size(), task.inputs.len(), threads(task));
        let data = (records as usize).saturating_mul(size_of::<Record>()).min(usize::MAX / 8);
        let lists = (task.memory / 16).min(threads * (4 << 20));
        let rest = task.memory - lists - 2 * feed_pages(task) * page;
        let affordable = (lists / (2 * threads) / (900 + 150 * inputs)).max(4);

        let least = pages_per_thread(inputs) * page;
        let wanted = (data / 8 / threads).max((2 * data + (1 << 20)).min(16 << 20)).max(least);
        // Where there is enough, half goes to the shared pool, for long transfers.
        let quarters = if task.memory < 32 << 20 || task.pages() < 1024 { 3 } else { 2 };
        let thread = wanted.min(rest / 4 * quarters / threads);
        let tile = (thread / 3 / (inputs * Grid::BYTES_PER_RECORD)).clamp(2, TILE);
        // A batch that goes to another thread exists up to three times.
        let batch = (thread / 48).min(64 << 10);
        let fixed = (tile * inputs * Grid::BYTES_PER_RECORD + 3 * batch).min(thread / 2);
        let own = thread - fixed;
        let block = (own / 8192).clamp(4 << 10, 32 << 10).min(own / 48);
        let own = PoolSize::new(own, block, page, 1, affordable.min(256));

        let shared = (rest - threads * thread).min(4 * data + (1 << 20) + threads * least);
        let fitting = data.div_ceil(own.bytes / 2);
        let slabs = (data / SLAB_BYTES)
            .min(128)
            .max(fitting)
            .clamp(4 * threads, MOST_SLABS)
            .min(affordable);
        let block = (shared / (threads * (slabs + 3))).saturating_sub(PoolSize::OVERHEAD);
        let block = block.min(LONG_TRANSFER).min((data / (32 * threads * slabs)).max(8 << 10));
        let shared = PoolSize::new(shared, block, page, threads, slabs);
        let beside_pools = lists + shared.overhead() + threads * (fixed + own.overhead());
        Self { threads, beside_pools, shared, own, tile, batch }
    }
}
