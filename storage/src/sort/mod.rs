//! Multiway external merge sort (Aggarwal and Vitter 1988).
//!
//! With m pages of memory, runs are m − 1 pages long and are merged f at a time; one page buffers
//! the output. The fan-in f is m − 1 up to 128, and beyond that the runs' bookkeeping takes its
//! share. Sorting n pages takes 1 + ⌈log_f ⌈n/(m − 1)⌉⌉ passes of n reads and n writes. All runs
//! of a pass have one length and lie in one stream, so there is no list of runs to grow with the
//! input.

mod order;
mod quicksort;
mod run_writer;
mod runs;
mod sorted;
mod threads;

use std::cmp::Ordering;

use bytemuck::Pod;

use crate::holders::Label;
use crate::merge::Merge;
use crate::stream::per_page;
use crate::{Buffer, Bytes, Error, Machine, PageFile, PageId, Reservation, Result, Stream};
pub use order::{ByKey, Natural, Order};
pub(crate) use run_writer::sort_and_write;
use run_writer::{MAX_WINDOW, sort_with, window_pages};
use runs::Runs;
pub use sorted::Sorted;
use sorted::Source;
pub(crate) use threads::{Threads, compute_and_transfer};

/// Sorts a stream within `memory` bytes, at least three pages. Equal records may change places.
#[track_caller]
pub fn sort<T: Pod>(
    input: &Stream<T>,
    memory: usize,
    order: impl Fn(&T, &T) -> Ordering,
) -> Result<Stream<T>> {
    let mut sorter = Sorter::new(input.machine(), memory, input.len(), order)?;
    // The page that buffers the output can't be spared for the input too, so each run is read
    // by a reader that is gone before the run is written.
    let length = sorter.run.capacity();
    for start in (0..input.len()).step_by(length) {
        let run = input.slice(start..start + length as u64);
        sorter.run.resize(run.len() as usize, T::zeroed())?;
        let pages = window_pages(input.machine(), sorter.spare_bytes());
        run.reader_with(pages)?.read_into(&mut sorter.run)?;
        sorter.spill()?;
    }
    sorter.finish()
}

/// Sorts records as they are produced, which saves writing and reading them unsorted.
///
/// ```
/// use outcore_storage::{Machine, Result, Sorter};
///
/// let machine = Machine::builder().memory(1 << 20).build()?;
/// let mut sorter = Sorter::new(&machine, machine.available(), u64::MAX, u64::cmp)?.threads(2);
/// for number in (0..500_000).rev() {
///     sorter.push(number)?;
/// }
/// let least = sorter.into_sorted(machine.memory())?.take(3).collect::<Result<Vec<_>>>()?;
/// assert_eq!(least, [0, 1, 2]);
/// # Ok::<(), outcore_storage::Error>(())
/// ```
pub struct Sorter<T, F> {
    order: F,
    memory: usize,
    run: Buffer<T>,
    runs: PageFile,
    spilled: u64,
    threads: Option<Threads<T, F>>,
    /// The memory beside the run, if that is reserved too.
    spare: Option<Reservation>,
    label: Label,
}

impl<T: Pod, F: Fn(&T, &T) -> Ordering> Sorter<T, F> {
    /// A sorter that stays within `memory` bytes, at least three pages.
    ///
    /// It takes less if `at_most` records need less; pass `u64::MAX` if there is no telling. More
    /// than `at_most` are still sorted, in shorter runs.
    ///
    /// Only the memory of a run is taken at once. If others take the rest meanwhile, it makes do
    /// with what they leave, which may cost more passes. A merge needs three pages.
    #[track_caller]
    pub fn new(machine: &Machine, memory: usize, at_most: u64, order: F) -> Result<Self> {
        let page_size = machine.page_size();
        let per_page = per_page::<T>(page_size)?;
        if memory < 3 * page_size {
            let [given, minimum, page_size] = [memory, 3 * page_size, page_size].map(Bytes);
            return Err(Error::MemoryTooSmall { what: "a sort".into(), given, minimum, page_size });
        }
        let pages = at_most.div_ceil(per_page as u64).clamp(1, (memory / page_size - 1) as u64);
        let runs = PageFile::scratch(machine)?;
        let label = Label::here("Sorter");
        let run = Buffer::labelled(machine, pages as usize * per_page, label)?;
        Ok(Self { order, memory, run, runs, spilled: 0, threads: None, spare: None, label })
    }

