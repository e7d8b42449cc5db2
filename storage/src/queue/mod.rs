//! An external priority queue, in the manner of the sequence heap (Sanders 2000).
//!
//! Half of the memory holds the newest records, as a small heap and sorted runs (`internal`).
//! When it is full, it is written as one run. The other half buffers the runs on the device, which
//! are merged level by level (`external`). The least record is at the front of one of the halves.
//! An operation costs O((1/B)·log_{M/B}(N/B)) I/Os, amortised, where N records were pushed.
//!
//! Sanders gives every run a page and every level a buffer, which takes more memory as N grows.
//! Here the runs share the pages that there are, so six pages do for any N.

mod external;
mod internal;
mod loser_tree;

use bytemuck::Pod;

use crate::stream::per_page;
use crate::{Bytes, Error, Machine, Result};
use external::External;
use internal::Internal;

const MIN_PAGES: usize = 6;

/// A queue of any length that yields its least record first. After an error, drop it: it may
/// have lost records.
///
/// Pushing N records and popping them, in any order, takes fewer I/Os than six sorts of N records
/// in the same memory.
pub struct PriorityQueue<T> {
    internal: Internal<T>,
    external: External<T>,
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
        let per_page = per_page::<T>(page_size)?;
        let internal_pages = memory / page_size / 2;
        let internal = Internal::new(machine, internal_pages * per_page)?;
        let external = External::new(machine, memory - internal_pages * page_size, per_page)?;
        Ok(Self { internal, external, len: 0 })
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
    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        if self.internal.is_full() {
            self.make_room()?;
        }
        self.internal.push(record, &T::cmp)?;
        self.len += 1;
        Ok(())
    }

    /// The least record. No I/O.
    pub fn peek(&self) -> Option<&T> {
        self.internal.peek(&T::cmp).into_iter().chain(self.external.peek()).min()
    }

    /// Takes the least record.
    #[inline]
    pub fn pop(&mut self) -> Result<Option<T>> {
        let least = match (self.internal.peek(&T::cmp), self.external.peek()) {
            (Some(internal), Some(external)) if external < internal => {
                self.external.pop(&T::cmp)?
            }
            (None, _) => self.external.pop(&T::cmp)?,
            _ => self.internal.pop(&T::cmp),
        };
        self.len -= u64::from(least.is_some());
        Ok(least)
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        if self.internal.is_worth_compacting() {
            self.internal.compact();
            return Ok(());
        }
        self.internal.drain(&T::cmp, |records| self.external.add_run(records, &T::cmp))
    }
}
