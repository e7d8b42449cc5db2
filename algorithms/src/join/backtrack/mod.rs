//! Backtracking over R-trees, for any connected query with any predicates.
//!
//! Deciding whether such a join is empty is NP-complete (Zhu, Su and Ibarra 2001, Theorem 5.1), so
//! this is a search. Variables are bound in a fixed order, the most constrained first. All
//! conditions with earlier variables become one window, and one search of the variable's tree gives
//! its values. Where a variable splits the rest of the query into parts that share no condition,
//! a part without values sends the search straight back to that variable, and counts of the parts
//! are multiplied.
//!
//! A search requests each node at most twice, so the cost is at most 2·Σ S_i·T_i, where tree i has
//! T_i nodes and S_i partial tuples search it. At worst S_i is the product of the sizes of the
//! earlier inputs. The order follows the inputs' extents, so the guarantee is for the worst order.
//!
//! Each variable has a page of M for values at hand, and together they have up to a quarter more.
//! The rest is the pool.

mod chance;
mod domain;
mod order;
mod search;
mod window;

use outcore_theory::{Bound, Query};

use crate::index::rtree::MaxInfo;
use crate::join::worst_case::{nested_searches, tree_reads, tree_sizes};
use crate::{About, Access, Algorithm, Estimate, Outcome, Output, Result, Task};
pub(super) use chance::chances;
use order::Order;
use search::Search;
pub(super) use window::window;

/// The backtracking join, `backtrack`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Backtrack;

const FORMULA: &str = "Σ_i S_i·T_i";

impl Algorithm for Backtrack {
    fn about(&self) -> About {
        About::new("backtrack", "backtracking over R-trees, most constrained first; any query")
            .bound("Σ_i S_i·T_i; at worst N^(n−1)·T")
    }

    fn min_pages(&self, query: &Query) -> usize {
        query.relations() + 10
    }

    fn access(&self, _: usize) -> Access {
        Access::Tree(MaxInfo::None)
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        if task.inputs.iter().any(|input| input.is_empty()) {
            return Ok(());
        }
        let order = Order::of(task);
        let mut search = Search::new(task, &order.steps)?;
        let ended = search.run(task.goal, out);
        let mut searches = vec![0; task.inputs.len()];
        search.searches().for_each(|(input, count)| searches[input] = count);
        out.note("searches", searches);
        ended
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let cost = |at: usize| {
            let searches = outcome.details.get("searches")?.get(at)?.as_f64()?;
            Some(searches * task.inputs[at].tree()?.nodes() as f64)
        };
        Bound::new(FORMULA, (0..task.inputs.len()).filter_map(cost).sum()).at_most(tree_reads(
            self,
            task,
            nested_searches(&tree_sizes(task), None, 0),
        ))
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        // Sweeps bound a tree of directions on any data, where a search can take exponential time
        // that no estimate foresees. It competes only to probe the given indexes of a star.
        let (query, count) = (&task.query, task.inputs.len());
        let directions = query.edges().iter().all(|edge| edge.predicate.direction().is_some());
        let probes = (0..count).any(|at| query.edges_at(at).count() + 1 == count)
            && task.inputs.iter().filter(|input| input.tree().is_none()).count() <= 1;
        (count == 2 || !directions || !query.is_tree() || probes).then(|| Order::of(task).cost)
    }

    fn explain(&self, task: &Task) -> Result<String> {
        let Order { steps, .. } = Order::of(task);
        let names: Vec<_> = steps.iter().map(|step| &task.query.names()[step.input][..]).collect();
        Ok(format!("order of the variables: {}", names.join(", ")))
    }
}
