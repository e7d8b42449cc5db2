//! Merging sorted runs, a page of each at a time.

use std::cmp::Ordering;

use bytemuck::Pod;

use crate::budget::Bookkeeping;
use crate::{Machine, Reservation, Result, Stream, StreamReader};

struct Run<T> {
    head: T,
    /// How many merges made it.
    level: u32,
    rest: Box<StreamReader<T>>,
}

/// A binary heap of runs, ordered by their first records.
pub(crate) struct Merge<T> {
    runs: Vec<Run<T>>,
    _bookkeeping: Reservation,
}

impl<T: Pod> Merge<T> {
    const BOOKKEEPING: Bookkeeping =
        Bookkeeping { free: 128, each: size_of::<Run<T>>() + size_of::<StreamReader<T>>() + 64 };

    /// How many runs can be merged at once in `bytes` of memory.
    pub(crate) fn fan_in(machine: &Machine, bytes: usize) -> usize {
        Self::BOOKKEEPING.fitting(bytes, machine.page_size())
    }

    pub(crate) fn new(machine: &Machine, runs: usize) -> Result<Self> {
        let _bookkeeping = machine.reserve(Self::BOOKKEEPING.cost(runs))?;
        Ok(Self { runs: Vec::with_capacity(runs), _bookkeeping })
    }

    pub(crate) fn len(&self) -> usize {
        self.runs.len()
    }

    pub(crate) fn add(
        &mut self,
        run: &Stream<T>,
        level: u32,
        order: &impl Fn(&T, &T) -> Ordering,
    ) -> Result<()> {
        let mut rest = Box::new(run.reader()?);
        if let Some(head) = rest.read()? {
            self.runs.push(Run { head, level, rest });
            let mut at = self.runs.len() - 1;
            while at > 0 && order(&self.runs[at].head, &self.runs[(at - 1) / 2].head).is_lt() {
                self.runs.swap(at, (at - 1) / 2);
                at = (at - 1) / 2;
            }
        }
        Ok(())
    }

    pub(crate) fn peek(&self) -> Option<&T> {
        self.runs.first().map(|run| &run.head)
    }

    #[inline]
    pub(crate) fn pop(&mut self, order: &impl Fn(&T, &T) -> Ordering) -> Result<Option<T>> {
        self.pop_among(0, order)
    }

    /// Pops from the heap that begins at `from`.
    #[inline]
    fn pop_among(&mut self, from: usize, order: &impl Fn(&T, &T) -> Ordering) -> Result<Option<T>> {
        let Some(run) = self.runs.get_mut(from) else { return Ok(None) };
        let least = run.head;
        match run.rest.read()? {
            Some(next) => run.head = next,
            None => drop(self.runs.swap_remove(from)),
        }
        sift_down(&mut self.runs[from..], 0, order);
        Ok(Some(least))
    }

    /// Drains the runs of the lowest levels, at least two, into `sink` in order, and returns the
    /// level of the run that they make.
    pub(crate) fn drain_lowest(
        &mut self,
        order: &impl Fn(&T, &T) -> Ordering,
        mut sink: impl FnMut(T) -> Result<()>,
    ) -> Result<u32> {
        self.runs.sort_unstable_by_key(|run| std::cmp::Reverse(run.level));
        let level = self.runs.iter().rev().nth(1).map_or(0, |run| run.level);
        let from = self.runs.partition_point(|run| run.level > level);
        let (kept, drained) = self.runs.split_at_mut(from);
        for heap in [kept, drained] {
            (0..heap.len()).rev().for_each(|at| sift_down(heap, at, order));
        }
        while let Some(record) = self.pop_among(from, order)? {
            sink(record)?;
        }
        Ok(level + 1)
    }
}

#[inline]
fn sift_down<T>(heap: &mut [Run<T>], mut at: usize, order: &impl Fn(&T, &T) -> Ordering) {
    while let Some(left) = heap.get(2 * at + 1) {
        let right_is_less =
            heap.get(2 * at + 2).is_some_and(|r| order(&r.head, &left.head).is_lt());
        let child = 2 * at + 1 + usize::from(right_is_less);
        if order(&heap[child].head, &heap[at].head).is_ge() {
            break;
        }
        heap.swap(at, child);
        at = child;
    }
}
