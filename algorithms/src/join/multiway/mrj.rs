//! The multiway R-tree join with indirect predicates: Park, Min, Chung and Chang (2004).
//!
//! It descends all trees together ([`traversal`], which also has its memory and bound), and
//! searches each node tuple as the paper's §2.2 prescribes:
//!
//! 1. Space restriction ordering (Park, Cha and Chung 1999) drops the entries that miss a
//!    neighbour's box. It begins with the node most likely to lose them all.
//! 2. Plane-sweep forward checking (Mamoulis and Papadias 2001) stops at each entry in order of
//!    xmin, and completes it from those ahead of the line, the best-connected variable first.
//! 3. Above the leaves, an entry tuple must also pass the [indirect predicates](super::indirect).
//!    One that fails takes with it all that begin with the same offending entries.
//!
//! It stores nothing but its path, so the first result costs only the tuples that come before it.

use outcore_theory::{Bound, Query};

use super::graph::Graph;
use super::order::Order;
use super::traversal::{self, Search, Traversal};
use super::{IndirectFilter, has_empty_input};
use crate::{About, Access, Algorithm, Error, Outcome, Output, Result, Setting, Task};

/// The synchronous traversal of any number of R-trees, `mrj`.
#[derive(Clone, Copy, Debug, Default)]
pub struct MultiwayRTreeJoin {
    filter: IndirectFilter,
    dmax: f64,
}

impl MultiwayRTreeJoin {
    /// Sets the lengths that indirect predicates are built from.
    #[must_use]
    pub fn filter(self, filter: IndirectFilter) -> Self {
        Self { filter, ..self }
    }

    /// Raises every max-length that is less than `length` to it. That weakens the filter and
    /// changes no result.
    #[must_use]
    pub fn dmax(self, length: f64) -> Self {
        Self { dmax: length.max(0.0), ..self }
    }
}

impl Algorithm for MultiwayRTreeJoin {
    fn about(&self) -> About {
        let ipf = "the max-info for indirect predicates; default dmax";
        let dmax = "raises DMAX, and any NMAX or EMAX, to at least this length; default 0";
        About::new("mrj", "synchronous traversal of R-trees with indirect predicates; any query")
            .source("Park, Min, Chung and Chang 2004")
            .bound(traversal::BOUND)
            .option(Setting::choice("ipf", &["none", "dmax", "nmax", "emax"], ipf))
            .option(Setting::open("dmax", &["0", "5"], dmax))
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        use IndirectFilter::{Dmax, Emax, Nmax, None};
        let filters = [("none", None), ("dmax", Dmax), ("nmax", Nmax), ("emax", Emax)];
        *self = match (key, value.parse::<f64>()) {
            ("ipf", _) => self.filter(Setting::pick(key, value, &filters)?),
            ("dmax", Ok(length)) if length >= 0.0 => self.dmax(length),
            ("dmax", _) => {
                let problem = format!("dmax cannot be `{value}`; it takes a length from 0");
                return Err(Error::Usage(problem));
            }
            _ => return Err(self.about().unknown(key)),
        };
        Ok(())
    }

    fn min_pages(&self, query: &Query) -> usize {
        traversal::min_pages(query)
    }

    fn access(&self, _: usize) -> Access {
        Access::Tree(self.filter.max_info())
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        if has_empty_input(task) {
            return Ok(());
        }
        let graph = Graph::new(&task.query);
        let variables = 0..graph.variables();
        let keys: Vec<_> = variables.clone().map(|at| -(graph.links(at).len() as f64)).collect();
        let orders = variables.map(|first| Order::by(&graph, &keys, &[first])).collect();
        Traversal::new(task, &graph, &Search::Sweep(orders), self.filter, self.dmax)?.run(out)
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        traversal::bound(self, task, outcome, 0.0)
    }
}
