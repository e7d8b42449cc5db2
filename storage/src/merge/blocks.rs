//! Merging sorted runs in batches, on several threads, while their next blocks are read.
//!
//! A batch has the loaded records up to the least at which a run's loaded records end. It is cut
//! into ranges of keys, and any thread merges the next range into its place in the output.
//!
//! A run has two buffers. The next block is read into the second half of the one that is not being
//! merged. Once no more than a block is left of the other, that is copied in front of it, and the
//! buffers change places. So a run takes four blocks, and four more in the output and its scratch.

use std::ops::Range;

use bytemuck::Pod;
use parking_lot::Mutex;

use super::key_range::KeyRange;
use crate::holders::Label;
use crate::sort::{Threads, compute_and_transfer};
use crate::{Buffer, Error, Machine, Order, PageFile, PageId, Reservation, Result};

const BLOCKS_PER_RUN: usize = 8;
const MAX_BLOCK: usize = 1 << 20;
/// With fewer pages to a block, a batch costs more than it saves.
const MIN_BLOCK_PAGES: usize = 2;
const RANGES_PER_THREAD: usize = 8;
/// Fewer records do not repay handing them to another thread.
const MIN_RANGE: usize = 2048;

/// The part of a run that is not being merged yet.
struct Ahead<T> {
    /// Positions in the file. The first begins a page.
    unread: Range<u64>,
    buffer: Buffer<T>,
    /// How many records were read into the buffer, after the room for a block.
    len: usize,
}

impl<T: Pod> Ahead<T> {
    fn needs_reading(&self) -> bool {
        self.len == 0 && !self.unread.is_empty()
    }

    fn read(&mut self, file: &PageFile, block: usize) -> Result<()> {
        let page_size = file.machine().page_size();
        let per_page = page_size / size_of::<T>();
        let len = (self.unread.end - self.unread.start).min(block as u64) as usize;
        let pages = len.div_ceil(per_page);
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.buffer[block..]);
        let first = PageId(self.unread.start / per_page as u64);
        file.read_pages(first, &mut bytes[..pages * page_size])?;
        let used = per_page * size_of::<T>();
        if used < page_size {
            for page in 1..pages {
                bytes.copy_within(page * page_size..page * page_size + used, page * used);
            }
        }
        self.unread.start += len as u64;
        self.len = len;
        Ok(())
    }
}

struct Run<T> {
    buffer: Buffer<T>,
    /// The records of the buffer that are in no batch yet.
    loaded: Range<usize>,
    ahead: Ahead<T>,
}

impl<T: Pod> Run<T> {
    fn load_next_block(&mut self, block: usize) {
        if self.loaded.len() <= block && self.ahead.len > 0 {
            let start = block - self.loaded.len();
            self.ahead.buffer[start..block].copy_from_slice(&self.buffer[self.loaded.clone()]);
            std::mem::swap(&mut self.buffer, &mut self.ahead.buffer);
            self.loaded = start..block + std::mem::take(&mut self.ahead.len);
        }
    }

    /// Its last loaded record, if more follow it.
    fn horizon(&self) -> Option<&T> {
        let has_more = self.ahead.len > 0 || !self.ahead.unread.is_empty();
        self.buffer[self.loaded.clone()].last().filter(|_| has_more)
    }
}

pub(crate) struct BlockMerge<T> {
    file: PageFile,
    runs: Vec<Run<T>>,
    /// In records, which fill whole pages.
    block: usize,
    /// A batch, and as much again to merge it in.
    output: Buffer<T>,
    /// The part of the output that was not handed out. It is empty only at the end.
    batch: Range<usize>,
    /// That of a read ahead, which the next batch reports.
    failure: Option<Error>,
    _bookkeeping: Reservation,
}

impl<T: Pod> BlockMerge<T> {
    /// For each run: itself, the rounding of its buffers, and its entries in the lists of a batch.
    fn bookkeeping(threads: usize) -> usize {
        let slices = (threads * RANGES_PER_THREAD + 2) * size_of::<&[T]>();
        size_of::<Run<T>>() + 2 * size_of::<T>() + slices
    }

    /// The pages to a block, if `memory` is enough to merge so many runs in this way.
    pub(crate) fn block_pages(
        machine: &Machine,
        memory: usize,
        runs: usize,
        threads: usize,
    ) -> Option<usize> {
        let each = memory.checked_div(runs)?.checked_sub(Self::bookkeeping(threads))?;
        let pages = each / BLOCKS_PER_RUN / machine.page_size();
        let most = (MAX_BLOCK / machine.page_size()).max(MIN_BLOCK_PAGES);
        (pages >= MIN_BLOCK_PAGES).then_some(pages.min(most))
    }

