//! Build and match: packs an R-tree for the second input, and joins the two trees depth first.
//!
//! The packing takes O(sort(N_B)) I/Os, and counts as the join's own work. Each of the two steps
//! has all of M. Patel and DeWitt (1996) pack in Hilbert order; this packs by Sort-Tile-Recursive,
//! whose leaves overlap less.

use outcore_theory::{Bound, Model, Query};

use super::depth_first::requests;
use super::{DepthFirstJoin, TREE_JOIN_PAGES, local_predicate, predicate_of};
use crate::index::rtree::{Branch, MaxInfo, RTree, TreeOptions};
use crate::{About, Access, Algorithm, Outcome, Output, Result, Task};

const FORMULA: &str = "sort(N_B) + T_A + T_B";

/// The build-and-match join, `build-and-match`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct BuildAndMatch;

impl Algorithm for BuildAndMatch {
    fn about(&self) -> About {
        let summary = "packs a second R-tree, then dfrj; intersects, contains, within or near";
        About::new("build-and-match", summary).source("Patel and DeWitt 1996").bound(FORMULA)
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

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let (records, built) = (task.inputs[1].len(), outcome.number("built_nodes"));
        let given = task.tree(0).map_or(0, RTree::nodes) as f64;
        // Each level is sorted by x and by y, in a third of M or more. Its entries fill at most
        // 1.5 pages for each node, and are also written, read and made into nodes.
        let sort = Model::new(task.machine.page_size(), task.memory / 3, size_of::<Branch>());
        let packing = 1.5 * built * (4 * sort.sort_passes(records) + 3) as f64;
        Bound::new(FORMULA, task.model().sort(records).pages as f64 + given + built)
            .at_most(packing + requests(outcome))
    }
}
