//! Window reduction: Mamoulis and Papadias (1998), §5.
//!
//! The first variable takes every value of its tree in turn, and each later one those in its
//! [window](super::windows). On a clique of `intersects` this is WR-I. Beside the trees' paths,
//! all of M is the pool.

use outcore_theory::{Bound, Query};

use super::graph::Graph;
use super::windows::{self, Windows};
use super::{CLIQUE_PAPER, VariableOrder, has_empty_input};
use crate::index::rtree::MaxInfo;
use crate::{About, Access, Algorithm, Outcome, Output, Result, Task};

const FORMULA: &str = "V, the nodes that meet each window";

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
        About::new("wr", "window reduction: nested window queries on R-trees; any query")
            .source(CLIQUE_PAPER)
            .bound(FORMULA)
            .option(VariableOrder::setting())
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "order" => VariableOrder::parse(value).map(|order| self.order = order),
            _ => Err(self.about().unknown(key)),
        }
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
        Bound::new(FORMULA, outcome.number("node_visits"))
            .at_most(windows::requests_at_most(outcome) + self.order.ios(task, self.access(0)))
    }
}
