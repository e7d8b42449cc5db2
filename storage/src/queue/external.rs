//! The records of a priority queue that are on the device, as sorted runs.
//!
//! Of its memory, one page makes transfers and k pages buffer the runs. A run's level is the
//! number of merges that made it, and k runs of one level are merged into one of the next. So with
//! L levels a record is merged L − 1 times, and there are at most k·L runs.
//!
//! While there are more than k runs, each buffers only a part of a page. Popping then reads a page
//! up to L times, which is no more than merging it has cost.
//!
//! Bookkeeping limits the runs to some r, which is at least 64. When there are r, those of the
//! lowest levels are merged early. Even so, p merges of each record provide for about C(r + p, p)
//! runs of level 0.

use std::cmp::Ordering;

use bytemuck::Pod;

use super::loser_tree::LoserTree;
use crate::budget::Bookkeeping;
use crate::merge::Merge;
use crate::{Buffer, Machine, PageFile, Reservation, Result, Stream, StreamWriter};

/// So many runs are allowed even if there are fewer pages, and their bookkeeping is free,
/// that of their files too.
const FREE_RUNS: usize = 64;

struct Run<T> {
    records: Stream<T>,
    level: u32,
    /// The position of its head, which is in the loser tree.
    position: u64,
    /// Some of the records after the head, the next one last.
    buffer: Buffer<T>,
}

impl<T: Pod> Run<T> {
    /// Moves to the next head. If that takes a read, it buffers up to `room` more of the page.
    #[inline]
    fn advance(&mut self, room: usize, per_page: u64) -> Result<Option<T>> {
        let head = match self.buffer.pop() {
            None => self.refill(room, per_page)?,
            buffered => buffered,
        };
        self.position += 1;
        Ok(head)
    }

    #[cold]
    fn refill(&mut self, room: usize, per_page: u64) -> Result<Option<T>> {
        let next = self.position + 1;
        let page = self.records.slice(next..(next + 1).next_multiple_of(per_page));
        if page.is_empty() {
            return Ok(None);
        }
        if self.buffer.capacity() != room {
            self.drop_buffer();
            self.buffer.reserve_exact(room)?;
        }
        let mut reader = page.reader()?;
        let head = reader.read()?;
        self.buffer.resize(room.min(page.len() as usize - 1), T::zeroed())?;
        reader.read_into(&mut self.buffer)?;
        self.buffer.reverse();
        Ok(head)
    }

    fn drop_buffer(&mut self) {
        self.buffer = Buffer::new(self.records.machine());
    }
}

pub(super) struct External<T> {
    /// By falling level.
    runs: Vec<Run<T>>,
    heads: LoserTree<T>,
    max_runs: usize,
    fan_in: usize,
    per_page: usize,
    /// The records that all buffers together may hold, and those that one may hold now.
    total_room: usize,
    room: usize,
    bookkeeping: Reservation,
}

impl<T: Pod> External<T> {
    /// The constant is for the allocator's own header on a buffer.
    const BOOKKEEPING: Bookkeeping = Bookkeeping {
        free: FREE_RUNS,
        each: size_of::<Run<T>>() + LoserTree::<T>::BYTES_PER_RUN + 16,
    };

    /// Stays within `memory` bytes, at least three pages.
    pub(super) fn new(machine: &Machine, memory: usize, per_page: usize) -> Result<Self> {
        let page_size = machine.page_size();
        let memory = memory - page_size;
        let files = machine.file_bookkeeping();
        // A merge writes one more file.
        let overhead = |runs| {
            Self::BOOKKEEPING.cost(runs) + Merge::<T>::BOOKKEEPING.cost(runs) + files.cost(runs + 1)
        };
        let fits = |&runs: &usize| runs * page_size + overhead(runs) <= memory;
        let charged_runs = (FREE_RUNS + 1..).take_while(fits).last();
        let max_runs = charged_runs.unwrap_or(FREE_RUNS);
        let buffers = memory - charged_runs.map_or(0, overhead);
        // What is charged is allocated exactly; the free runs are allocated as they come.
        let capacity = charged_runs.unwrap_or(0);
        Ok(Self {
            bookkeeping: machine.reserve(Self::BOOKKEEPING.cost(max_runs))?,
            runs: Vec::with_capacity(capacity),
            heads: LoserTree::with_capacity(capacity),
            max_runs,
            fan_in: (buffers / page_size).min(max_runs),
            per_page,
            total_room: buffers / size_of::<T>(),
            room: 0,
        })
    }

