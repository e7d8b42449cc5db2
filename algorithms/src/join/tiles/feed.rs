//! Inputs as batches of records.

use outcore_storage::{Buffer, Machine, Stream};
use outcore_theory::{Bound, Query, Record, Rect};
use parking_lot::Mutex;

use super::budget::feed_pages;
use super::{Tiles, crew};
use crate::{About, Algorithm, Error, Join, Outcome, Output, Relation, Result, Task};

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
        crew::on_threads(0..threads, |thread| {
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

/// The [`Tiles`] join of inputs that are not on the device. They are partitioned as they arrive, so
/// there is no `load` phase, and what fits in M is never written.
///
/// ```
/// # use outcore_algorithms::join::{Feed, Streamed, Tiles};
/// # use outcore_algorithms::Result;
/// # use outcore_storage::Machine;
/// # use outcore_theory::{Predicate, Record, Rect};
/// struct Diagonal(u64);
///
/// impl Feed for Diagonal {
///     fn pour(
///         self: Box<Self>,
///         _threads: usize,
///         each: &(dyn Fn(usize, &[Record]) -> Result<()> + Sync),
///     ) -> Result<()> {
///         let point = |row| Record { rect: Rect::point(row as f64, row as f64), row };
///         (0..self.0).try_for_each(|row| each(0, &[point(row)]))
///     }
/// }
///
/// let machine = Machine::builder().build()?;
/// let feeds: Vec<Box<dyn Feed>> = vec![Box::new(Diagonal(100)), Box::new(Diagonal(30))];
/// let streamed = Streamed::new(Tiles::default(), feeds);
/// let run = streamed.join(&machine, Predicate::Intersects)?.count()?;
/// assert_eq!((run.results, run.io.total(), run.inputs[0].rows), (30, 0, 100));
/// # Ok::<(), outcore_algorithms::Error>(())
/// ```
pub struct Streamed<'a>(Once<'a>);

struct Once<'a> {
    tiles: Tiles,
    feeds: Mutex<Feeds<'a>>,
}

impl<'a> Streamed<'a> {
    /// `feeds` are in the order of the query's relations.
    pub fn new(tiles: Tiles, feeds: Vec<Box<dyn Feed + 'a>>) -> Self {
        Self(Once { tiles, feeds: Mutex::new(feeds) })
    }

    /// The join, which can be run once, and not with another algorithm.
    pub fn join(&self, machine: &Machine, query: impl Into<Query>) -> Result<Join<'_>> {
        // These stand in for the inputs; a tally takes its size from their rows.
        let stand_in = |hint: Option<u64>| {
            let mut builder = Relation::builder(machine)?;
            builder.skip_to(hint.map_or(1 << 20, |len| len.saturating_add(len / 8)));
            builder.finish()
        };
        let feeds = self.0.feeds.lock();
        let inputs =
            feeds.iter().map(|feed| stand_in(feed.len_hint())).collect::<Result<Vec<_>>>()?;
        Ok(Join::new(query, &inputs).algorithm(&self.0))
    }
}

impl Algorithm for Once<'_> {
    fn about(&self) -> About {
        self.tiles.about()
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        self.tiles.accepts(query)
    }

    fn min_pages(&self, query: &Query) -> usize {
        self.tiles.min_pages(query)
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let feeds = std::mem::take(&mut *self.feeds.lock());
        if feeds.is_empty() {
            return Err(Error::Usage("a streamed join runs only once".into()));
        }
        crew::join(task, feeds, self.tiles.kernel(), out)
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let mut bound = self.tiles.bound(task, outcome);
        bound.formula = "2·S/B, for S records that overflow M".into();
        bound
    }
}
