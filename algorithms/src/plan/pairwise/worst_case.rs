//! The guarantee of a plan, from the sizes of the inputs, b and M.
//!
//! A part of the query can have every combination of its records as a result while the whole has
//! none, so an operator's input is limited only by the product of its relations' sizes. The
//! optimiser chooses by the data, so its guarantee is that of the worst plan. Either way it is
//! about N^n, and saturates for large queries.

use super::{Operator, Plan};
use crate::index::rtree::TreeSize;
use crate::join::partition::{RECT_WORDS, Size, WorstCase};
use crate::join::rtree::tree_join_requests;
use crate::join::worst_case::tree_size;
use crate::{Relation, Task};

/// With more combinations than this, the guarantee is beyond what a count can reach.
const MOST_COMBINATIONS: f64 = 1e18;

/// Some relations, as one side of an operator.
#[derive(Clone, Copy)]
struct Side {
    relations: usize,
    tuples: u64,
}

impl Side {
    /// At most a rectangle and a row for each relation.
    fn size(self) -> Size {
        Size { tuples: self.tuples, width: (RECT_WORDS + 1) * self.relations }
    }
}

/// The most I/Os of `plan`, or of any plan.
pub(super) fn at_most(task: &Task, plan: Option<&Plan>) -> f64 {
    let stored = task.inputs.iter().filter_map(|input| input.grid.as_ref());
    let statistics = stored.map(|cells| cells.pages() as f64).sum::<f64>();
    if task.inputs.iter().any(Relation::is_empty) {
        return statistics;
    }
    if task.inputs.iter().map(|input| input.len() as f64).product::<f64>() > MOST_COMBINATIONS {
        return f64::INFINITY;
    }
    let scan = |input: &Relation| match input.records() {
        Some(records) => records.pages() as f64,
        // A scan of a tree returns to its upper nodes.
        None => tree_size(input).nodes + tree_size(input).inner(),
    };
    let operators = Operators { task, worst: WorstCase::in_plan(task) };
    let joining = plan.map_or_else(|| operators.any_plan(), |plan| operators.given(plan).1);
    statistics + task.inputs.iter().map(scan).sum::<f64>() + joining
}

struct Operators<'a> {
    task: &'a Task,
    worst: WorstCase,
}

impl Operators<'_> {
    /// One operator, without the scans of relations. It costs nothing if it can't take these sides.
    fn one(&self, operator: Operator, build: Side, probe: Side) -> f64 {
        let tree = |side: Side| TreeSize::at_most(self.task.machine.page_size(), side.tuples);
        match operator {
            // With the memory that is left to it, it may not even hold the parents of leaves.
            Operator::Dfrj if build.relations + probe.relations == 2 => {
                2.0 * tree_join_requests(tree(build), tree(probe))
            }
            Operator::Sisj if build.relations == 1 => {
                self.worst.slot_index_join(build.tuples, probe.size())
            }
            Operator::Dfrj | Operator::Sisj => 0.0,
            Operator::Hash => {
                let storing = 2.0 * self.worst.pages(build.size());
                storing + self.worst.hash_join(self.worst.most_slots(), build.size(), probe.size())
            }
        }
    }

    /// What a plan yields, and what it costs.
    fn given(&self, plan: &Plan) -> (Side, f64) {
        match plan {
            Plan::Input(name) => {
                let tuples =
                    self.task.query.position(name).map_or(0, |at| self.task.inputs[at].len());
                (Side { relations: 1, tuples }, 0.0)
            }
            Plan::Join(operator, sides) => {
                let (build, building) = self.given(&sides[0]);
                let (probe, probing) = self.given(&sides[1]);
                let relations = build.relations + probe.relations;
                let joined = Side { relations, tuples: build.tuples.saturating_mul(probe.tuples) };
                (joined, building + probing + self.one(*operator, build, probe))
            }
        }
    }

    /// An operator on j relations has j − 2 others below it. So in the order of their sizes, a
    /// plan's operators have at most 2, 3, …, n relations. Only one side has the largest relation.
    fn any_plan(&self) -> f64 {
        let mut sizes: Vec<_> = self.task.inputs.iter().map(Relation::len).collect();
        sizes.sort_unstable_by(|a, b| b.cmp(a));
        let side = |sizes: &[u64]| Side { relations: sizes.len(), tuples: sizes.iter().product() };
        let mut total = 0.0;
        let mut dearest = 0.0_f64;
        for relations in 2..=sizes.len() {
            for with_largest in 1..relations {
                let one = side(&sizes[..with_largest]);
                let other = side(&sizes[1..=relations - with_largest]);
                for operator in [Operator::Dfrj, Operator::Sisj, Operator::Hash] {
                    dearest = dearest.max(self.one(operator, one, other));
                    dearest = dearest.max(self.one(operator, other, one));
                }
            }
            total += dearest;
        }
        total
    }
}
