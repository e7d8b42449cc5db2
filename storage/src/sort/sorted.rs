//! The output of a sorter that is not written.

use std::cmp::Ordering;

use bytemuck::Pod;

use super::threads::Threads;
use crate::merge::{BlockMerge, Merge};
use crate::{Buffer, Result};

pub(super) enum Source<T, F> {
    /// The least record last.
    Memory(Buffer<T>),
    Pages(Merge<T>),
    Blocks(Box<BlockMerge<T>>, Threads<T, F>),
}

/// The records of a [`Sorter`](crate::Sorter), in order. As an iterator it ends after an error.
pub struct Sorted<T, F> {
    order: F,
    source: Source<T, F>,
    has_failed: bool,
}

impl<T: Pod, F: Fn(&T, &T) -> Ordering> Sorted<T, F> {
    pub(super) fn new(source: Source<T, F>, order: F) -> Self {
        Self { order, source, has_failed: false }
    }

    /// The next record, without moving on.
    #[inline]
    pub fn peek(&self) -> Option<&T> {
        match &self.source {
            Source::Memory(records) => records.last(),
            Source::Pages(merge) => merge.peek(),
            Source::Blocks(merge, _) => merge.batch().first(),
        }
    }

    /// The next record.
    #[inline]
    pub fn read(&mut self) -> Result<Option<T>> {
        match &mut self.source {
            Source::Memory(records) => Ok(records.pop()),
            Source::Pages(merge) => merge.pop(&self.order),
            Source::Blocks(merge, threads) => merge.pop(&self.order, threads),
        }
    }
}

impl<T: Pod, F: Fn(&T, &T) -> Ordering> Iterator for Sorted<T, F> {
    type Item = Result<T>;

    #[inline]
    fn next(&mut self) -> Option<Result<T>> {
        if self.has_failed {
            return None;
        }
        let record = self.read();
        self.has_failed = record.is_err();
        record.transpose()
    }
}