    /// Like [`new`](Self::new), but it reserves all of `memory` at once. So a budget that does not
    /// add up fails at the start, whatever the number of records.
    #[track_caller]
    pub fn reserving(machine: &Machine, memory: usize, at_most: u64, order: F) -> Result<Self> {
        let mut sorter = Self::new(machine, memory, at_most, order)?;
        sorter.spare = Some(Reservation::labelled(machine, sorter.spare_bytes(), sorter.label)?);
        Ok(sorter)
    }

    /// Sorts and merges on `count` threads, while others write behind them and read ahead.
    ///
    /// The runs and passes stay the same, and so do the reads and writes if all records are taken
    /// out. Where its memory has 16 pages for each run, a merge reads up to 1 MiB of a run
    /// at a time, also with a `count` of 1. That takes more of M from the buffer pool, and more of
    /// the reads are sequential.
    #[must_use]
    pub fn threads(self, count: usize) -> Self
    where
        T: Send + Sync,
        F: Sync,
    {
        Self { threads: Some(Threads::new(count)), ..self }
    }

    /// The number of records so far.
    pub fn len(&self) -> u64 {
        self.spilled + self.run.len() as u64
    }

    /// Whether nothing was pushed yet.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds a record.
    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        if self.run.is_full() {
            self.spill()?;
        }
        self.run.push(record)
    }

    fn spare_bytes(&self) -> usize {
        self.memory - self.run.capacity() * size_of::<T>()
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        if self.run.is_empty() {
            return Ok(());
        }
        let page_size = self.runs.machine().page_size();
        let first = PageId(self.spilled / per_page::<T>(page_size)? as u64);
        let bytes = self.spare_bytes();
        if let Some(spare) = &mut self.spare {
            spare.shrink_to(bytes.saturating_sub(MAX_WINDOW.max(page_size)));
        }
        let threads = self.threads.as_ref();
        let written = sort_and_write(&mut self.run, &self.order, threads, &self.runs, first, bytes);
        let reserved =
            self.spare.as_mut().map_or(Ok(()), |spare| spare.resize_as(bytes, self.label));
        written?;
        self.spilled += self.run.len() as u64;
        self.run.clear();
        reserved
    }

    /// Writes all records in order.
    pub fn finish(self) -> Result<Stream<T>> {
        Ok(self.merge_down_to(0)?.runs.all)
    }

    /// Hands out all records in order, keeping at most `memory` bytes, at least a page, meanwhile.
    /// The last merge is not written. If no run was written yet and the sorter holds no more than
    /// `memory`, there is no I/O at all.
    pub fn into_sorted(mut self, memory: usize) -> Result<Sorted<T, F>> {
        let machine = self.runs.machine().clone();
        if self.spilled == 0 && self.run.capacity() * size_of::<T>() <= memory {
            sort_with(&machine, &mut self.run, &self.order, self.threads.as_ref(), None)?;
            self.run.reverse();
            return Ok(Sorted::new(Source::Memory(self.run), self.order));
        }
        let LastMerge { runs, order, threads } = self.merge_down_to(memory)?;
        // The merge can do without blocks, so half is left for whatever the caller does with the records.
        let for_blocks = memory.min(machine.available() / 2);
        if let Some(threads) = threads
            && let Some(merge) = runs.by_blocks(0..runs.count(), for_blocks, &order, &threads)?
        {
            return Ok(Sorted::new(Source::Blocks(Box::new(merge), threads), order));
        }
        Ok(Sorted::new(Source::Pages(runs.by_pages(0..runs.count(), &order)?), order))
    }

    /// Merges until one run is left, or so few that a page of each fits in `kept` bytes.
    fn merge_down_to(mut self, kept: usize) -> Result<LastMerge<T, F>> {
        self.spill()?;
        let Self { order, memory, run, runs, spilled, threads, spare, label } = self;
        let machine = runs.machine().clone();
        let mut runs = Runs::new(runs, spilled, run.capacity() as u64, label)?;
        drop((run, spare));
        while runs.count() > Merge::<T>::fan_in(&machine, kept.min(machine.available())).max(1) {
            runs = runs.pass(memory, &order, threads.as_ref())?;
        }
        Ok(LastMerge { runs, order, threads })
    }
}

struct LastMerge<T, F> {
    runs: Runs<T>,
    order: F,
    threads: Option<Threads<T, F>>,
}
