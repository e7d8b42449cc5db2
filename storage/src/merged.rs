//! Merging a user's sorted streams, by the merge of the sort.
//!
//! More streams than memory has pages for are merged in passes. A pass writes its runs end to end
//! in one stream. Their lengths are sums of the inputs' lengths, so no list of them is kept.

use std::cmp::Ordering;

use bytemuck::Pod;

use crate::machine::too_small;
use crate::merge::Merge;
use crate::{Error, Machine, Result, Stream, StreamWriter};

/// The records of some sorted streams, in order. It holds a page for each stream, and reads each
/// page once. Equal records come in any order.
///
/// A stream that turns out not to be sorted is an error. As an iterator it ends after an error.
///
/// ```
/// use outcore_storage::{Machine, Merged, Result, Stream};
///
/// let machine = Machine::builder().build()?;
/// let odd = Stream::collect(&machine, [1u32, 3, 5])?;
/// let even = Stream::collect(&machine, [2u32, 4])?;
/// let all: Result<Vec<_>> = Merged::new(&machine, &[odd, even], u32::cmp)?.collect();
/// assert_eq!(all?, [1, 2, 3, 4, 5]);
/// # Ok::<(), outcore_storage::Error>(())
/// ```
pub struct Merged<T, F> {
    merge: Merge<T>,
    order: F,
    has_failed: bool,
}

impl<T: Pod, F: Fn(&T, &T) -> Ordering> Merged<T, F> {
    /// Reserves all its pages, and reads the first of each stream.
    pub fn new(machine: &Machine, streams: &[Stream<T>], order: F) -> Result<Self> {
        Self::of(machine, streams.iter().cloned(), order)
    }

    fn of(
        machine: &Machine,
        streams: impl ExactSizeIterator<Item = Stream<T>>,
        order: F,
    ) -> Result<Self> {
        let mut merge = Merge::new(machine, streams.len())?;
        for stream in streams {
            merge.add(&stream, &order)?;
        }
        Ok(Self { merge, order, has_failed: false })
    }

    /// The next record, without moving on.
    #[inline]
    pub fn peek(&self) -> Option<&T> {
        self.merge.peek()
    }

    /// The next record.
    #[inline]
    pub fn read(&mut self) -> Result<Option<T>> {
        let least = self.merge.pop(&self.order)?;
        // A record below its predecessor is below all other heads too, so it comes up at once.
        match (&least, self.merge.peek()) {
            (Some(least), Some(next)) if (self.order)(next, least).is_lt() => Err(Error::Unsorted),
            _ => Ok(least),
        }
    }
}

impl<T: Pod, F: Fn(&T, &T) -> Ordering> Iterator for Merged<T, F> {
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

/// Merges any number of sorted streams into one, within `memory` bytes, at least three pages.
///
/// k streams of n pages in all take p = ⌈log_f k⌉ passes at the fan-in f of a [`sort`](crate::sort()),
/// and at least one. That is at most 2np I/Os if p is 1, and 2np + k otherwise.
pub fn merge<T: Pod>(
    machine: &Machine,
    streams: &[Stream<T>],
    memory: usize,
    order: impl Fn(&T, &T) -> Ordering,
) -> Result<Stream<T>> {
    let page_size = machine.page_size();
    if memory < 3 * page_size {
        return Err(too_small("a merge", memory, 3 * page_size, page_size));
    }
    // What the last pass wrote, in runs that are each the merge of `width` inputs.
    let mut written: Option<Stream<T>> = None;
    let mut width = 1usize;
    loop {
        let mut writer = StreamWriter::new(machine)?;
        let for_readers = machine.available().min(memory - page_size);
        let next_width = width.saturating_mul(Merge::<T>::fan_in(machine, for_readers).max(2));
        let mut end = 0;
        for group in streams.chunks(next_width) {
            let runs = group.chunks(width).map(|inputs| {
                let start = end;
                end += inputs.iter().map(Stream::len).sum::<u64>();
                written.as_ref().map_or_else(|| inputs[0].clone(), |all| all.slice(start..end))
            });
            Merged::of(machine, runs, &order)?.try_for_each(|record| writer.push(record?))?;
        }
        if next_width >= streams.len() {
            return writer.finish();
        }
        written = Some(writer.finish()?);
        width = next_width;
    }
}
