//! What a join is asked to do.

use outcore_storage::{Machine, Stream};
use outcore_theory::{Model, Query, Record};

use super::Carried;
use crate::index::rtree::{Build, RTree};
use crate::{Blobs, Error, Relation, Result};

/// What is wanted of the results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// Each of them.
    Tuples,
    /// Their number.
    Count,
    /// Their number for each row of this input.
    CountBy(usize),
}

/// A query, its inputs, and the means to join them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Task {
    /// The machine that all inputs are on.
    pub machine: Machine,
    /// The query. It has no conditions on attributes.
    pub query: Query,
    /// One input for each of the query's relations. The same may come twice.
    pub inputs: Vec<Relation>,
    /// What is wanted of the join. It is [`Goal::Tuples`] whenever results are refined after it.
    pub goal: Goal,
    /// After how many results the run stops.
    pub limit: Option<u128>,
    /// The bytes of M that are available when the join begins.
    pub memory: usize,
    /// How many threads it may use.
    pub threads: usize,
    /// How to build an R-tree for an input that turns out to need one.
    pub build: Build,
    /// Whether the answer is to be exact, and not that of the rectangles.
    pub(crate) is_exact: bool,
    /// For each input, what the algorithm itself is to carry. Empty if it joins only rectangles.
    pub(crate) carried: Vec<Carried>,
}

impl Task {
    /// [`memory`](Self::memory) in whole pages.
    pub fn pages(&self) -> usize {
        self.memory / self.machine.page_size()
    }

    /// B and M in records of rectangles, for bounds.
    pub fn model(&self) -> Model {
        Model::new(self.machine.page_size(), self.memory, size_of::<Record>())
    }

    /// An input that the algorithm reads [`Packed`](super::Access::Packed).
    pub fn records(&self, input: usize) -> Result<&Stream<Record>> {
        self.inputs.get(input).and_then(Relation::records).ok_or_else(|| lacks(input, "packed"))
    }

    /// An input's geometry and its attributes, as far as they are carried.
    pub(crate) fn carried_blobs(&self, input: usize) -> [Option<&Blobs>; 2] {
        let carried = self.carried.get(input).copied().unwrap_or_default();
        let relation = &self.inputs[input];
        [
            relation.geometry().filter(|_| carried.geometry),
            relation.attributes().filter(|_| carried.attributes),
        ]
    }

    /// The pages of [`carried_blobs`](Self::carried_blobs).
    pub(crate) fn carried_pages(&self, input: usize) -> u64 {
        self.carried_blobs(input).into_iter().flatten().map(Blobs::pages).sum()
    }

    /// An input that the algorithm reads as a [`Tree`](super::Access::Tree).
    pub fn tree(&self, input: usize) -> Result<&RTree> {
        self.inputs.get(input).and_then(Relation::tree).ok_or_else(|| lacks(input, "as a tree"))
    }
}

fn lacks(input: usize, form: &str) -> Error {
    Error::Usage(format!("the algorithm reads input {input} {form}, but did not ask for it so"))
}
