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

use super::run::Run;
use crate::budget::Bookkeeping;
use crate::holders::Label;
use crate::merge::{LoserTree, Merge};
use crate::{Machine, PageFile, Reservation, Result, Stream, StreamWriter};

/// So many runs are allowed even if there are fewer pages, and their bookkeeping is free,
/// that of their files too.
const FREE_RUNS: usize = 64;
/// The most bytes of a run that are read at a time.
const MAX_BLOCK: usize = 256 << 10;

/// How the memory is divided.
struct Limits {
    max_runs: usize,
    fan_in: usize,
    /// The bytes that all buffers together may hold.
    buffers: usize,
}

pub(super) struct External<T> {
    /// By falling level.
    runs: Vec<Run<T>>,
    heads: LoserTree<T>,
    limits: Limits,
    per_page: usize,
    /// The records that one buffer may hold now.
    room: usize,
    is_reading_ahead: bool,
    bookkeeping: Reservation,
    /// The memory beside `bookkeeping`.
    allowance: usize,
    /// What the buffers leave of the allowance, if all of that is reserved.
    spare: Option<Reservation>,
    pub(super) label: Label,
}

impl<T: Pod> External<T> {
    /// The constant is for the allocator's own header on a buffer.
    const BOOKKEEPING: Bookkeeping = Bookkeeping {
        free: FREE_RUNS,
        each: size_of::<Run<T>>() + LoserTree::<T>::BYTES_PER_RUN + 16,
    };

    fn limits(machine: &Machine, memory: usize) -> Limits {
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
        Limits { max_runs, fan_in: (buffers / page_size).min(max_runs), buffers }
    }

    /// Stays within `memory` bytes, at least three pages.
    pub(super) fn new(
        machine: &Machine,
        memory: usize,
        per_page: usize,
        label: Label,
    ) -> Result<Self> {
        let limits = Self::limits(machine, memory);
        // What is charged is allocated exactly; the free runs are allocated as they come.
        let capacity = if limits.max_runs > FREE_RUNS { limits.max_runs } else { 0 };
        let bookkeeping =
            Reservation::labelled(machine, Self::BOOKKEEPING.cost(limits.max_runs), label)?;
        Ok(Self {
            runs: Vec::with_capacity(capacity),
            heads: LoserTree::with_capacity(capacity),
            limits,
            per_page,
            room: 0,
            is_reading_ahead: false,
            allowance: memory - bookkeeping.bytes(),
            bookkeeping,
            spare: None,
            label,
        })
    }

    pub(super) fn machine(&self) -> &Machine {
        self.bookkeeping.machine()
    }

    /// Lets a run buffer several pages, while there are few runs.
    pub(super) fn set_reading_ahead(&mut self, on: bool) {
        self.is_reading_ahead = on;
        self.share_buffers();
    }

    pub(super) fn allowance(&self) -> usize {
        self.allowance
    }

    /// The part of the allowance that a transfer may use, at least a page.
    pub(super) fn spare_bytes(&self) -> usize {
        let buffered: usize = self.runs.iter().map(Run::buffer_bytes).sum();
        self.limits.buffers - buffered + self.machine().page_size()
    }

    /// From now on it holds all of its memory and `more`, and not only what it is using.
    pub(super) fn reserve_all(&mut self, more: usize) -> Result<()> {
        self.allowance += more;
        self.spare = Some(Reservation::empty(self.machine()));
        self.retake_spare()
    }

    pub(super) fn is_reserving(&self) -> bool {
        self.spare.is_some()
    }

    fn retake_spare(&mut self) -> Result<()> {
        let Some(spare) = &mut self.spare else { return Ok(()) };
        let buffered: usize = self.runs.iter().map(Run::buffer_bytes).sum();
        spare.resize_as(self.allowance - buffered, self.label)
    }

    /// Lets go of the memory that it holds in reserve, until the next run is added.
    pub(super) fn release_spare(&mut self) {
        self.spare.iter_mut().for_each(|spare| spare.shrink_to(0));
    }

    /// Gives back all of its memory but the bookkeeping.
    pub(super) fn release_all(&mut self) {
        self.spare = None;
        self.runs.iter_mut().for_each(Run::drop_buffer);
    }

    /// Goes on within `allowance` bytes, at least three pages.
    pub(super) fn set_allowance(&mut self, allowance: usize) {
        let limits = Self::limits(self.machine(), allowance);
        // The bookkeeping that is reserved limits the runs too.
        let max_runs = limits.max_runs.min(self.limits.max_runs);
        self.limits = Limits { max_runs, fan_in: limits.fan_in.min(max_runs), ..limits };
        self.allowance = allowance;
        self.share_buffers();
    }

    #[inline]
    pub(super) fn peek(&self) -> Option<&T> {
        self.heads.winner().map(|(_, head)| head)
    }

