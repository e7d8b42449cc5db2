//! Merging sorted runs, a page of each at a time.

mod blocks;
mod key_range;
mod loser_tree;

use std::cmp::Ordering;

use bytemuck::Pod;

use crate::budget::Bookkeeping;
use crate::{Machine, Reservation, Result, Stream, StreamReader};
pub(crate) use blocks::BlockMerge;
pub(crate) use loser_tree::LoserTree;

struct Run<T> {
    head: T,
    rest: Box<StreamReader<T>>,
}

/// A binary heap of runs, ordered by their first records.
pub(crate) struct Merge<T> {
    runs: Vec<Run<T>>,
    _bookkeeping: Reservation,
}

impl<T: Pod> Merge<T> {
    /// For a run's head, its reader and the allocator's headers. `Model::sort` in `outcore-theory`
    /// has the same figures, and the fan-in that follows from them decides published counts.
    pub(crate) const BOOKKEEPING: Bookkeeping =
        Bookkeeping { free: 128, each: (size_of::<T>() + 4).next_multiple_of(8) + 200 };

    /// How many runs can be merged at once in `bytes` of memory.
    pub(crate) fn fan_in(machine: &Machine, bytes: usize) -> usize {
        Self::BOOKKEEPING.fitting(bytes, machine.page_size())
    }

    pub(crate) fn new(machine: &Machine, runs: usize) -> Result<Self> {
        let _bookkeeping = machine.reserve(Self::BOOKKEEPING.cost(runs))?;
        Ok(Self { runs: Vec::with_capacity(runs), _bookkeeping })
    }

    pub(crate) fn add(
        &mut self,
        run: &Stream<T>,
        order: &impl Fn(&T, &T) -> Ordering,
    ) -> Result<()> {
        let mut rest = Box::new(run.reader()?);
        if let Some(head) = rest.read()? {
            self.runs.push(Run { head, rest });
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
        let Some(run) = self.runs.first_mut() else { return Ok(None) };
        let least = run.head;
        match run.rest.read()? {
            Some(next) => run.head = next,
            None => drop(self.runs.swap_remove(0)),
        }
        sift_down(&mut self.runs, order);
        Ok(Some(least))
    }
}

#[inline]
fn sift_down<T>(heap: &mut [Run<T>], order: &impl Fn(&T, &T) -> Ordering) {
    let mut at = 0;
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
