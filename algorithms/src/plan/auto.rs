//! `auto`: the registered algorithm with the least estimated time.

use std::fmt::Write;

use outcore_theory::{Bound, Query};

use crate::join::Tiles;
use crate::{
    About, Access, Algorithm, Choice, Error, Estimate, Outcome, Output, Registry, Result, Task,
};

/// How many bytes the device moves in the time of one step of an [`Estimate`].
const BYTES_PER_STEP: f64 = 2.0;
/// The steps that packing an R-tree spends on a record.
const BUILD_STEPS: f64 = 200.0;
/// The steps that listing a matching pair takes.
const PAIR_STEPS: f64 = 3.0;
/// From so many relations on, a tree is worth the overhead of an algorithm without dead ends.
const LARGE_TREE: usize = 8;

/// Hands each task to the algorithm that expects to be fastest at it.
#[derive(Clone, Debug, Default)]
pub struct Auto {
    /// All of outcore's algorithms if there is none.
    registry: Option<Registry>,
}

impl Auto {
    /// An `auto` that chooses from this registry.
    pub fn among(registry: Registry) -> Self {
        Self { registry: Some(registry) }
    }

    /// Whether inputs that are not yet on the device had best be
    /// [`Streamed`](crate::join::Streamed) for this query.
    pub fn would_stream(query: &Query) -> bool {
        let tiles = Tiles::default();
        tiles.accepts(query).is_ok() && !may_explode(&tiles, query)
    }
}

impl Algorithm for Auto {
    fn about(&self) -> About {
        About::new("auto", "the algorithm with the least estimated cost; any query")
            .bound("that of the algorithm it chooses")
    }

    fn choose(&self, task: &Task) -> Result<Option<Choice>> {
        let registry = self.registry.clone().unwrap_or_default();
        let mut offers = Vec::new();
        for algorithm in registry.named().filter(|each| each.accepts(&task.query).is_ok()) {
            if let Some(estimate) = whole_cost(&*algorithm, task) {
                let lacking = algorithm.min_pages(&task.query).saturating_sub(task.pages());
                let moved = estimate.ios * task.machine.page_size() as f64;
                offers.push((
                    lacking,
                    estimate.steps + moved / BYTES_PER_STEP,
                    estimate,
                    algorithm,
                ));
            }
        }
        // If none fits, the one that lacks the least memory gets to say how much it needs.
        offers.sort_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        offers.sort_by_key(|offer| (offer.0, may_explode(&*offer.3, &task.query)));
        let mut reason =
            "auto chose the least estimated cost, preparing the inputs included:\n".to_owned();
        for (lacking, cost, Estimate { ios, steps, .. }, algorithm) in &offers {
            let name = algorithm.about().name;
            let _ = match lacking {
                0 if may_explode(&**algorithm, &task.query) => {
                    writeln!(reason, "  {name:<20} can take exponential time on this tree")
                }
                0 => writeln!(
                    reason,
                    "  {name:<20} cost {cost:.2e}: {ios:.2e} I/Os, {steps:.2e} steps"
                ),
                _ => writeln!(reason, "  {name:<20} needs {lacking} more pages of memory"),
            };
        }
        let best = offers.into_iter().next().ok_or_else(nobody)?;
        Ok(Some(Choice::new(best.3, reason)))
    }

    fn join(&self, _: &Task, _: &mut Output) -> Result<()> {
        Err(Error::Usage("auto only chooses an algorithm; run it through a `Join`".into()))
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        match self.choose(task) {
            Ok(Some(choice)) => choice.algorithm.bound(task, outcome),
            _ => Bound::new("no algorithm runs", 0.0),
        }
    }
}

/// Whether the query is a large tree on which the algorithm goes through partial tuples one by one.
/// Those can be exponentially many even if there is no result, and no estimate sees that.
fn may_explode(algorithm: &dyn Algorithm, query: &Query) -> bool {
    let count = query.relations();
    let is_star = || (0..count).any(|at| query.edges_at(at).count() + 1 == count);
    count >= LARGE_TREE
        && query.is_tree()
        && match algorithm.about().name {
            "nested-loop" | "wr" | "pairwise" => true,
            "tiles" | "backtrack" => !is_star(),
            _ => false,
        }
}

fn nobody() -> Error {
    let reason = "no algorithm in its registry gives an estimate for it".into();
    Error::Unsuited { algorithm: "auto".into(), reason }
}

/// About how many pairs match the directions of the query: a quarter of all for a corner, and
/// otherwise those in a band as wide as a rectangle, if the rectangles about fill their space.
fn direction_pairs(task: &Task) -> f64 {
    let pairs = task.query.edges().iter().filter_map(|edge| {
        let [a, b] = [edge.left, edge.right].map(|end| task.inputs[end].len() as f64);
        let is_corner = edge.predicate.direction()?.is_corner();
        Some(a * b / 4.0 / if is_corner { 1.0 } else { a.max(b).max(1.0).sqrt() })
    });
    pairs.sum::<f64>().min(task.limit.map_or(f64::INFINITY, |limit| limit as f64))
}

/// The algorithm's estimate, plus the cost of bringing the inputs into the form it reads.
fn whole_cost(algorithm: &dyn Algorithm, task: &Task) -> Option<Estimate> {
    let mut cost = algorithm.estimate(task)?;
    if cost.lists {
        cost.steps += PAIR_STEPS * direction_pairs(task);
    }
    for (at, input) in task.inputs.iter().enumerate() {
        match (algorithm.access(at), input.tree()) {
            (Access::Packed, _) if input.records().is_none() => {
                cost.ios += 2.0 * input.pages() as f64
            }
            (Access::Tree(_), None) => {
                cost.ios += task.model().sort(input.len()).at_most as f64;
                cost.steps += BUILD_STEPS * input.len() as f64;
            }
            (Access::Tree(wanted), Some(tree)) if tree.max_info() < wanted => return None,
            _ => {}
        }
    }
    Some(cost)
}
