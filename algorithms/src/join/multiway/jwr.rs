//! Join window reduction: Mamoulis and Papadias (1998), §6.
//!
//! The depth-first R-tree join gives the first two variables their values, with search space
//! restriction and plane sweep as in the paper, and [window queries](super::windows) complete each
//! pair. On a clique of `intersects` this is JWR-I, whose listing never leaves the first pair and
//! reports nothing for two inputs; we do what its text says.
//!
//! The two-way join takes no direction, so the first pair is the earliest with another condition.
//! It holds up to half of the pool, and the window queries up to a quarter. The guarantee is the
//! sum of the worst cases of the two.

use outcore_theory::{Bound, Edge, Query};

use super::graph::Graph;
use super::order::Order;
use super::windows::{self, Windows};
use super::{VariableOrder, from_clique_paper, has_empty_input};
use crate::index::rtree::MaxInfo;
use crate::join::DepthFirstJoin;
use crate::join::rtree::{Subtree, TREE_JOIN_PAGES, tree_join_requests};
use crate::join::worst_case::{nested_searches, tree_reads, tree_sizes};
use crate::{About, Access, Algorithm, Error, Outcome, Output, Result, Task};

const FORMULA: &str = "2P + V, for P node pairs and V nodes that meet a window";
const BOUND: &str = "2P + V, for P node pairs and V nodes that meet a window; at worst N^(n−1)·T";

/// A join of two R-trees followed by window reduction, `jwr`.
#[derive(Clone, Copy, Debug, Default)]
pub struct JoinWindowReduction {
    order: VariableOrder,
}

impl JoinWindowReduction {
    /// Sets the order of the variables.
    #[must_use]
    pub fn order(self, order: VariableOrder) -> Self {
        Self { order }
    }

    /// The most requests, if there are so many `results`.
    fn requests_at_most(&self, task: &Task, results: u128) -> f64 {
        let sizes = tree_sizes(task);
        let pairs = |edge: &Edge| tree_join_requests(sizes[edge.left], sizes[edge.right]);
        let fixed = self.order.fixed_keys(task).and_then(|keys| {
            let first = first_edge(&task.query, |variable| keys[variable]).ok()?;
            let order = Order::by(&Graph::new(&task.query), &keys, &[first.left, first.right]);
            Some(pairs(first) + nested_searches(&sizes, Some(&order.variables), 2))
        });
        let searches = fixed.unwrap_or_else(|| {
            let first = task.query.edges().iter().map(pairs).fold(0.0, f64::max);
            first + nested_searches(&sizes, None, 2)
        });
        let returns = if sizes.len() > 2 { results as f64 } else { 0.0 };
        self.order.ios(task, self.access(0)) + searches + returns
    }
}

impl Algorithm for JoinWindowReduction {
    fn about(&self) -> About {
        let summary = "a join of two R-trees, then window reduction; not only directions";
        from_clique_paper("jwr", summary, BOUND)
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        first_edge(query, |_| 0.0).map(drop)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.order.set(&self.about(), key, value)
    }

    fn min_pages(&self, query: &Query) -> usize {
        TREE_JOIN_PAGES + 2 + windows::PAGES_A_VARIABLE * (query.relations() - 2)
    }

    fn access(&self, _: usize) -> Access {
        Access::Tree(MaxInfo::None)
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        if has_empty_input(task) {
            return Ok(());
        }
        let (query, graph) = (&task.query, Graph::new(&task.query));
        let keys = self.order.keys(task, self.access(0))?;
        let first = first_edge(query, |variable| keys[variable]).map_err(Error::Usage)?;
        let (left, right) = (first.left, first.right);
        let order = Order::by(&graph, &keys, &[left, right]);
        order.note(task, out);
        let on_pair = query.edges_at(left).filter(|edge| edge.other(left) == right);
        let others: Vec<_> = on_pair.filter(|&edge| edge != first).collect();

        let pages = task.pages().saturating_sub(TREE_JOIN_PAGES) / 2;
        let mut windows = Windows::new(task, &graph, &order, 2, pages)?;
        let trees = [task.tree(left)?, task.tree(right)?];
        let mut pairs = DepthFirstJoin::default().pin(false).traversal(trees, first.predicate)?;
        let result = pairs.run(trees.map(Subtree::root), &mut |a, b| {
            if !others.iter().all(|edge| edge.holds_at(left, &a.rect, &b.rect)) {
                return Ok(());
            }
            windows.assign(left, a);
            windows.assign(right, b);
            windows.complete(out)
        });
        pairs.work().note(out);
        windows.note(pairs.work().comparisons, out);
        result
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let pairs = 2.0 * outcome.number("node_pairs");
        Bound::new(FORMULA, pairs + outcome.number("node_visits")).at_most(tree_reads(
            self,
            task,
            self.requests_at_most(task, outcome.results),
        ))
    }
}

/// Of the conditions that a two-way join can run, the one whose variables have the least keys.
fn first_edge(query: &Query, key: impl Fn(usize) -> f64) -> Result<&Edge, String> {
    let keys = |edge: &Edge| {
        let (a, b) = (key(edge.left), key(edge.right));
        (a.min(b), a.max(b))
    };
    let local = query.edges().iter().filter(|edge| edge.predicate.reach().is_some());
    let least = local.min_by(|a, b| {
        let (a, b) = (keys(a), keys(b));
        a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))
    });
    least.ok_or_else(|| "it needs a condition that is intersects, contains, within or near".into())
}