    /// Merges the records at these ranges of positions in `file`. Each begins a page.
    pub(crate) fn new<O>(
        file: &PageFile,
        spans: impl ExactSizeIterator<Item = Range<u64>>,
        block_pages: usize,
        order: &O,
        threads: &Threads<T, O>,
        label: Label,
    ) -> Result<Self> {
        let machine = file.machine();
        let block = block_pages * (machine.page_size() / size_of::<T>());
        // Pages are read with their padding.
        let room = block + (block_pages * machine.page_size()).div_ceil(size_of::<T>());
        let listed = Self::bookkeeping(threads.count) - 2 * size_of::<T>();
        let mut merge = Self {
            _bookkeeping: Reservation::labelled(machine, spans.len() * listed, label)?,
            file: file.clone(),
            runs: Vec::with_capacity(spans.len()),
            block,
            output: Buffer::labelled(machine, spans.len() * 4 * block, label)?,
            batch: 0..0,
            failure: None,
        };
        for unread in spans {
            let buffer = || -> Result<_> {
                let mut buffer = Buffer::labelled(machine, room, label)?;
                buffer.resize(room, T::zeroed())?;
                Ok(buffer)
            };
            let ahead = Ahead { unread, buffer: buffer()?, len: 0 };
            merge.runs.push(Run { buffer: buffer()?, loaded: 0..0, ahead });
        }
        merge.next_batch(order, threads)?;
        Ok(merge)
    }

    /// The next records. There are none only at the end.
    #[inline]
    pub(crate) fn batch(&self) -> &[T] {
        &self.output[self.batch.clone()]
    }

    /// Drops what is left of the batch for the next. After an error, nothing has changed.
    #[cold]
    pub(crate) fn next_batch<O>(&mut self, order: &O, threads: &Threads<T, O>) -> Result<()> {
        (threads.merge)(self, threads.count, order)
    }

    #[inline]
    pub(crate) fn pop<O>(&mut self, order: &O, threads: &Threads<T, O>) -> Result<Option<T>> {
        let Some(&least) = self.batch().first() else { return Ok(None) };
        if self.batch.len() == 1 {
            self.next_batch(order, threads)?;
        } else {
            self.batch.start += 1;
        }
        Ok(Some(least))
    }
}

impl<T: Pod + Send + Sync> BlockMerge<T> {
    pub(crate) fn merge_batch<O: Order<T> + Sync>(
        &mut self,
        threads: usize,
        order: &O,
    ) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)?;
        let Self { file, runs, block, output, .. } = self;
        for run in runs.iter_mut() {
            // That is so only at the start, and after an error.
            if run.ahead.needs_reading() {
                run.ahead.read(file, *block)?;
            }
            run.load_next_block(*block);
        }
        let horizons = runs.iter().enumerate().filter_map(|(at, run)| Some((at, *run.horizon()?)));
        let horizon = horizons.min_by(|a, b| order.compare(&a.1, &b.1));

        let mut inputs = Vec::with_capacity(runs.len());
        let mut reads = Vec::with_capacity(runs.len());
        for (at, Run { buffer, loaded, ahead }) in runs.iter_mut().enumerate() {
            let records = &buffer[loaded.clone()];
            let len = match &horizon {
                Some((run, last)) if *run != at => {
                    records.partition_point(|record| order.compare(record, last).is_le())
                }
                _ => records.len(),
            };
            loaded.start += len;
            inputs.push(&records[..len]);
            reads.extend(Some(ahead).filter(|ahead| ahead.needs_reading()));
        }
        let len: usize = inputs.iter().map(|input| input.len()).sum();
        if output.len() < 2 * len {
            output.resize(2 * len, T::zeroed())?;
        }

        let count = (len / MIN_RANGE).clamp(1, threads * RANGES_PER_THREAD);
        let ranges = Mutex::new(KeyRange::whole(inputs, output).cut(count, order));
        let reads = Mutex::new(reads);
        let merge = || {
            while let Some(range) = take(&ranges) {
                range.merge(order);
            }
        };
        let read = || {
            while let Some(ahead) = take(&reads) {
                ahead.read(file, *block)?;
            }
            Ok(())
        };
        self.failure =
            compute_and_transfer(file.machine(), threads.min(count), &merge, &read).err();
        self.batch = 0..len;
        Ok(())
    }
}

fn take<T>(tasks: &Mutex<Vec<T>>) -> Option<T> {
    tasks.lock().pop()
}
