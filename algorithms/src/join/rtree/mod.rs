//! Joins of two relations through R-trees.

mod breadth_first;
mod build_and_match;
mod depth_first;
mod index_nested_loop;
mod join_index;
mod node_pair;
mod order;
mod paged_heap;
mod pins;
mod schedule;
mod size;
mod sweep;

use outcore_theory::{Predicate, Query};

use crate::index::rtree::RTree;
use crate::{Error, Result, Task};
pub use breadth_first::BreadthFirstJoin;
pub use build_and_match::BuildAndMatch;
pub use depth_first::DepthFirstJoin;
pub(crate) use depth_first::{TREE_JOIN_PAGES, tree_join_requests};
pub use index_nested_loop::IndexNestedLoop;
pub use join_index::IndexStore;
pub(crate) use node_pair::Subtree;
pub use order::IndexOrder;

/// The predicate of a query that a join of two trees can run, or what the query lacks.
fn local_predicate(query: &Query) -> Result<Predicate, String> {
    let predicate = query.as_pair().filter(|predicate| predicate.reach().is_some());
    predicate.ok_or_else(|| "it takes one condition: intersects, contains, within or near".into())
}

fn predicate_of(task: &Task) -> Result<Predicate> {
    local_predicate(&task.query).map_err(Error::Usage)
}

fn trees_of(task: &Task) -> Result<[&RTree; 2]> {
    Ok([task.tree(0)?, task.tree(1)?])
}

/// T_A + T_B.
fn nodes_of(task: &Task) -> f64 {
    task.inputs.iter().filter_map(|input| input.tree()).map(|tree| tree.nodes() as f64).sum()
}
