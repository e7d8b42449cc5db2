//! Inputs that are far larger than M, and inputs that have broken other spatial joins.

use outcore::{Goal, Query, Rect};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::cases::{Case, on_grid};
use crate::trial::{Expected, Setup, variants};

const PAIRS: [&str; 6] =
    ["a intersects b", "a contains b", "a near(1) b", "a NE b", "a N b", "a weak-W b"];
const MULTIWAY: [&str; 3] = [
    "a intersects b and b intersects c",
    "a intersects b and b intersects c and c intersects a",
    "a N b and c E b",
];

/// Every algorithm on each of these queries that it accepts, with its options taken in turn.
fn try_all(queries: &[&str], setup: &Setup, mut relation: impl FnMut(usize, usize) -> Vec<Rect>) {
    let (all, mut turn) = (variants(), 0);
    for query in queries {
        let query: Query = query.parse().unwrap();
        let count = query.relations();
        let case = Case { relations: (0..count).map(|at| relation(at, count)).collect(), query };
        let mut expected = None;
        for variants in &all {
            let able: Vec<_> = variants
                .iter()
                .filter(|each| each.algorithm.accepts(&case.query).is_ok())
                .collect();
            if !able.is_empty() {
                turn = (turn * 31 + case.relations[0].len() + 7) % 1009;
                let expected = expected.get_or_insert_with(|| Expected::of(&case));
                let variant = able[turn % able.len()];
                // One that runs out of memory is tried again in hundreds of frames. From 1 KiB on,
                // their bookkeeping is free but exceeds the heap's allowance, so it starts higher.
                let needs_more = variant.algorithm.memory_grows() && setup.page_size >= 1024;
                let extra_pages = if needs_more { 40 } else { setup.extra_pages };
                Setup { extra_pages, ..setup.clone() }.check(variant, &case, expected);
            }
        }
    }
}

fn every_query(mut relation: impl FnMut(usize, usize) -> Vec<Rect>) {
    try_all(&PAIRS, &Setup::default(), &mut relation);
    try_all(&MULTIWAY, &Setup::default(), &mut relation);
}

fn between(rng: &mut Pcg64, values: &[f64]) -> Rect {
    let [a, b, c, d] = [(); 4].map(|()| *values.choose(rng).unwrap());
    Rect::new(a.min(b), c.min(d), a.max(b), c.max(d))
}

#[test]
fn inputs_many_times_memory_stay_within_it() {
    let rng = &mut Pcg64::seed_from_u64(1);
    // An input is 160 kB, four times the heap's allowance.
    let mut sparse = |_, _| (0..4000).map(|_| on_grid(rng, 2000, 24)).collect();
    try_all(&["a intersects b", "a near(9) b", "a NW-N b"], &Setup::default(), &mut sparse);
    let by_row = Setup { goal: Goal::CountBy(1), page_size: 512, ..Setup::default() };
    try_all(&["a within b", "a W b"], &by_row, &mut sparse);
    let mut thin = |at, _| {
        let len = if at == 0 { 4000 } else { 700 };
        (0..len).map(|_| on_grid(rng, 1500, 24)).collect()
    };
    try_all(&[MULTIWAY[0], MULTIWAY[1], "a weak-N b and c weak-E b"], &Setup::default(), &mut thin);
}

#[test]
fn counts_around_a_full_node_and_a_full_level() {
    let rng = &mut Pcg64::seed_from_u64(2);
    // At b = 256 a node holds 5 records and a page 6.
    for len in [0, 1, 4, 5, 6, 7, 24, 25, 26, 36, 37, 125, 126] {
        let mut relation =
            |at, _| (0..if at == 0 { len } else { 26 }).map(|_| on_grid(rng, 12, 4)).collect();
        try_all(&[PAIRS[0], PAIRS[4], MULTIWAY[1]], &Setup::default(), &mut relation);
    }
}

#[test]
fn more_identical_rectangles_than_fit_in_memory() {
    let square = |x: f64, y: f64| Rect::new(x, y, x + 2.0, y + 2.0);
    let len = |at, count| if count == 2 || at == 1 { 420 } else { 12 };
    every_query(|at, count| vec![square(0.0, 0.0); len(at, count)]);
    let apart = [square(0.0, 2.0), square(0.0, 0.0), square(2.0, 0.0)];
    every_query(|at, count| vec![apart[at]; len(at, count)]);
}

#[test]
fn extreme_and_barely_different_coordinates() {
    let rng = &mut Pcg64::seed_from_u64(3);
    let huge = [f64::MIN, -1e308, -1.0, -0.0, 0.0, 1.0, 1e308, f64::MAX];
    let tiny = [-1e-320, -5e-324, -0.0, 0.0, 5e-324, 1e-323, 1e-320];
    let close: Vec<_> = (0..9).map(|step| 1000.0 + f64::from(step) * 1e-12).collect();
    for values in [&huge[..], &tiny, &close] {
        every_query(|_, count| (0..[330, 40][count - 2]).map(|_| between(rng, values)).collect());
    }
}

#[test]
fn a_dense_speck_with_an_outlier_and_boxes_that_cover_everything() {
    let rng = &mut Pcg64::seed_from_u64(4);
    every_query(|at, count| {
        let mut speck = || {
            let [x, y, side] = [1e-3, 1e-3, 4e-5].map(|most| rng.random_range(0.0..most));
            Rect::new(x, y, x + side, y + side)
        };
        let mut rects: Vec<_> = (0..[700, 150][count - 2]).map(|_| speck()).collect();
        rects.extend([Rect::new(-1.0, -1.0, 1e9, 1e9); 2]);
        rects.push(Rect::point(1e9 - at as f64, 1e9));
        rects
    });
}

#[test]
fn output_a_thousand_times_the_input() {
    let rng = &mut Pcg64::seed_from_u64(5);
    let mut relation = |at, _| {
        let shift = [0.0, -9.0, 9.0][at];
        let mut rect = || {
            let [x, y] = [(); 2].map(|()| rng.random_range(0.0..1.0) + shift);
            Rect::new(x, y, x + 1.0, y + 1.0)
        };
        (0..60).map(|_| rect()).collect()
    };
    try_all(
        &["a NE b and c NE b", "a near(30) b and b near(30) c"],
        &Setup::default(),
        &mut relation,
    );
    let nested = |at: usize, _| {
        let rect = |step| Rect::new(0.0, 0.0, f64::from(step) + 1.0, at as f64 + 1.0);
        (0..2000).map(rect).collect()
    };
    try_all(&PAIRS[..1], &Setup { goal: Goal::Count, page_size: 1024, ..Setup::default() }, nested);
}
