//! The records of a priority queue that are in memory.
//!
//! One buffer holds sorted runs, then a small binary heap, then the newest records in no order.
//! Those are put in order only when a pop needs it: into the heap if they fit, and otherwise sorted
//! with it into a run. One heap of all records would miss the processor's cache at most of its
//! levels. Popping from a run leaves a gap until the buffer is compacted.

use std::cmp::Ordering;
use std::ops::Range;

use crate::budget::Bookkeeping;
use crate::holders::Label;
use crate::merge::LoserTree;
use crate::{Buffer, Machine, Reservation, Result};

/// The heap holds at most one part in this many of the buffer, or `MIN_HEAP` records if more.
const HEAPS: usize = 128;
const MIN_HEAP: usize = 1024;
/// Compacting must free more than one part in this many, which limits the moves for each push.
const COMPACTING_GAIN: usize = 8;

#[derive(Clone, Copy)]
enum Part {
    Runs,
    Heap,
    Unordered,
}

pub(super) struct Internal<T> {
    records: Buffer<T>,
    /// What is left of each run, its head included, in the order of the buffer.
    runs: Vec<Range<usize>>,
    heads: LoserTree<T>,
    max_runs: usize,
    heap: Range<usize>,
    /// Where the least of the records after the heap lies, counted from its end, if there are any.
    least_unordered: Option<usize>,
    max_heap: usize,
    bookkeeping: Reservation,
}

impl<T: Copy> Internal<T> {
    const BOOKKEEPING: Bookkeeping =
        Bookkeeping { free: 64, each: size_of::<Range<usize>>() + LoserTree::<T>::BYTES_PER_RUN };

    /// Takes the memory of `room` records, for them and their bookkeeping.
    pub(super) fn new(machine: &Machine, room: usize, label: Label) -> Result<Self> {
        let max_heap = room.div_ceil(HEAPS).max(MIN_HEAP);
        // Runs shrink as they are popped, so there can be more of them than full heaps would fit.
        let max_runs = (2 * (room / max_heap)).max(1);
        let bookkeeping = Self::BOOKKEEPING.cost(max_runs);
        Ok(Self {
            records: Buffer::labelled(machine, room - bookkeeping.div_ceil(size_of::<T>()), label)?,
            bookkeeping: Reservation::labelled(machine, bookkeeping, label)?,
            runs: Vec::with_capacity(max_runs),
            heads: LoserTree::with_capacity(max_runs),
            max_runs,
            heap: 0..0,
            least_unordered: None,
            max_heap,
        })
    }

