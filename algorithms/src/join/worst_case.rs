//! What the guarantees of the joins on R-trees share. All of it follows from N, b and M.
//!
//! Boxes can overlap where no records do, so no number of results limits the nodes that a search
//! enters: at worst it enters all. A guarantee thus counts the requests of a join that prunes
//! nothing, on the largest trees of N records, and takes each request to miss the pool.

use crate::index::rtree::TreeSize;
use crate::{Algorithm, Relation, Task};

/// The largest tree that an input can have.
pub(crate) fn tree_size(input: &Relation) -> TreeSize {
    TreeSize::at_most(input.machine().page_size(), input.len())
}

/// The largest tree of each input.
pub(super) fn tree_sizes(task: &Task) -> Vec<TreeSize> {
    task.inputs.iter().map(tree_size).collect()
}

/// The guarantee of a join that only reads, and makes up to `requests` for `pages` distinct pages.
///
/// It reserves at most its least memory and half of the rest. If the other half holds all pages,
/// none is evicted. Fetching geometry or attributes may use the pool too, which voids that.
pub(super) fn reads(algorithm: &dyn Algorithm, task: &Task, pages: f64, requests: f64) -> f64 {
    if task.inputs.iter().any(Relation::is_empty) {
        return 0.0;
    }
    let least = algorithm.min_pages(&task.query) * task.machine.page_size();
    let frames = task.machine.frames_fitting(task.memory.saturating_sub(least) / 2);
    let fetches = |input: &Relation| input.geometry().is_some() || input.attributes().is_some();
    let all_stay = pages <= frames as f64 && !task.inputs.iter().any(fetches);
    if all_stay { pages.min(requests) } else { requests }
}

/// [`reads`], for a join of the trees of all inputs.
pub(super) fn tree_reads(algorithm: &dyn Algorithm, task: &Task, requests: f64) -> f64 {
    let nodes = tree_sizes(task).iter().map(|size| size.nodes).sum();
    reads(algorithm, task, nodes, requests)
}

/// The most requests of nested searches, one for each variable of `order`, whose first `given`
/// variables get their values elsewhere. Without an order, it holds for every order.
///
/// A variable's tree is searched once for each tuple of the variables before it. A search requests
/// a node on entering it and on each return from a child, which is under two requests a node. One
/// more is for the return to the leaf whose record began the search.
pub(super) fn nested_searches(sizes: &[TreeSize], order: Option<&[usize]>, given: usize) -> f64 {
    let mut largest_first: Vec<_> = (0..sizes.len()).collect();
    largest_first.sort_by(|&a, &b| sizes[b].records.total_cmp(&sizes[a].records));
    let cost = |variable: usize, rank: usize, order: &[usize]| {
        let earlier = order.iter().filter(|&&other| other != variable).take(rank);
        let searches: f64 = earlier.map(|&other| sizes[other].records).product();
        searches * (2.0 * sizes[variable].nodes + 1.0)
    };
    let at_rank = |rank: usize| match order {
        Some(order) => cost(order[rank], rank, order),
        // Beyond the largest few, a variable has the same ones before it and a smaller tree.
        None => {
            let costs = largest_first[..=rank].iter().map(|&at| cost(at, rank, &largest_first));
            costs.fold(0.0, f64::max)
        }
    };
    (given..sizes.len()).map(at_rank).sum()
}
