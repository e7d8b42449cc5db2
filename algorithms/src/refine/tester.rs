//! One condition on one pair of rows.

use std::hash::BuildHasher;

use outcore_storage::{Buffer, Machine};
use outcore_theory::{Edge, Predicate};
use rustc_hash::FxBuildHasher;

use super::cache::{Cache, Obstacle};
use super::covers::covers;
use super::source::Source;
use crate::{Result, Task};

/// The number of a condition, and a row for each of its ends.
pub(super) type Pair = (usize, [u64; 2]);

pub(super) struct Tester {
    pub(super) sources: Vec<Source>,
    pub(super) cache: Cache,
    /// Recent answers, each at the place that its pair hashes to.
    answers: Buffer<Option<(Pair, bool)>>,
    pub(super) tests: u64,
}

impl Tester {
    /// A tester with `shapes` bytes for its cache and `answers` bytes for earlier answers.
    pub(super) fn new(task: &Task, shapes: usize, answers: usize) -> Result<Self> {
        let inputs = task.query.names().iter().zip(&task.inputs);
        let places = answers / size_of::<Option<(Pair, bool)>>();
        Ok(Self {
            sources: inputs.map(|(name, input)| Source::new(name, input)).collect(),
            cache: Cache::new(task.machine.reserve(shapes)?),
            answers: Buffer::filled(&task.machine, places, None)?,
            tests: 0,
        })
    }

    pub(super) fn machine(&self) -> &Machine {
        self.cache.memory.machine()
    }

    fn place(&self, pair: &Pair) -> Option<usize> {
        (FxBuildHasher.hash_one(pair) as usize).checked_rem(self.answers.len())
    }

    /// The answer, if it is still known.
    pub(super) fn recall(&self, pair: &Pair) -> Option<bool> {
        let (known, answer) = self.answers[self.place(pair)?]?;
        (known == *pair).then_some(answer)
    }

    /// Brings a row's shape into the cache for this block, unless the block is full.
    pub(super) fn pin(&mut self, input: usize, row: u64) -> Result<bool, Obstacle> {
        self.cache.fetch(&mut self.sources[input], input, row)?;
        Ok(self.cache.pin(input, row))
    }

    pub(super) fn test(&mut self, edge: &Edge, pair: Pair) -> Result<bool, Obstacle> {
        let (&Edge { left, predicate, right, .. }, (_, rows)) = (edge, pair);
        let a = self.cache.fetch(&mut self.sources[left], left, rows[0])?;
        let beside = |bytes: usize| match a.bytes() {
            own if own > bytes => {
                Obstacle::TooLarge { input: left, row: rows[0], bytes: own + bytes }
            }
            own => Obstacle::TooLarge { input: right, row: rows[1], bytes: own + bytes },
        };
        let b = match self.cache.fetch(&mut self.sources[right], right, rows[1]) {
            Err(Obstacle::TooLarge { bytes, .. }) => return Err(beside(bytes)),
            other => other?,
        };
        let answer = match predicate {
            _ if a.is_rect && b.is_rect => true,
            Predicate::Contains | Predicate::Within => {
                let (outer, inner) =
                    if predicate == Predicate::Within { (&b, &a) } else { (&a, &b) };
                loop {
                    match covers(outer, inner, self.cache.free()) {
                        Ok(answer) => break answer,
                        Err(bytes) if self.cache.make_room(bytes) => {}
                        Err(bytes) => return Err(beside(b.bytes() + bytes)),
                    }
                }
            }
            _ => a.is_near(&b, predicate.reach().unwrap_or(0.0)),
        };
        self.tests += 1;
        if let Some(place) = self.place(&pair) {
            self.answers[place] = Some((pair, answer));
        }
        Ok(answer)
    }

    pub(super) fn close_readers(&mut self) {
        self.sources.iter_mut().for_each(Source::close);
    }

    /// Sorts an input's records by row, in the memory of the cache.
    pub(super) fn sort(&mut self, input: usize) -> Result<()> {
        self.close_readers();
        self.cache.clear();
        let memory = self.cache.memory.bytes();
        self.cache.memory.shrink_to(0);
        self.sources[input].sort(memory)?;
        Ok(self.cache.memory.resize(memory)?)
    }
}
