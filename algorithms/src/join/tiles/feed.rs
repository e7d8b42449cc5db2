//! Inputs as batches of records.

use outcore_storage::{Buffer, Stream};
use outcore_theory::{Record, Rect};

use super::budget::feed_pages;
use super::threads::on_threads;
use crate::{Result, Task};

/// Takes a batch, with the number of the thread that brings it.
pub(super) type Receiver<'a> = &'a (dyn Fn(usize, &[Record]) -> Result<()> + Sync);

/// Rectangles that can be had once, in batches, such as those of a file being read.
pub trait Feed: Send {
    /// About how many there are, if that is known. A wrong hint costs only time.
    fn len_hint(&self) -> Option<u64> {
        None
    }

    /// A rectangle around most of them, if one is known.
    fn extent_hint(&self) -> Option<Rect> {
        None
    }

    /// Gives every record to `each` once, in any order, and passes its error up. It may use up to
    /// `threads` threads, and names each by its own number below that. Rectangles must be
    /// [validated](Rect::validated). Batches of a few thousand are best.
    fn pour(
        self: Box<Self>,
        threads: usize,
        each: &(dyn Fn(usize, &[Record]) -> Result<()> + Sync),
    ) -> Result<()>;
}

pub(super) type Feeds<'a> = Vec<Box<dyn Feed + 'a>>;

struct Stored {
    records: Stream<Record>,
    extent: Option<Rect>,
    /// The pages that all threads together read at a time.
    pages: usize,
    per_page: u64,
}

/// The feeds of a task's inputs.
pub(super) fn stored(task: &Task) -> Result<Feeds<'static>> {
    let (pages, per_page) = (feed_pages(task), task.model().block);
    let feed = |at: usize| -> Result<Box<dyn Feed>> {
        let (records, extent) = (task.records(at)?.clone(), task.inputs[at].extent());
        Ok(Box::new(Stored { records, extent, pages, per_page }))
    };
    (0..task.inputs.len()).map(feed).collect()
}

impl Feed for Stored {
    fn len_hint(&self) -> Option<u64> {
        Some(self.records.len())
    }

    fn extent_hint(&self) -> Option<Rect> {
        self.extent
    }

    fn pour(self: Box<Self>, threads: usize, each: Receiver) -> Result<()> {
        let pages = self.pages / threads;
        let threads = threads.min(self.records.pages().div_ceil(pages as u64) as usize).max(1);
        let share = self.records.pages().div_ceil(threads as u64) * self.per_page;
        on_threads(self.records.machine(), 0..threads, |thread| {
            let own = self.records.slice(thread as u64 * share..(thread as u64 + 1) * share);
            let length = own.len().min(pages as u64 * self.per_page) as usize;
            let mut batch = Buffer::filled(own.machine(), length, bytemuck::Zeroable::zeroed())?;
            let mut reader = own.reader_with(pages)?;
            loop {
                match reader.read_into(&mut batch)? {
                    0 => return Ok(()),
                    count => each(thread, &batch[..count])?,
                }
            }
        })
    }
}
