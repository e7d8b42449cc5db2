//! The joins of two relations through R-trees, against a walk of the trees replayed through LRU.

use outcore::theory::{Model, Operand};
use outcore::{Predicate, Relation};

use super::lru::Requests;
use super::walk::{Node, child_pairs, join_requests, roots};
use super::{PAGE_SIZE, Trial, load_trees, mixed};

const RECORDS: usize = 1300;
const MEMORIES: [usize; 3] = [12, 24, 64];
/// A walk knows neither the order of equals nor exactly how many frames there are.
const SLACK: f64 = 1.1;

fn inputs() -> Vec<Relation> {
    load_trees(PAGE_SIZE, &[1, 2].map(|seed| mixed(RECORDS, 0.5, seed)))
}

pub(super) fn depth_first(name: &str, predicate: Predicate) {
    let inputs = inputs();
    let roots = roots(&inputs);
    let walk = join_requests(predicate, [&roots[0], &roots[1]]);
    for algorithm in [name, "dfrj pin=off", "dfrj pin=off restrict=off"] {
        for pages in MEMORIES {
            let run = Trial { algorithm, query: &predicate.into(), inputs: &inputs }.list(pages);
            run.assert_requests(walk.count());
            run.assert_ios(SLACK * walk.misses(pages - 1));
        }
    }
}

/// The requests of a join level by level, and the pages of its join indexes.
fn walk_by_level(predicate: Predicate, roots: &[Node], is_by_sum: bool) -> (Requests, f64) {
    const PAIRS_A_PAGE: usize = PAGE_SIZE / 24;
    let mut requests = Requests::default();
    let mut index_pages = 0;
    let mut index = vec![[&roots[0], &roots[1]]];
    loop {
        index.iter().flatten().for_each(|node| requests.request(node.page));
        if index[0][0].is_leaf() {
            return (requests, index_pages as f64);
        }
        index = index.into_iter().flat_map(|pair| child_pairs(predicate, pair)).collect();
        index_pages += index.len().div_ceil(PAIRS_A_PAGE);
        if is_by_sum {
            let sum = |pair: &[&Node; 2]| pair.iter().map(|it| it.rect.xmin + it.rect.xmax).sum();
            index.sort_by(|a, b| f64::total_cmp(&sum(a), &sum(b)));
        }
    }
}

pub(super) fn breadth_first(name: &str, predicate: Predicate) {
    let inputs = inputs();
    let roots = roots(&inputs);
    let (as_found, index_pages) = walk_by_level(predicate, &roots, false);
    let (by_sum, _) = walk_by_level(predicate, &roots, true);
    let list = |algorithm: &str, pages| {
        Trial { algorithm, query: &predicate.into(), inputs: &inputs }.list(pages)
    };
    for pages in MEMORIES {
        // A page reads the index, and one holds the lists. The index is written and read.
        let limit = SLACK * (as_found.misses(pages - 2) + 2.0 * index_pages);
        let run = list("bfrj order=none store=disk pin=off", pages);
        run.assert_requests(as_found.count() + 2.0 * index_pages);
        run.assert_ios(limit);
        // The default may also sort the index.
        list(name, pages).assert_ios(limit + 2.0 * index_pages);
    }
    for pages in [80, 112] {
        // The index gives its pages back as it is consumed.
        let frames = pages - 2 - index_pages as usize / 2;
        list("bfrj order=sum store=memory pin=off", pages)
            .assert_ios(SLACK * by_sum.misses(frames));
    }
}

/// Packing by Sort-Tile-Recursive, of a tree with so many nodes: a sort by x whose last merge is
/// not written, a sort of each slab unless half of M holds one, and the nodes.
pub(super) fn packing(records: u64, nodes: u64, pages: usize) -> f64 {
    let model = Model::new(PAGE_SIZE, (pages - 4) * PAGE_SIZE, 40);
    let scan = model.pages(records) as f64;
    let half = model.frames as f64 / 2.0;
    // The last merge has only half of M.
    let merge_down = if scan / model.frames as f64 > half { 2.0 * scan } else { 0.0 };
    let by_x = model.sort(records).at_most as f64 - scan + merge_down;
    let by_y = if scan.sqrt() < half { 0.0 } else { 2.0 * scan };
    // The entries for the level above are written and read.
    by_x + by_y + 1.25 * nodes as f64
}

pub(super) fn build_and_match(name: &str, predicate: Predicate) {
    let inputs = inputs();
    let roots = roots(&inputs);
    let walk = join_requests(predicate, [&roots[0], &roots[1]]);
    let nodes = inputs[1].tree().unwrap().nodes();
    for pages in [16, 32, 64] {
        let run = Trial { algorithm: name, query: &predicate.into(), inputs: &inputs }.list(pages);
        run.assert_ios(1.2 * (packing(RECORDS as u64, nodes, pages) + walk.misses(pages - 1)));
    }
}

pub(super) fn index_nested_loop(name: &str, predicate: Predicate) {
    let probes = mixed(200, 0.2, 2);
    let inputs = load_trees(PAGE_SIZE, &[mixed(RECORDS, 0.5, 1), probes.clone()]);
    let root = &roots(&inputs)[0];
    let mut walk = Requests::default();
    for probe in probes {
        let passes = |node: &Node| predicate.may_hold(node.operand(), Operand::Is(probe));
        if passes(root) {
            root.search(&passes, &mut walk, &mut |_, _| {});
        }
    }
    let scan = inputs[1].pages() as f64;
    for pages in [32, 64, 120] {
        let run = Trial { algorithm: name, query: &predicate.into(), inputs: &inputs }.list(pages);
        run.assert_requests(scan + walk.count());
        run.assert_ios(scan + SLACK * walk.misses(pages - 1));
    }
}
