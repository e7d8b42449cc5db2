//! Multilevel forward checking: Mamoulis and Papadias (1998), §7.
//!
//! Forward checking runs on the entries of the roots, and again on the nodes below each solution.
//! On a clique of `intersects` over trees of one height this is MFC-I. Other conditions prune inner
//! entries by what they imply for boxes. See [`traversal`] for other heights, memory and the bound.

use outcore_theory::{Bound, Query};

use super::graph::Graph;
use super::traversal::{self, Search, Traversal};
use super::{IndirectFilter, VariableOrder, from_clique_paper, has_empty_input};
use crate::index::rtree::MaxInfo;
use crate::{About, Access, Algorithm, Outcome, Output, Result, Task};

/// Multilevel forward checking on R-trees, `mfc`.
#[derive(Clone, Copy, Debug, Default)]
pub struct MultilevelForwardChecking {
    order: VariableOrder,
}

impl MultilevelForwardChecking {
    /// Sets the order of the variables.
    #[must_use]
    pub fn order(self, order: VariableOrder) -> Self {
        Self { order }
    }
}

impl Algorithm for MultilevelForwardChecking {
    fn about(&self) -> About {
        let summary = "forward checking on each level of the R-trees; any query";
        from_clique_paper("mfc", summary, traversal::BOUND)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.order.set(&self.about(), key, value)
    }

    fn min_pages(&self, query: &Query) -> usize {
        traversal::min_pages(query)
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
        Traversal::new(task, &graph, &Search::Plain(order), IndirectFilter::None, 0.0)?.run(out)
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        traversal::bound(self, task, outcome, self.order.ios(task, self.access(0)))
    }
}
