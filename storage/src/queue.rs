//! An external priority queue, in the manner of the sequence heap (Sanders 2000).
//!
//! Half of the memory is a binary heap for new records. A full heap is written as a sorted run,
//! and the other half holds one page of each run. When no page is left for another run, the runs
//! that have been merged least often are merged into one. With r run pages, p merges of each
//! record provide for C(r + p, p) − 1 heaps, so an operation costs O((1/B)·log_{M/B}(N/B)) I/Os,
//! amortised, as long as p is well below r.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bytemuck::Pod;

use crate::merge::Merge;
use crate::stream::per_page;
use crate::{Bytes, Error, Machine, Reservation, Result, StreamWriter};

const MIN_PAGES: usize = 6;

/// A queue of any length that yields its least record first. After an error, drop it: it may
/// have lost records.
pub struct PriorityQueue<T> {
    fresh: BinaryHeap<Reverse<T>>,
    reservation: Reservation,
    runs: Merge<T>,
    max_runs: usize,
    len: u64,
}

impl<T: Pod + Ord> PriorityQueue<T> {
    /// An empty queue that stays within `memory` bytes, at least six pages. It takes half at
    /// once, and the rest, which must be left free for it, as it needs it.
    pub fn new(machine: &Machine, memory: usize) -> Result<Self> {
        let page_size = machine.page_size();
        if memory < MIN_PAGES * page_size {
            let [given, minimum, page_size] = [memory, MIN_PAGES * page_size, page_size].map(Bytes);
            let what = "a priority queue".into();
            return Err(Error::MemoryTooSmall { what, given, minimum, page_size });
        }
        let heap_pages = memory / page_size / 2;
        let capacity = heap_pages * per_page::<T>(page_size)?;
        let reservation = machine.reserve(capacity * size_of::<T>())?;
        let mut fresh = BinaryHeap::new();
        fresh
            .try_reserve_exact(capacity)
            .map_err(|_| Error::SystemMemory(Bytes(reservation.bytes())))?;
        // Each run is a file and a merge input, and one page writes. Where either kind of
        // bookkeeping is charged, leave room for both.
        let rest = memory - (heap_pages + 1) * page_size;
        let files = machine.streams_fitting(rest);
        let max_runs = Merge::<T>::fan_in(machine, files * page_size).max(2);
        Ok(Self { fresh, reservation, runs: Merge::new(machine, max_runs)?, max_runs, len: 0 })
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether it has no records.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Adds a record.
    pub fn push(&mut self, record: T) -> Result<()> {
        if self.fresh.len() == self.fresh.capacity() {
            self.spill()?;
        }
        self.fresh.push(Reverse(record));
        self.len += 1;
        Ok(())
    }

    /// The least record. No I/O.
    pub fn peek(&self) -> Option<&T> {
        self.fresh.peek().map(|least| &least.0).into_iter().chain(self.runs.peek()).min()
    }

    /// Takes the least record.
    pub fn pop(&mut self) -> Result<Option<T>> {
        let least = match (self.fresh.peek(), self.runs.peek()) {
            (Some(Reverse(fresh)), Some(stored)) if stored < fresh => self.runs.pop(&T::cmp)?,
            (None, _) => self.runs.pop(&T::cmp)?,
            _ => self.fresh.pop().map(|least| least.0),
        };
        self.len -= u64::from(least.is_some());
        Ok(least)
    }

    fn spill(&mut self) -> Result<()> {
        let machine = self.reservation.machine();
        if self.runs.len() == self.max_runs {
            let mut writer = StreamWriter::new(machine)?;
            let level = self.runs.drain_lowest(&T::cmp, |record| writer.push(record))?;
            self.runs.add(&writer.finish()?, level, &T::cmp)?;
        }
        let mut writer = StreamWriter::new(machine)?;
        while let Some(Reverse(record)) = self.fresh.pop() {
            writer.push(record)?;
        }
        self.runs.add(&writer.finish()?, 0, &T::cmp)
    }
}
