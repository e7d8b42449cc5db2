//! Multiway external merge sort (Aggarwal and Vitter 1988).
//!
//! With m pages of memory, runs are m − 1 pages long and are merged f at a time; one page buffers
//! the output. The fan-in f is m − 1 up to 128, and beyond that the runs' bookkeeping takes its
//! share. Sorting n pages takes 1 + ⌈log_f ⌈n/(m − 1)⌉⌉ passes of n reads and n writes. All runs
//! of a pass have one length and lie in one stream, so there is no list of runs to grow with the
//! input.

use std::cmp::Ordering;

use bytemuck::Pod;

use crate::merge::Merge;
use crate::stream::per_page;
use crate::{Buffer, Bytes, Error, Machine, PageFile, PageId, Result, Stream, StreamWriter};

/// Sorts a stream within `memory` bytes, at least three pages. Equal records may change places.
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
        run.reader()?.read_into(&mut sorter.run)?;
        sorter.spill()?;
    }
    sorter.finish()
}

/// Sorts records as they are produced, which saves writing and reading them unsorted.
pub struct Sorter<T, F> {
    order: F,
    memory: usize,
    run: Buffer<T>,
    runs: PageFile,
    spilled: u64,
}

impl<T: Pod, F: Fn(&T, &T) -> Ordering> Sorter<T, F> {
    /// A sorter that stays within `memory` bytes, at least three pages.
    ///
    /// It takes less if `at_most` records need less; pass `u64::MAX` if there is no telling. More
    /// than `at_most` are still sorted, in shorter runs.
    pub fn new(machine: &Machine, memory: usize, at_most: u64, order: F) -> Result<Self> {
        let (page_size, per_page) = (machine.page_size(), per_page::<T>(machine.page_size())?);
        if memory < 3 * page_size {
            let [given, minimum, page_size] = [memory, 3 * page_size, page_size].map(Bytes);
            return Err(Error::MemoryTooSmall { what: "a sort".into(), given, minimum, page_size });
        }
        let pages = at_most.div_ceil(per_page as u64).clamp(1, (memory / page_size - 1) as u64);
        let runs = PageFile::scratch(machine)?;
        let run = Buffer::with_capacity(machine, pages as usize * per_page)?;
        Ok(Self { order, memory, run, runs, spilled: 0 })
    }

    /// The number of records so far.
    pub fn len(&self) -> u64 {
        self.spilled + self.run.len() as u64
    }

    /// Whether nothing was pushed yet.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds a record. The page that writes a full run is taken only meanwhile, and must be left
    /// free for it.
    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        if self.run.is_full() {
            self.spill()?;
        }
        self.run.push(record)
    }

    fn spill(&mut self) -> Result<()> {
        if self.run.is_empty() {
            return Ok(());
        }
        self.run.sort_unstable_by(&self.order);
        let whole_pages = self.spilled / per_page::<T>(self.runs.usable_bytes())? as u64;
        self.runs.truncate(whole_pages)?;
        let mut writer = StreamWriter::appending(&self.runs, 1)?;
        writer.extend_from_slice(&self.run)?;
        self.spilled += writer.finish()?.len();
        self.run.clear();
        Ok(())
    }

    /// Writes all records in order.
    pub fn finish(self) -> Result<Stream<T>> {
        Ok(self.merge_down_to(1)?.0.all)
    }

    /// Hands out all records in order, keeping at most `memory` bytes, at least a page, meanwhile.
    /// The last merge is not written. If no run was written yet and the sorter holds no more than
    /// `memory`, there is no I/O at all.
    pub fn into_sorted(mut self, memory: usize) -> Result<Sorted<T, F>> {
        let machine = self.runs.machine().clone();
        if self.spilled == 0 && self.run.capacity() * size_of::<T>() <= memory {
            self.run.sort_unstable_by(&self.order);
            self.run.reverse();
            return Ok(Sorted { order: self.order, source: Source::Memory(self.run) });
        }
        let (runs, order) = self.merge_down_to(Merge::<T>::fan_in(&machine, memory).max(1))?;
        Ok(Sorted { source: Source::Device(runs.open(0, runs.count(), &order)?), order })
    }

    fn merge_down_to(mut self, count: usize) -> Result<(Runs<T>, F)> {
        self.spill()?;
        let Self { order, memory, run, runs, spilled } = self;
        let machine = runs.machine().clone();
        let all = Stream::within(&{ runs }, PageId(0), spilled)?;
        let mut runs = Runs { all, length: { run }.capacity() as u64 };
        let fan_in = Merge::<T>::fan_in(&machine, memory - machine.page_size()) as u64;
        while runs.count() > count as u64 {
            // The file comes first: its bookkeeping may be charged, and the merge takes the rest.
            let mut writer = StreamWriter::new(&machine)?;
            let fan_in =
                fan_in.min(Merge::<T>::fan_in(&machine, machine.available()).max(2) as u64);
            for first in (0..runs.count()).step_by(fan_in as usize) {
                let mut merge = runs.open(first, fan_in.min(runs.count() - first), &order)?;
                while let Some(record) = merge.pop(&order)? {
                    writer.push(record)?;
                }
            }
            runs = Runs { all: writer.finish()?, length: runs.length.saturating_mul(fan_in) };
        }
        Ok((runs, order))
    }
}

/// Sorted runs of one length, end to end. The last may be shorter.
struct Runs<T> {
    all: Stream<T>,
    length: u64,
}

impl<T: Pod> Runs<T> {
    fn count(&self) -> u64 {
        self.all.len().div_ceil(self.length)
    }

    fn open(
        &self,
        first: u64,
        count: u64,
        order: &impl Fn(&T, &T) -> Ordering,
    ) -> Result<Merge<T>> {
        let mut merge = Merge::new(self.all.machine(), count as usize)?;
        for run in first..first + count {
            let start = run * self.length;
            merge.add(&self.all.slice(start..start.saturating_add(self.length)), order)?;
        }
        Ok(merge)
    }
}

enum Source<T> {
    /// The least record last.
    Memory(Buffer<T>),
    Device(Merge<T>),
}

/// The records of a [`Sorter`], in order.
pub struct Sorted<T, F> {
    order: F,
    source: Source<T>,
}

impl<T: Pod, F: Fn(&T, &T) -> Ordering> Sorted<T, F> {
    /// The next record, without moving on.
    #[inline]
    pub fn peek(&self) -> Option<&T> {
        match &self.source {
            Source::Memory(records) => records.last(),
            Source::Device(merge) => merge.peek(),
        }
    }

    /// The next record.
    #[inline]
    pub fn read(&mut self) -> Result<Option<T>> {
        match &mut self.source {
            Source::Memory(records) => Ok(records.pop()),
            Source::Device(merge) => merge.pop(&self.order),
        }
    }
}