    /// The memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        self.records.capacity() * size_of::<T>() + self.bookkeeping.bytes()
    }

    /// Whether it must be compacted or drained before the next push.
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.records.is_full()
    }

    #[inline]
    pub(super) fn push(&mut self, record: T, order: &impl Fn(&T, &T) -> Ordering) -> Result<()> {
        let is_least = self.first_unordered().is_none_or(|least| order(&record, least).is_lt());
        self.records.push(record)?;
        if is_least {
            self.least_unordered = Some(self.records.len() - 1 - self.heap.end);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn peek(&self, order: &impl Fn(&T, &T) -> Ordering) -> Option<&T> {
        self.least(order).map(|(_, record)| record)
    }

    /// Takes the record that `peek` shows, and not just an equal one.
    #[inline]
    pub(super) fn pop(&mut self, order: &impl Fn(&T, &T) -> Ordering) -> Option<T> {
        match self.least(order)?.0 {
            Part::Runs => self.pop_runs(order),
            Part::Heap => self.pop_heap(order),
            Part::Unordered => self.pop_unordered(order),
        }
    }

    #[inline]
    fn least(&self, order: &impl Fn(&T, &T) -> Ordering) -> Option<(Part, &T)> {
        let mut least = self.heads.winner().map(|(_, head)| (Part::Runs, head));
        let top = self.records[self.heap.clone()].first();
        for (part, first) in [(Part::Heap, top), (Part::Unordered, self.first_unordered())] {
            if let Some(first) = first
                && least.is_none_or(|(_, least)| order(first, least).is_lt())
            {
                least = Some((part, first));
            }
        }
        least
    }

    #[inline]
    fn first_unordered(&self) -> Option<&T> {
        self.least_unordered.map(|at| &self.records[self.heap.end + at])
    }

    fn pop_unordered(&mut self, order: &impl Fn(&T, &T) -> Ordering) -> Option<T> {
        let least = self.records.swap_remove(self.heap.end + self.least_unordered?);
        self.order_newest(order);
        Some(least)
    }

    /// Moves the unordered records into the heap, or with it into a run.
    fn order_newest(&mut self, order: &impl Fn(&T, &T) -> Ordering) {
        let heap = &mut self.records[self.heap.start..];
        if heap.len() <= self.max_heap {
            (self.heap.len()..heap.len()).for_each(|at| sift_up(heap, at, heap[at], order));
            self.heap.end = self.records.len();
        } else {
            self.form_run(order);
        }
        self.least_unordered = None;
    }

    /// The heap must have a record.
    #[inline]
    fn pop_heap(&mut self, order: &impl Fn(&T, &T) -> Ordering) -> Option<T> {
        let heap = &mut self.records[self.heap.clone()];
        let (&mut last, heap) = heap.split_last_mut()?;
        let least = *heap.first().unwrap_or(&last);
        if !heap.is_empty() {
            replace_root(heap, last, order);
        }
        // The buffer's last record fills the gap, so the unordered ones must be put in order now.
        self.heap.end -= 1;
        self.records.swap_remove(self.heap.end);
        self.order_newest(order);
        Some(least)
    }

    #[inline]
    fn pop_runs(&mut self, order: &impl Fn(&T, &T) -> Ordering) -> Option<T> {
        let (at, &least) = self.heads.winner()?;
        let run = &mut self.runs[at];
        run.start += 1;
        if run.start < run.end {
            self.heads.replace_winner(self.records[run.start], order);
        } else {
            self.runs.remove(at);
            self.heads.remove(at..at + 1, order);
        }
        Some(least)
    }

    /// Sorts all that follows the runs into another. If there are too many, it takes them in too.
    #[cold]
    fn form_run(&mut self, order: &impl Fn(&T, &T) -> Ordering) {
        if self.runs.len() == self.max_runs {
            self.dissolve_runs(order);
        }
        let run = self.heap.start..self.records.len();
        self.records[run.clone()].sort_unstable_by(order);
        self.heads.insert(self.runs.len(), self.records[run.start], order);
        self.heap = run.end..run.end;
        self.runs.push(run);
    }

    /// Leaves the records side by side, with no runs and no heap.
    fn dissolve_runs(&mut self, order: &impl Fn(&T, &T) -> Ordering) {
        self.compact();
        self.heads.remove(0..self.runs.len(), order);
        self.runs.clear();
        self.heap = 0..0;
    }

    pub(super) fn is_worth_compacting(&self) -> bool {
        let gaps = self.heap.start - self.runs.iter().map(Range::len).sum::<usize>();
        gaps > self.records.capacity() / COMPACTING_GAIN
    }

    /// Closes the gaps.
    pub(super) fn compact(&mut self) {
        let mut end = 0;
        for run in &mut self.runs {
            self.records.copy_within(run.clone(), end);
            *run = end..end + run.len();
            end = run.end;
        }
        let rest = self.heap.start..self.records.len();
        self.records.copy_within(rest.clone(), end);
        self.records.truncate(end + rest.len());
        self.heap = end..end + self.heap.len();
    }

    /// Hands all records to `sink`, in no order. They are gone even if it fails.
    pub(super) fn drain<R>(
        &mut self,
        order: &impl Fn(&T, &T) -> Ordering,
        sink: impl FnOnce(&mut Buffer<T>) -> R,
    ) -> R {
        // Sorting them anew is faster than merging the runs.
        self.dissolve_runs(order);
        let outcome = sink(&mut self.records);
        self.records.clear();
        self.least_unordered = None;
        outcome
    }
}

/// Puts `record` into a binary heap in place of its least.
#[inline]
fn replace_root<T: Copy>(heap: &mut [T], record: T, order: &impl Fn(&T, &T) -> Ordering) {
    // It most likely belongs near the leaves, so the hole goes all the way down first.
    let mut hole = 0;
    while 2 * hole + 1 < heap.len() {
        let left = 2 * hole + 1;
        let right = (left + 1).min(heap.len() - 1);
        let child = left + usize::from(order(&heap[right], &heap[left]).is_lt());
        heap[hole] = heap[child];
        hole = child;
    }
    sift_up(heap, hole, record, order);
}

/// Puts `record` into a binary heap, at `hole` or above it.
#[inline]
fn sift_up<T: Copy>(
    heap: &mut [T],
    mut hole: usize,
    record: T,
    order: &impl Fn(&T, &T) -> Ordering,
) {
    while hole > 0 {
        let parent = (hole - 1) / 2;
        if order(&record, &heap[parent]).is_ge() {
            break;
        }
        heap[hole] = heap[parent];
        hole = parent;
    }
    heap[hole] = record;
}
