//! A stream's reader as an iterator.
//!
//! [`StreamReader`] does not implement `Iterator` itself, and never can. Through a `&mut` reference,
//! `reader.position()` would then mean `Iterator::position`, and its callers would not compile.

use std::borrow::BorrowMut;
use std::marker::PhantomData;

use bytemuck::Pod;

use crate::{Result, Stream, StreamReader};

/// The remaining records of a [`StreamReader`], which it owns or borrows. It ends after an error.
///
/// ```
/// use outcore_storage::{Machine, Result, Stream};
///
/// let machine = Machine::builder().build()?;
/// let numbers = Stream::collect(&machine, 1..=100u64)?;
/// assert_eq!(numbers.iter()?.sum::<Result<u64>>()?, 5050);
/// for number in numbers.reader()? {
///     println!("{}", number?);
/// }
/// # Ok::<(), outcore_storage::Error>(())
/// ```
pub struct StreamIter<T, R = StreamReader<T>> {
    reader: R,
    has_failed: bool,
    record: PhantomData<T>,
}

impl<T, R> StreamIter<T, R> {
    fn new(reader: R) -> Self {
        Self { reader, has_failed: false, record: PhantomData }
    }
}

impl<T: Pod, R: BorrowMut<StreamReader<T>>> Iterator for StreamIter<T, R> {
    type Item = Result<T>;

    #[inline]
    fn next(&mut self) -> Option<Result<T>> {
        if self.has_failed {
            return None;
        }
        let record = self.reader.borrow_mut().read();
        self.has_failed = record.is_err();
        record.transpose()
    }
}

impl<T: Pod> Stream<T> {
    /// The records in order, through a buffer of one page.
    #[track_caller]
    pub fn iter(&self) -> Result<StreamIter<T>> {
        Ok(self.reader()?.into_iter())
    }
}

impl<T: Pod> IntoIterator for StreamReader<T> {
    type Item = Result<T>;
    type IntoIter = StreamIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        StreamIter::new(self)
    }
}

impl<T: Pod> IntoIterator for &mut StreamReader<T> {
    type Item = Result<T>;
    type IntoIter = StreamIter<T, Self>;

    fn into_iter(self) -> Self::IntoIter {
        StreamIter::new(self)
    }
}