    #[inline]
    pub(super) fn peek(&self) -> Option<&T> {
        self.heads.winner().map(|(_, head)| head)
    }

    #[inline]
    pub(super) fn pop(&mut self, order: &impl Fn(&T, &T) -> Ordering) -> Result<Option<T>> {
        let Some((at, &least)) = self.heads.winner() else { return Ok(None) };
        match self.runs[at].advance(self.room, self.per_page as u64)? {
            Some(head) => self.heads.replace_winner(head, order),
            None => {
                self.runs.remove(at);
                self.heads.remove(at..at + 1, order);
                self.share_buffers();
            }
        }
        Ok(Some(least))
    }

    /// Writes sorted records, at least one, as a run of level 0.
    pub(super) fn add_run(
        &mut self,
        records: &[T],
        order: &impl Fn(&T, &T) -> Ordering,
    ) -> Result<()> {
        while self.runs.len() == self.max_runs || self.lowest_level_is_full() {
            self.merge_lowest(order)?;
        }
        let mut writer = self.writer()?;
        writer.extend_from_slice(records)?;
        self.append(writer.finish()?, records[0], 0, order);
        Ok(())
    }

    fn writer(&self) -> Result<StreamWriter<T>> {
        let machine = self.bookkeeping.machine();
        if self.max_runs > FREE_RUNS {
            return StreamWriter::new(machine);
        }
        StreamWriter::appending(&PageFile::uncharged_scratch(machine), 1)
    }

    fn lowest_level_is_full(&self) -> bool {
        let Some(first) = self.runs.len().checked_sub(self.fan_in) else { return false };
        self.runs[first].level == self.runs[self.runs.len() - 1].level
    }

    /// Merges the lowest level, and the one above if the lowest has only one run.
    fn merge_lowest(&mut self, order: &impl Fn(&T, &T) -> Ordering) -> Result<()> {
        let level = self.runs[self.runs.len() - 2].level;
        let first = self.runs.partition_point(|run| run.level > level);
        // The merge needs the buffers' memory, for a whole page of each of its runs.
        self.runs.iter_mut().for_each(Run::drop_buffer);
        let mut writer = self.writer()?;
        let mut merge = Merge::new(self.bookkeeping.machine(), self.runs.len() - first)?;
        for run in &self.runs[first..] {
            merge.add(&run.records.slice(run.position..u64::MAX), order)?;
        }
        let Some(&head) = merge.peek() else { unreachable!("a run is removed when it ends") };
        while let Some(record) = merge.pop(order)? {
            writer.push(record)?;
        }
        let merged = writer.finish()?;
        self.heads.remove(first..self.runs.len(), order);
        self.runs.truncate(first);
        self.append(merged, head, level + 1, order);
        Ok(())
    }

    fn append(
        &mut self,
        records: Stream<T>,
        head: T,
        level: u32,
        order: &impl Fn(&T, &T) -> Ordering,
    ) {
        let buffer = Buffer::new(records.machine());
        self.runs.push(Run { records, level, position: 0, buffer });
        self.heads.push(head, order);
        self.share_buffers();
    }

    /// Gives all runs the same room. A buffer that is larger is dropped, and read again later.
    fn share_buffers(&mut self) {
        self.room = (self.total_room / self.runs.len().max(1)).min(self.per_page - 1);
        let too_large = self.runs.iter_mut().filter(|run| run.buffer.capacity() > self.room);
        too_large.for_each(Run::drop_buffer);
    }
}
