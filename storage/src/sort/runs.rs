//! The runs of a sort on the device, and the passes that merge them.

use std::cmp::Ordering;
use std::ops::Range;

use bytemuck::Pod;

use super::run_writer::MAX_WINDOW;
use super::threads::Threads;
use crate::holders::Label;
use crate::merge::{BlockMerge, Merge};
use crate::{PageFile, PageId, Result, Stream, StreamWriter};

/// Sorted runs of one length, which is whole pages, end to end. The last may be shorter.
pub(super) struct Runs<T> {
    file: PageFile,
    pub(super) all: Stream<T>,
    length: u64,
    label: Label,
}

impl<T: Pod> Runs<T> {
    pub(super) fn new(file: PageFile, records: u64, length: u64, label: Label) -> Result<Self> {
        Ok(Self { all: Stream::within(&file, PageId(0), records)?, file, length, label })
    }

    pub(super) fn count(&self) -> usize {
        self.all.len().div_ceil(self.length) as usize
    }

    fn span(&self, run: usize) -> Range<u64> {
        let start = run as u64 * self.length;
        start..start.saturating_add(self.length).min(self.all.len())
    }

    /// Merges these runs with a page for each.
    pub(super) fn by_pages(
        &self,
        runs: Range<usize>,
        order: &impl Fn(&T, &T) -> Ordering,
    ) -> Result<Merge<T>> {
        let mut merge = Merge::new(self.all.machine(), runs.len())?;
        for run in runs {
            merge.add(&self.all.slice(self.span(run)), order)?;
        }
        Ok(merge)
    }

    /// Merges these runs in blocks, if `memory` is enough for that.
    pub(super) fn by_blocks<F>(
        &self,
        runs: Range<usize>,
        memory: usize,
        order: &F,
        threads: &Threads<T, F>,
    ) -> Result<Option<BlockMerge<T>>> {
        let pages =
            BlockMerge::<T>::block_pages(self.all.machine(), memory, runs.len(), threads.count);
        let spans = runs.map(|run| self.span(run));
        pages
            .map(|pages| BlockMerge::new(&self.file, spans, pages, order, threads, self.label))
            .transpose()
    }

    /// Merges as many runs at a time as `memory` allows, or what is left of M if that is less.
    pub(super) fn pass<F: Fn(&T, &T) -> Ordering>(
        self,
        memory: usize,
        order: &F,
        threads: Option<&Threads<T, F>>,
    ) -> Result<Self> {
        let machine = self.all.machine();
        let page_size = machine.page_size();
        // The file comes first: its bookkeeping may be charged, and the merge takes the rest.
        let file = PageFile::scratch(machine)?;
        let memory = memory.min(machine.available());
        let fan_in = Merge::<T>::fan_in(machine, memory.saturating_sub(page_size)).max(2);
        // The output gets more than a page only if all runs can still be merged at once.
        let window = (memory / 8).min(MAX_WINDOW);
        let has_room = Merge::<T>::fan_in(machine, memory - window) >= self.count();
        let window_pages =
            if threads.is_some() && has_room { (window / page_size).max(1) } else { 1 };
        let mut writer = StreamWriter::appending(&file, window_pages)?;
        let memory = memory.saturating_sub(window_pages * page_size);

        for first in (0..self.count()).step_by(fan_in) {
            let runs = first..self.count().min(first + fan_in);
            if let Some(threads) = threads
                && let Some(mut merge) = self.by_blocks(runs.clone(), memory, order, threads)?
            {
                while !merge.batch().is_empty() {
                    writer.extend_from_slice(merge.batch())?;
                    merge.next_batch(order, threads)?;
                }
                continue;
            }
            let mut merge = self.by_pages(runs, order)?;
            while let Some(record) = merge.pop(order)? {
                writer.push(record)?;
            }
        }
        let length = self.length.saturating_mul(fan_in as u64);
        Ok(Self { all: writer.finish()?, file, length, label: self.label })
    }
}
