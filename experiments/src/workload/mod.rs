//! Workloads other than joins: a closure on a machine, and its bound.

mod plan;
mod rtree;
mod sorting;
mod trees;
mod trial;

use std::fmt;

use anyhow::Result;
use outcore_storage::Machine;
use outcore_theory::Bound;

pub(crate) use plan::WorkloadPlan;
pub use trial::Trial;
pub(crate) use trial::UNCOUNTED;

type Work<'a> = dyn Fn(&Machine, &Trial) -> Result<()> + Send + Sync + 'a;
type BoundOf<'a> = dyn Fn(&Trial) -> Result<Bound> + Send + Sync + 'a;

/// Any code on a [`Machine`] with its bound, under a name for a spec's `workload`. The
/// [crate's first example](crate) has one.
pub struct Workload<'a> {
    name: String,
    problem: String,
    record_size: usize,
    /// Which of the optional parameters it takes; if there is no list, all that a spec sets.
    takes: Option<&'static [&'static str]>,
    work: Box<Work<'a>>,
    bound: Box<BoundOf<'a>>,
}

impl<'a> Workload<'a> {
    /// A workload whose input is `count` records of the type `T`.
    ///
    /// `work` gets a new machine for each point of the grid. All that it does there is measured,
    /// but for what it does in [`Trial::uncounted`]. `bound` is called afterwards, and may use the
    /// [results](Trial::set_results) that `work` has set.
    pub fn new<T>(
        name: impl Into<String>,
        work: impl Fn(&Machine, &Trial) -> Result<()> + Send + Sync + 'a,
        bound: impl Fn(&Trial) -> Result<Bound> + Send + Sync + 'a,
    ) -> Self {
        let name = name.into();
        Self {
            problem: name.clone(),
            name,
            record_size: size_of::<T>(),
            takes: None,
            work: Box::new(work),
            bound: Box::new(bound),
        }
    }

    /// Names the problem that it solves, which by default is its own name. Runs of one problem on
    /// the same data must have the same results and checksum, whatever their workload and machine.
    #[must_use]
    pub fn solving(self, problem: impl Into<String>) -> Self {
        Self { problem: problem.into(), ..self }
    }

    fn taking(self, parameters: &'static [&'static str]) -> Self {
        Self { takes: Some(parameters), ..self }
    }
}

impl fmt::Debug for Workload<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Workload").field(&self.name).finish()
    }
}

fn built_in() -> Vec<Workload<'static>> {
    vec![
        sorting::sort(),
        sorting::priority_queue(),
        trees::btree(),
        trees::priority_tree(),
        rtree::rtree(),
    ]
}