    /// After an error, the least record is still there.
    #[inline]
    pub(super) fn pop(&mut self, order: &impl Fn(&T, &T) -> Ordering) -> Result<Option<T>> {
        let Some((at, &least)) = self.heads.winner() else { return Ok(None) };
        match self.runs[at].advance() {
            Some(head) => self.heads.replace_winner(head, order),
            None => self.read_on(at, order)?,
        }
        Ok(Some(least))
    }

    #[cold]
    fn read_on(&mut self, at: usize, order: &impl Fn(&T, &T) -> Ordering) -> Result<()> {
        let block = (self.room / self.per_page + 1) * self.machine().page_size();
        let run = &mut self.runs[at];
        let held = run.buffer_bytes() + self.spare.as_ref().map_or(0, Reservation::bytes);
        if let Some(spare) = &mut self.spare {
            // One block for the transfer, and at most one for the buffer.
            spare.shrink_to(spare.bytes().saturating_sub(2 * block));
        }
        let head = run.read_on(self.room, self.per_page as u64, self.label)?;
        // Only another thread can have taken the memory meanwhile. The queue then makes do.
        if let Some(spare) = &mut self.spare {
            drop(spare.resize_as(held.saturating_sub(run.buffer_bytes()), self.label));
        }
        match head {
            Some(head) => self.heads.replace_winner(head, order),
            None => {
                self.runs.remove(at);
                self.heads.remove(at..at + 1, order);
                self.share_buffers();
            }
        }
        Ok(())
    }

    /// Merges runs until another of level 0 is allowed. After an error, no record is lost.
    pub(super) fn make_room(&mut self, order: &impl Fn(&T, &T) -> Ordering) -> Result<()> {
        while self.runs.len() >= self.limits.max_runs || self.lowest_level_is_full() {
            self.release_spare();
            self.merge_lowest(order)?;
        }
        Ok(())
    }

    /// A file for a run.
    pub(super) fn new_file(&self) -> Result<PageFile> {
        // What is reserved covers the files' bookkeeping.
        if self.limits.max_runs > FREE_RUNS && !self.is_reserving() {
            return PageFile::scratch(self.machine());
        }
        Ok(PageFile::uncharged_scratch(self.machine()))
    }

    fn lowest_level_is_full(&self) -> bool {
        let Some(first) = self.runs.len().checked_sub(self.limits.fan_in) else { return false };
        self.runs[first].level == self.runs[self.runs.len() - 1].level
    }

    /// Merges the lowest level, and the one above if the lowest has only one run.
    fn merge_lowest(&mut self, order: &impl Fn(&T, &T) -> Ordering) -> Result<()> {
        let level = self.runs[self.runs.len() - 2].level;
        let first = self.runs.partition_point(|run| run.level > level);
        // A level has more runs than can be merged only if the memory has shrunk.
        let first = first.max(self.runs.len().saturating_sub(self.limits.fan_in));
        // The merge needs the buffers' memory, for a whole page of each of its runs.
        self.runs.iter_mut().for_each(Run::drop_buffer);
        let mut writer = StreamWriter::appending(&self.new_file()?, 1)?;
        let mut merge = Merge::new(self.machine(), self.runs.len() - first)?;
        for run in &self.runs[first..] {
            merge.add(&run.rest(), order)?;
        }
        let Some(&head) = merge.peek() else { unreachable!("a run is removed when it ends") };
        while let Some(record) = merge.pop(order)? {
            writer.push(record)?;
        }
        drop(merge);
        let merged = writer.finish()?;
        self.heads.remove(first..self.runs.len(), order);
        self.runs.truncate(first);
        self.add_run(merged, head, level + 1, order);
        Ok(())
    }

    /// Adds sorted records, the first of which is `head`. There must be room for another run.
    pub(super) fn add_run(
        &mut self,
        records: Stream<T>,
        head: T,
        level: u32,
        order: &impl Fn(&T, &T) -> Ordering,
    ) {
        let at = self.runs.partition_point(|run| run.level >= level);
        self.runs.insert(at, Run::new(records, level));
        self.heads.insert(at, head, order);
        self.share_buffers();
    }

    /// The pages of one read. They are a power of two, so that few new runs shrink the buffers.
    fn block_pages(&self) -> usize {
        if !self.is_reading_ahead {
            return 1;
        }
        // The transfer takes a block too.
        let bytes = (self.limits.buffers / (self.runs.len() + 1)).min(MAX_BLOCK);
        1 << (bytes / self.machine().page_size()).max(1).ilog2()
    }

    /// Gives all runs the same room. A buffer that is larger is dropped, and read again later.
    fn share_buffers(&mut self) {
        let each = self.limits.buffers / size_of::<T>() / self.runs.len().max(1);
        self.room = each.min(self.block_pages() * self.per_page - 1);
        let room = self.room * size_of::<T>();
        self.runs.iter_mut().filter(|run| run.buffer_bytes() > room).for_each(Run::drop_buffer);
        // As in `read_on`, a failure is no reason to stop.
        drop(self.retake_spare());
    }
}
