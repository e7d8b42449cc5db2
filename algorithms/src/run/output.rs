//! Where a join puts its results.

use serde_json::Value;

use super::tally::Tally;
use super::{Feature, Outcome};
use crate::refine::Refiner;
use crate::{Error, Result};

/// `a + b`, or the error for a count past 2^128.
#[inline]
pub(super) fn sum(a: u128, b: u128) -> Result<u128> {
    a.checked_add(b).ok_or_else(Error::too_many_results)
}

/// Takes tuples end to end, from any thread.
pub(crate) type Batches<'a> = &'a (dyn Fn(&[u64]) -> Result<()> + Sync);

/// Takes tuples of features end to end, with the number of the thread that brings them.
pub(crate) type Features<'a> = &'a (dyn Fn(usize, &[Feature]) -> Result<()> + Sync);

/// How many row numbers are gathered from single tuples before they go out as a batch.
const BATCH: usize = 2048;

pub(super) enum Target<'a> {
    Batches(Batches<'a>, Vec<u64>),
    /// Only for an algorithm that carries features, which calls it itself.
    Features(Features<'a>),
    Tuples(&'a mut dyn FnMut(&[u64]) -> Result<()>),
    Count,
    CountBy(usize, Box<Tally>),
}

/// The end of the line: counts final results, and stops at the limit.
pub(super) struct Sink<'a> {
    pub(super) target: Target<'a>,
    pub(super) results: u128,
    pub(super) limit: Option<u128>,
}

impl Sink<'_> {
    #[inline]
    fn tuple(&mut self, rows: &[u64]) -> Result<()> {
        match &mut self.target {
            Target::Tuples(each) => each(rows)?,
            Target::Batches(each, batch) => {
                batch.extend_from_slice(rows);
                if batch.len() >= BATCH {
                    each(&std::mem::replace(batch, Vec::with_capacity(BATCH + rows.len())))?;
                }
            }
            Target::Features(_) => {
                return Err(Error::Usage("the algorithm left out the rows' attributes".into()));
            }
            Target::Count => {}
            Target::CountBy(input, tally) => tally.add(rows[*input], 1)?,
        }
        self.advance(1)
    }

    /// As many of `count` more results as the limit allows.
    fn clip(&self, count: u128) -> u128 {
        self.limit.map_or(count, |limit| count.min(limit - self.results))
    }

    #[inline]
    fn advance(&mut self, count: u128) -> Result<()> {
        self.results = sum(self.results, count)?;
        if Some(self.results) == self.limit { Err(Error::Stopped) } else { Ok(()) }
    }
}

/// Takes a join's results. Each method's error must be passed up: it may be [`Error::Stopped`].
///
/// [`emit`](Self::emit) serves every [`Goal`](super::Goal). An algorithm that can count without
/// listing may use [`add`](Self::add) or [`add_for`](Self::add_for) when that is the goal.
pub struct Output<'a> {
    pub(super) sink: Sink<'a>,
    pub(super) refiner: Option<Refiner>,
    pub(super) outcome: Outcome,
}

impl<'a> Output<'a> {
    /// Reports one tuple: a row number for each input, in the query's order.
    #[inline]
    pub fn emit(&mut self, rows: &[u64]) -> Result<()> {
        self.outcome.results += 1;
        match &mut self.refiner {
            None => self.sink.tuple(rows),
            Some(refiner) => refiner.push(rows, &mut |rows| self.sink.tuple(rows)),
        }
    }

    /// Reports `count` tuples, if the goal is [`Count`](super::Goal::Count).
    pub fn add(&mut self, count: u128) -> Result<()> {
        if self.refiner.is_some() || !matches!(self.sink.target, Target::Count) {
            return Err(miscounted());
        }
        self.counted(self.sink.clip(count))
    }

    /// Reports `count` tuples with this row, if the goal is [`CountBy`](super::Goal::CountBy) its
    /// input. A row may come more than once.
    pub fn add_for(&mut self, row: u64, count: u128) -> Result<()> {
        let count = self.sink.clip(count);
        match (&mut self.sink.target, &self.refiner) {
            (Target::CountBy(..), None) if count == 0 => {}
            (Target::CountBy(_, tally), None) => tally.add(row, count)?,
            _ => return Err(miscounted()),
        }
        self.counted(count)
    }

    /// Where threads may send tuples themselves, if nothing here needs to see them. They must
    /// then be [`counted`](Self::counted).
    pub(crate) fn batches(&self) -> Option<Batches<'a>> {
        match self.sink.target {
            Target::Batches(each, _) if self.refiner.is_none() && self.sink.limit.is_none() => {
                Some(each)
            }
            _ => None,
        }
    }

    /// Where threads must send tuples with their attributes. They keep to the limit themselves,
    /// and the tuples must then be [`counted`](Self::counted).
    pub(crate) fn features(&self) -> Option<Features<'a>> {
        match self.sink.target {
            Target::Features(each) => Some(each),
            _ => None,
        }
    }

    /// For an algorithm that carries features: the bytes of each input, and the pairs that passed on
    /// rectangles but failed on geometry.
    pub(crate) fn set_carried(&mut self, input_bytes: Vec<u64>, rejected: u64) {
        self.outcome.input_bytes = input_bytes;
        self.outcome.rejected = rejected.into();
    }

    /// For inputs whose sizes are known only once they have been read.
    pub(crate) fn set_input_lens(&mut self, lens: Vec<u64>) {
        self.outcome.input_lens = lens;
    }

    pub(crate) fn counted(&mut self, count: u128) -> Result<()> {
        self.outcome.results = sum(self.outcome.results, count)?;
        self.sink.advance(count)
    }

    /// Records a figure of the algorithm's own, for the run's details and for its bound. A join
    /// that is stopped should still do so before it returns.
    pub fn note(&mut self, key: &str, value: impl Into<Value>) {
        self.outcome.details.insert(key.to_owned(), value.into());
    }

    /// Refines the candidates that still wait.
    pub(super) fn drain(&mut self) -> Result<()> {
        let Some(mut refiner) = self.refiner.take() else { return Ok(()) };
        let finished = refiner.finish(&mut |rows| self.sink.tuple(rows));
        self.note("exact_tests", refiner.tests());
        finished
    }
}

fn miscounted() -> Error {
    Error::Usage("the algorithm reported a count where the goal asks for something else".into())
}
