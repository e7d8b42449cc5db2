//! A stack with its top two pages in memory.
//!
//! When both are full, the lower is written. When both are empty, one page is read. Either leaves
//! one page full and the other all but empty, so B operations pass before the next transfer. With
//! one page, pushes and pops at its edge could each cost an I/O.

use bytemuck::Pod;

use super::record_page::RecordPage;
use crate::holders::Label;
use crate::stream::per_page;
use crate::{Machine, PageFile, Result};

/// A stack of any length in two pages of M. Any k pushes and pops take at most ⌈k/B⌉ I/Os, and one
/// that fails leaves it as it was.
///
/// ```
/// use outcore_storage::{Machine, Stack};
///
/// let machine = Machine::builder().page_size(4096).build()?;
/// let mut stack = Stack::new(&machine)?;
/// for number in 0..5120u64 {
///     stack.push(number)?;
/// }
/// assert_eq!(stack.pop()?, Some(5119));
/// assert_eq!(machine.io().total(), 8); // ten pages, of which two are in memory
/// # Ok::<(), outcore_storage::Error>(())
/// ```
pub struct Stack<T> {
    file: PageFile,
    per_page: usize,
    /// The full pages on the device.
    stored: u64,
    lower: RecordPage<T>,
    upper: RecordPage<T>,
    /// The records in `lower` and then `upper`. There are none only if the stack is empty.
    in_memory: usize,
}

impl<T: Pod> Stack<T> {
    /// An empty stack in scratch space. It reserves its two pages at once.
    #[track_caller]
    pub fn new(machine: &Machine) -> Result<Self> {
        Ok(Self {
            per_page: per_page::<T>(machine.page_size())?,
            file: PageFile::scratch(machine)?,
            stored: 0,
            lower: RecordPage::new(machine, Label::here("Stack"))?,
            upper: RecordPage::new(machine, Label::here("Stack"))?,
            in_memory: 0,
        })
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.stored * self.per_page as u64 + self.in_memory as u64
    }

    /// Whether it has no records.
    pub fn is_empty(&self) -> bool {
        self.in_memory == 0
    }

    /// Puts a record on top.
    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        if self.in_memory == 2 * self.per_page {
            self.lower.write(&self.file, self.stored)?;
            std::mem::swap(&mut self.lower, &mut self.upper);
            self.stored += 1;
            self.in_memory = self.per_page;
        }
        match self.in_memory.checked_sub(self.per_page) {
            Some(slot) => self.upper.set(slot, record),
            None => self.lower.set(self.in_memory, record),
        }
        self.in_memory += 1;
        Ok(())
    }

    /// The newest record. No I/O.
    #[inline]
    pub fn peek(&self) -> Option<T> {
        let top = self.in_memory.checked_sub(1)?;
        Some(match top.checked_sub(self.per_page) {
            Some(slot) => self.upper.get(slot),
            None => self.lower.get(top),
        })
    }

    /// Takes the newest record.
    #[inline]
    pub fn pop(&mut self) -> Result<Option<T>> {
        let Some(top) = self.peek() else { return Ok(None) };
        if self.in_memory == 1 && self.stored > 0 {
            // Into the page that is not in use, so that a failed read spoils nothing.
            self.upper.read(&self.file, self.stored - 1)?;
            std::mem::swap(&mut self.lower, &mut self.upper);
            self.stored -= 1;
            self.in_memory += self.per_page;
        }
        self.in_memory -= 1;
        Ok(Some(top))
    }
}
