//! Window reduction: Mamoulis and Papadias (1998), §5.
//!
//! The first variable takes every value of its tree in turn, and each later one those in its
//! [window](super::windows). On a clique of `intersects` this is WR-I. Beside the trees' paths,
//! all of M is the pool.

use outcore_theory::{Axis, Bound, Edge, Query, Rect};

use super::graph::Graph;
use super::order::Order;
use super::windows::{self, Windows};
use super::{VariableOrder, from_clique_paper, has_empty_input};
use crate::index::rtree::MaxInfo;
use crate::join::worst_case::{nested_searches, tree_reads, tree_sizes};
use crate::{About, Access, Algorithm, Estimate, Outcome, Output, Result, Task};

const FORMULA: &str = "V, the nodes that meet each window";
const BOUND: &str = "V, the nodes that meet each window; at worst N^(n−1)·T";
/// The steps of an [`Estimate`] for each entry of a visited node, and for each value found.
const STEPS_PER_ENTRY: f64 = 2.0;
const STEPS_PER_VALUE: f64 = 30.0;

/// Window reduction on R-trees, `wr`.
#[derive(Clone, Copy, Debug, Default)]
pub struct WindowReduction {
    order: VariableOrder,
}

impl WindowReduction {
    /// Sets the order of the variables.
    #[must_use]
    pub fn order(self, order: VariableOrder) -> Self {
        Self { order }
    }
}

impl Algorithm for WindowReduction {
    fn about(&self) -> About {
        let summary = "window reduction: nested window queries on R-trees; any query";
        from_clique_paper("wr", summary, BOUND)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.order.set(&self.about(), key, value)
    }

    fn min_pages(&self, query: &Query) -> usize {
        2 + windows::PAGES_A_VARIABLE * query.relations()
    }

    fn access(&self, _: usize) -> Access {
        Access::Tree(MaxInfo::None)
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        if has_empty_input(task) {
            return Ok(());
        }
        let graph = Graph::new(&task.query);
        let order = self.order.of(task, &graph, self.access(0))?;
        order.note(task, out);
        let mut windows = Windows::new(task, &graph, &order, 0, task.pages())?;
        let result = windows.complete(out);
        windows.note(0, out);
        result
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let graph = Graph::new(&task.query);
        let order = self.order.fixed_keys(task).map(|keys| Order::by(&graph, &keys, &[]).variables);
        let searches = nested_searches(&tree_sizes(task), order.as_deref(), 0);
        let requests = self.order.ios(task, self.access(0)) + searches + outcome.results as f64;
        Bound::new(FORMULA, outcome.number("node_visits")).at_most(tree_reads(self, task, requests))
    }

    /// One condition is left to the two-way joins.
    fn estimate(&self, task: &Task) -> Option<Estimate> {
        if task.query.as_pair().is_some() {
            return None;
        }
        let (graph, block) = (Graph::new(&task.query), task.model().block as f64);
        let order = Order::by(&graph, &vec![0.0; graph.variables()], &[]);
        let pages: f64 = task.inputs.iter().map(|input| input.pages() as f64).sum();
        let missed = (1.0 - task.pages() as f64 / pages).max(0.0);
        let (mut queries, mut cost) = (1.0, Estimate::new(pages, 0.0));
        for (rank, &variable) in order.variables.iter().enumerate() {
            let records = task.inputs[variable].len() as f64;
            // The most selective condition stands for all, since they are far from independent.
            let matching = |tiles: f64| {
                let edges = task.query.edges_at(variable);
                let earlier = edges.filter(|edge| order.rank[edge.other(variable)] < rank);
                tiles * earlier.map(|edge| share(task, edge, variable, tiles)).fold(1.0, f64::min)
            };
            let leaves = matching((records / block).ceil());
            let visits = queries * (leaves + task.model().levels(records));
            // Consecutive windows lie close together, so the first leaf of each is in the pool.
            cost.ios += missed * queries * (leaves - 1.0).max(0.0);
            queries = (queries * matching(records)).min(f64::MAX.sqrt());
            cost.steps += visits * block.min(records) * STEPS_PER_ENTRY + queries * STEPS_PER_VALUE;
        }
        Some(cost)
    }
}

/// The share of so many boxes of `variable` that can satisfy `edge` with one record at its other
/// end, if those boxes tile their relation's extent, and the other relation's records theirs.
fn share(task: &Task, edge: &Edge, variable: usize, tiles: f64) -> f64 {
    let (own, other) = (&task.inputs[variable], &task.inputs[edge.other(variable)]);
    let on = |axis| {
        if edge.predicate.direction().is_some_and(|direction| direction.class(axis).is_apart()) {
            return 0.5;
        }
        // Lengths are halved, so that none overflows.
        let half = |extent: Rect| extent.hi(axis) / 2.0 - extent.lo(axis) / 2.0;
        let [a, b] = [own, other].map(|input| input.extent().map_or(0.0, half));
        let sides = a / tiles.sqrt() + b / (other.len() as f64).sqrt();
        // `min` turns the NaN of flat or empty extents into 1.
        ((sides + edge.predicate.reach().unwrap_or(0.0)) / a.max(b)).min(1.0)
    };
    Axis::BOTH.map(on).iter().product()
}
