//! Build and match: packs an R-tree for the second input, and joins the two trees depth first.
//!
//! The packing takes O(sort(N_B)) I/Os, and counts as the join's own work. Each of the two steps
//! has all of M. Patel and DeWitt (1996) pack in Hilbert order; this packs by Sort-Tile-Recursive,
//! whose leaves overlap less. The guarantee adds the worst case of the packing to that of `dfrj`,
//! which is quadratic.

use outcore_theory::{Bound, Query};

use super::{DepthFirstJoin, TREE_JOIN_PAGES, local_predicate, predicate_of, tree_join_requests};
use crate::index::rtree::{MaxInfo, RTree, TreeOptions, TreeSize, packing_at_most};
use crate::join::worst_case::{reads, tree_size};
use crate::{About, Access, Algorithm, Outcome, Output, Result, Task};

const FORMULA: &str = "sort(N_B) + T_A + T_B";

/// The build-and-match join, `build-and-match`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct BuildAndMatch;

impl Algorithm for BuildAndMatch {
    fn about(&self) -> About {
        let summary = "packs a second R-tree, then dfrj; intersects, contains, within or near";
        About::new("build-and-match", summary)
            .source("Patel and DeWitt 1996")
            .bound("sort(N_B) + T_A + T_B; at worst sort(N_B) + T_A·T_B")
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        local_predicate(query).map(drop)
    }

    fn min_pages(&self, _: &Query) -> usize {
        TREE_JOIN_PAGES
    }

    fn access(&self, input: usize) -> Access {
        if input == 0 { Access::Tree(MaxInfo::None) } else { Access::Packed }
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let built = {
            let _phase = task.machine.phase("build");
            RTree::build(task.records(1)?, &TreeOptions::default())?
        };
        out.note("built_nodes", built.nodes());
        let _phase = task.machine.phase("match");
        DepthFirstJoin::default().join_into([task.tree(0)?, &built], predicate_of(task)?, out)
    }

    fn bound(&self, task: &Task, _: &Outcome) -> Bound {
        let page_size = task.machine.page_size();
        let records = task.inputs[1].len();
        let built = TreeSize::packed(page_size, records);
        let given = task.tree(0).map_or(0, RTree::nodes) as f64;
        let largest = tree_size(&task.inputs[0]);
        let requests = tree_join_requests(largest, built);
        let matching = reads(self, task, largest.nodes + built.nodes, requests);
        Bound::new(FORMULA, task.model().sort(records).pages as f64 + given + built.nodes)
            .at_most(packing_at_most(page_size, task.memory, records) + matching)
    }
}
