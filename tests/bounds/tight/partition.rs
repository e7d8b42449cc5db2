//! The partition joins and their plans, against eq. (4) to (6) of Mamoulis and Papadias (1999).
//!
//! The formulae take one bucket of each pair to fit in memory, as it does here.

use outcore::theory::estimate::{Partitioning, seeded_tree_join};
use outcore::{Predicate, Rect, Relation};

use super::lru::Requests;
use super::walk::{join, roots};
use super::{Trial, chain, load_trees, mixed};

/// A node holds 24 entries, so that trees of three levels are many times the memory.
const PAGE_SIZE: usize = 1024;
const RECORDS: usize = 6000;
const DENSITY: f64 = 0.1;
const MEMORIES: [usize; 3] = [48, 80, 128];
/// The buckets that `sisj` and `hash` make by default.
const SLOTS: f64 = 25.0;
const SLACK: f64 = 1.2;

fn inputs(count: u64) -> Vec<Relation> {
    let rects: Vec<Vec<Rect>> = (0..count).map(|seed| mixed(RECORDS, DENSITY, seed)).collect();
    load_trees(PAGE_SIZE, &rects)
}

/// The copies of a rectangle of the mean size, grown by `reach`, in a square grid of so many cells.
fn replication(cells: f64, reach: f64) -> Partitioning {
    let rects = mixed(RECORDS, DENSITY, 0);
    let sides: f64 = rects.iter().map(|rect| rect.xmax - rect.xmin).sum();
    let side = sides / RECORDS as f64 + 2.0 * reach;
    Partitioning::new((1.0 + side * (cells.sqrt() - 1.0)).powi(2) - 1.0, 0.0)
}

/// Holds a join of two inputs to a formula in T_A, P and the reach of the predicate.
fn check(algorithm: &str, predicate: Predicate, formula: impl Fn(f64, f64, f64) -> f64) {
    let inputs = inputs(2);
    let nodes = inputs[0].tree().unwrap().nodes() as f64;
    let limit = SLACK * formula(nodes, inputs[1].pages() as f64, predicate.reach().unwrap());
    for pages in MEMORIES {
        Trial { algorithm, query: &predicate.into(), inputs: &inputs }
            .list(pages)
            .assert_ios(limit);
    }
}

pub(super) fn slot_index(name: &str, predicate: Predicate) {
    check(name, predicate, |nodes, pages, reach| {
        replication(SLOTS, reach).slot_index_join(nodes, pages)
    });
}

pub(super) fn hash(name: &str, predicate: Predicate) {
    check(name, predicate, |_, pages, reach| {
        replication(SLOTS, reach).hash_join(SLOTS, pages, pages)
    });
}

/// Only the second input is grown by the reach.
pub(super) fn merge(name: &str, predicate: Predicate) {
    const TILES: f64 = 1024.0;
    check(name, predicate, |_, pages, reach| {
        let round_trip = |reach| replication(TILES, reach).round_trip(pages);
        2.0 * pages + round_trip(0.0) + round_trip(reach)
    });
}

/// A grown tree is 70% full.
pub(super) fn seeded_tree(name: &str, predicate: Predicate) {
    let inputs = inputs(2);
    let nodes = inputs[0].tree().unwrap().nodes() as f64;
    let probe = inputs[1].pages() as f64;
    let limit = SLACK * seeded_tree_join(nodes, 1.0, probe, probe / 0.7);
    for (algorithm, pages) in [(name, 80), (name, 128), ("seeded-tree levels=1", 80)] {
        Trial { algorithm, query: &predicate.into(), inputs: &inputs }
            .list(pages)
            .assert_ios(limit);
    }
}

/// The first pair by a walk of its trees, which also gives its size, and the rest by formula.
pub(super) fn pairwise(name: &str, predicate: Predicate) {
    let inputs = inputs(3);
    let roots = roots(&inputs);
    let mut walk = Requests::default();
    let mut pairs = 0.0;
    join(Predicate::Intersects, [&roots[0], &roots[1]], &mut walk, &mut |_, _| pairs += 1.0);
    // A pair has a rectangle and two rows.
    let piped = pairs * 48.0 / PAGE_SIZE as f64;
    let ratios = replication(SLOTS, predicate.reach().unwrap());
    let packed = inputs[0].pages() as f64;
    let nodes = inputs[2].tree().unwrap().nodes() as f64;

    let query = &chain(Predicate::Intersects, predicate);
    for pages in MEMORIES {
        let list = |algorithm| Trial { algorithm, query, inputs: &inputs }.list(pages);
        let frames = pages - (SLOTS as usize).min(pages * 2 / 5);
        let by_trees = walk.misses(frames) + nodes + ratios.round_trip(piped) + SLOTS;
        list("pairwise plan=sisj(c,dfrj(a,b))").assert_ios(SLACK * by_trees);
        list(name).assert_ios(SLACK * by_trees);

        let first = replication(SLOTS, 0.0).hash_join(SLOTS, packed, packed);
        let second = ratios.hash_join(SLOTS, packed, piped) - piped;
        list("pairwise plan=hash(c,hash(a,b))").assert_ios(SLACK * (first + second));
    }
}
