//! A first-in, first-out queue with its two ends in memory.
//!
//! The full pages between the ends lie in two files. One is read while the other is written, and
//! they change roles when the first is used up. So space follows the queue's greatest length and
//! not the number of pushes, and no list of pages is needed.

use std::mem::swap;
use std::ops::Range;

use bytemuck::Pod;

use super::record_page::RecordPage;
use crate::holders::Label;
use crate::stream::per_page;
use crate::{Machine, PageFile, Result};

/// A file, and its pages that are still to be read.
struct Pages {
    file: PageFile,
    unread: Range<u64>,
}

impl Pages {
    fn new(machine: &Machine) -> Result<Self> {
        Ok(Self { file: PageFile::scratch(machine)?, unread: 0..0 })
    }
}

/// A queue of any length in two pages of M, which yields its oldest record first.
///
/// Pushing and popping N records, in any order, takes at most 2N/B I/Os, and none while it holds
/// at most B. An operation that fails leaves it as it was.
///
/// ```
/// use outcore_storage::{FifoQueue, Machine};
///
/// let machine = Machine::builder().build()?;
/// let mut queue = FifoQueue::new(&machine)?;
/// for number in 0..10_000u64 {
///     queue.push(number)?;
/// }
/// assert_eq!(queue.pop()?, Some(0));
/// assert_eq!(queue.peek(), Some(1));
/// # Ok::<(), outcore_storage::Error>(())
/// ```
pub struct FifoQueue<T> {
    per_page: usize,
    head: RecordPage<T>,
    /// The slots of `head` in use. There are none only if the queue is empty.
    head_slots: Range<usize>,
    older: Pages,
    newer: Pages,
    tail: RecordPage<T>,
    tail_len: usize,
    len: u64,
}

impl<T: Pod> FifoQueue<T> {
    /// An empty queue in scratch space. It reserves its two pages at once.
    #[track_caller]
    pub fn new(machine: &Machine) -> Result<Self> {
        Ok(Self {
            per_page: per_page::<T>(machine.page_size())?,
            older: Pages::new(machine)?,
            newer: Pages::new(machine)?,
            head: RecordPage::new(machine, Label::here("FifoQueue"))?,
            head_slots: 0..0,
            tail: RecordPage::new(machine, Label::here("FifoQueue"))?,
            tail_len: 0,
            len: 0,
        })
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether it has no records.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Adds a record at the end.
    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        if self.is_empty() {
            self.head_slots = 0..0;
        }
        let is_all_in_head = self.len == self.head_slots.len() as u64;
        if is_all_in_head && self.head_slots.end < self.per_page {
            self.head.set(self.head_slots.end, record);
            self.head_slots.end += 1;
        } else {
            if self.tail_len == self.per_page {
                self.tail.write(&self.newer.file, self.newer.unread.end)?;
                self.newer.unread.end += 1;
                self.tail_len = 0;
            }
            self.tail.set(self.tail_len, record);
            self.tail_len += 1;
        }
        self.len += 1;
        Ok(())
    }

    /// The oldest record. No I/O.
    #[inline]
    pub fn peek(&self) -> Option<T> {
        (!self.is_empty()).then(|| self.head.get(self.head_slots.start))
    }

    /// Takes the oldest record.
    #[inline]
    pub fn pop(&mut self) -> Result<Option<T>> {
        let Some(oldest) = self.peek() else { return Ok(None) };
        if self.head_slots.len() > 1 {
            self.head_slots.start += 1;
        } else if let Err(error) = self.refill_head() {
            // The failed read may have overwritten it.
            self.head.set(self.head_slots.start, oldest);
            return Err(error);
        }
        self.len -= 1;
        Ok(Some(oldest))
    }

    /// Replaces the head by the next page, or by the tail if there is none.
    fn refill_head(&mut self) -> Result<()> {
        if self.older.unread.is_empty() {
            self.older.unread = 0..0;
            swap(&mut self.older, &mut self.newer);
        }
        if self.older.unread.is_empty() {
            swap(&mut self.head, &mut self.tail);
            self.head_slots = 0..std::mem::take(&mut self.tail_len);
        } else {
            self.head.read(&self.older.file, self.older.unread.start)?;
            self.older.unread.start += 1;
            self.head_slots = 0..self.per_page;
        }
        Ok(())
    }
}
