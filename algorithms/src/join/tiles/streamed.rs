//! `tiles` on inputs that are read straight into it.

use outcore_storage::Machine;
use outcore_theory::{Bound, Query};
use parking_lot::Mutex;

use super::features::{self, FeatureFeed};
use super::feed::{Feed, Feeds};
use super::{Tiles, crew};
use crate::{About, Algorithm, Error, Join, Outcome, Output, Relation, Result, Task};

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

/// An input of a streamed join with geometry or attributes.
#[doc(hidden)]
pub enum FeatureInput<'a> {
    /// Rows that are read straight into the join.
    Feed(Box<dyn FeatureFeed + 'a>),
    /// Rows that are on the device.
    Stored(Box<Relation>),
}

enum Inputs<'a> {
    Rectangles(Feeds<'a>),
    Features(Vec<FeatureInput<'a>>),
}

struct Once<'a> {
    tiles: Tiles,
    has_features: bool,
    /// `None` once the join has run.
    inputs: Mutex<Option<Inputs<'a>>>,
}

fn ran_already() -> Error {
    Error::Usage("a streamed join runs only once".into())
}

impl<'a> Streamed<'a> {
    /// `feeds` are in the order of the query's relations.
    pub fn new(tiles: Tiles, feeds: Vec<Box<dyn Feed + 'a>>) -> Self {
        let inputs = Mutex::new(Some(Inputs::Rectangles(feeds)));
        Self(Once { tiles, has_features: false, inputs })
    }

    /// Like [`new`](Self::new), for rows with geometry or attributes. The answer is exact.
    #[doc(hidden)]
    pub fn of_features(tiles: Tiles, inputs: Vec<FeatureInput<'a>>) -> Self {
        let inputs = Mutex::new(Some(Inputs::Features(inputs)));
        Self(Once { tiles, has_features: true, inputs })
    }

    /// The join, which can be run once, and not with another algorithm.
    pub fn join(&self, machine: &Machine, query: impl Into<Query>) -> Result<Join<'_>> {
        // These stand in for the feeds; a tally takes its size from their rows.
        let stand_in = |hint: Option<u64>| {
            let mut builder = Relation::builder(machine)?;
            builder.skip_to(hint.map_or(1 << 20, |len| len.saturating_add(len / 8)));
            builder.finish()
        };
        let relation = |input: &FeatureInput| match input {
            FeatureInput::Feed(feed) => stand_in(feed.hints().len),
            FeatureInput::Stored(relation) => Ok(Relation::clone(relation)),
        };
        let inputs: Result<Vec<_>> = match self.0.inputs.lock().as_ref().ok_or_else(ran_already)? {
            Inputs::Rectangles(feeds) => {
                feeds.iter().map(|feed| stand_in(feed.len_hint())).collect()
            }
            Inputs::Features(inputs) => inputs.iter().map(relation).collect(),
        };
        Ok(Join::new(query, &inputs?).algorithm(&self.0))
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

    fn carries_features(&self) -> bool {
        self.has_features
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let inputs = self.inputs.lock().take().ok_or_else(ran_already)?;
        let kernel = self.tiles.kernel();
        match inputs {
            Inputs::Rectangles(feeds) => crew::join(task, feeds, kernel, out),
            Inputs::Features(inputs) => {
                let feed = |input| match input {
                    FeatureInput::Feed(feed) => Some(feed),
                    FeatureInput::Stored(_) => None,
                };
                features::join(task, inputs.into_iter().map(feed).collect(), kernel, out)
            }
        }
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let mut bound = self.tiles.bound(task, outcome);
        if task.inputs.iter().all(Relation::is_empty) {
            bound.formula = "2·S/B, for S records that overflow M".into();
        }
        bound
    }
}
