//! What a run found and what it cost.

use outcore_storage::{Io, Phases};
use outcore_theory::Bound;
use serde::Serialize;
use serde_json::{Map, Value};

use super::Task;

/// What a `join` phase came to, as far as its bound may depend on it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// k: the tuples that the join reported, before any refinement.
    pub results: u128,
    /// Whether a limit ended it early. Work may then have been done for results never reported.
    pub stopped: bool,
    /// What the algorithm [noted](super::Output::note).
    pub details: Map<String, Value>,
    /// The rows of each input, if they are known only once it has been read.
    pub(super) input_lens: Vec<u64>,
    /// The bytes of each input with its geometry and attributes, if the algorithm carried those.
    pub(crate) input_bytes: Vec<u64>,
    /// The pairs that the algorithm itself turned down on their geometry.
    pub(super) rejected: u128,
}

impl Outcome {
    /// The rows of an input, whether it was on the device or streamed.
    pub(crate) fn input_len(&self, task: &Task, input: usize) -> u64 {
        task.inputs[input].len().max(self.input_lens.get(input).copied().unwrap_or(0))
    }

    /// A number that the algorithm noted, or 0.
    pub fn number(&self, key: &str) -> f64 {
        self.details.get(key).and_then(Value::as_f64).unwrap_or(0.0)
    }
}

/// The size of one input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct InputSize {
    /// Its name in the query.
    pub name: String,
    /// Its rectangles.
    pub rows: u64,
    /// Its R-tree's nodes if the algorithm used the tree, and otherwise its rectangles packed.
    pub pages: u64,
}

/// The report of one run. It serialises to the JSON that `outcore join --stats` writes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// The algorithm that ran; for `auto`, the one that it chose.
    pub algorithm: String,
    /// b, in bytes.
    pub page_size: usize,
    /// M, in bytes.
    pub memory: usize,
    /// The most of M that was in use at once since the machine was built.
    pub peak_memory: usize,
    /// Whether scratch pages bypassed the system's cache, as the `direct` device tries to.
    pub cache_bypassed: bool,
    /// The number of results.
    pub results: u128,
    /// The tuples that the join found on rectangles, before any refinement.
    pub candidates: u128,
    /// Whether a limit ended the run early.
    pub stopped: bool,
    /// Wall-clock time.
    pub seconds: f64,
    /// The inputs, in the query's order.
    pub inputs: Vec<InputSize>,
    /// The sum of the phases.
    pub io: Io,
    /// `load`, `index`, `join`, `refine` and `output`, as far as they occurred.
    pub phases: Phases,
    /// The algorithm's bound on the `join` phase.
    pub bound: Bound,
    /// Figures that are the algorithm's own, such as its comparisons or replication.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub details: Map<String, Value>,
}

impl Run {
    /// The counts of the `join` phase, which the bound is about.
    pub fn join_io(&self) -> Io {
        self.phases.named("join").map(|phase| phase.io).unwrap_or_default()
    }
}
