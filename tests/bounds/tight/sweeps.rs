//! The sweep and the stars, against Theorems 3.2 and 4.2 of Zhu, Su and Ibarra (2001).
//!
//! The theorems charge each record log_B(N/M): the levels of a tree that memory doesn't hold.
//! [`Tree::levels_missed`] is that term with parts of a level, whose constants are fitted.

use outcore::theory::{Axis, Class, Model};
use outcore::{Direction, Predicate, Query, Rect};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::two_trees::packing;
use super::{Measured, PAGE_SIZE, Trial, assert_tight, load};

/// Every tree of so many entries has three levels or more.
const RECORDS: usize = 1500;
const SLACK: f64 = 1.25;

/// The size of a search tree, and the I/Os of an operation for each level that it misses.
#[derive(Clone, Copy)]
struct Tree {
    records_a_page: f64,
    fan_out: f64,
    insertion: f64,
    search: f64,
}

/// The B+-tree of a corner, 70% full. Here all searches begin in one leaf.
const ORDERED: Tree = Tree { records_a_page: 20.0, fan_out: 14.0, insertion: 2.0, search: 0.0 };
/// The priority search tree of the other directions.
const PRIORITY: Tree = Tree { records_a_page: 4.5, fan_out: 4.0, insertion: 6.0, search: 3.5 };
/// The B+-tree of a star's lists.
const LISTS: Tree = Tree { records_a_page: 10.0, fan_out: 14.0, insertion: 2.0, search: 0.0 };

impl Tree {
    fn of(direction: Direction) -> Self {
        if direction.is_corner() { ORDERED } else { PRIORITY }
    }

    /// The sum, over the levels, of the share of a level that lies outside `frames`.
    fn levels_missed(&self, records: f64, frames: f64) -> f64 {
        let leaves = records / self.records_a_page;
        let levels = (0..8).map(|level| leaves / self.fan_out.powi(level));
        levels.map(|pages| (1.0 - frames / pages).max(0.0)).sum()
    }

    /// Growing it from one size to another.
    fn insertions(&self, from: usize, to: usize, frames: f64) -> f64 {
        (from..to).map(|size| self.insertion * self.levels_missed(size as f64, frames)).sum()
    }
}

/// Sorting so many records, and reading them in order.
fn sorted_scan(records: usize, pages: usize) -> f64 {
    let model = Model::new(PAGE_SIZE, pages * PAGE_SIZE, 40);
    (model.sort(records as u64).at_most + model.pages(records as u64)) as f64
}

/// One sweep in which all of the arm is dead before the first search.
fn sweep_cost(direction: Direction, centres: usize, arm: usize, pages: usize) -> f64 {
    let tree = Tree::of(direction);
    let frames = frames(pages - 2);
    sorted_scan(centres, pages)
        + sorted_scan(arm, pages)
        + tree.insertions(0, arm, frames)
        + centres as f64 * tree.search * tree.levels_missed(arm as f64, frames)
}

/// Beyond 128 frames, each is charged half a page for its bookkeeping.
fn frames(pages: usize) -> f64 {
    (pages as f64).min((pages as f64 + 64.0) / 1.5)
}

/// Two intervals within [0, 1] of which the first has this class against the second.
fn intervals(class: Class) -> [[f64; 2]; 2] {
    let first = match class {
        Class::Before => [0.0, 0.1],
        Class::After => [0.9, 1.0],
        Class::Inside => [0.4, 0.6],
        Class::Spans => [0.2, 0.8],
        Class::LowEnd => [0.2, 0.5],
        Class::HighEnd => [0.5, 0.8],
    };
    [first, [0.3, 0.7]]
}

/// Two rectangles within the unit square that satisfy the predicate.
fn matching_pair(predicate: Predicate) -> [Rect; 2] {
    let [x, y] = Axis::BOTH.map(|axis| {
        intervals(match predicate {
            Predicate::Direction(direction) => direction.class(axis),
            Predicate::Contains => Class::Spans,
            _ => Class::Inside,
        })
    });
    [0, 1].map(|side| Rect::new(x[side][0], y[side][0], x[side][1], y[side][1]))
}

/// An arm and a centre in which each centre has one partner. The line passes all of the arm
/// first, and meets both in random order.
fn one_partner_each(predicate: Predicate, seed: u64) -> [Vec<Rect>; 2] {
    let rng = &mut Pcg64::seed_from_u64(seed);
    let pair = matching_pair(predicate);
    let direction = predicate.direction();
    [0, 1].map(|side| {
        let rect = |cell: usize| {
            let along = rng.random_range(0.0..0.05);
            let across = match direction {
                // One rectangle of the arm is the partner of all, and the others lie beyond them.
                Some(corner) if corner.is_corner() && side == 1 => 0.0,
                Some(corner) if corner.class(Axis::Y) == Class::After && corner.is_corner() => {
                    -(cell as f64)
                }
                _ => cell as f64,
            };
            let [x, y] = match direction {
                Some(direction) if direction.class(Axis::X).is_apart() => [along, across],
                Some(_) => [across, along],
                None => [(cell % 40) as f64, (cell / 40) as f64],
            };
            let Rect { xmin, ymin, xmax, ymax } = pair[side];
            Rect::new(xmin + x, ymin + y, xmax + x, ymax + y)
        };
        let mut rects: Vec<_> = (0..RECORDS).map(rect).collect();
        rects.shuffle(rng);
        rects
    })
}

/// Holds runs in growing memories to their limits, and asserts that their I/Os fall.
fn check_falling(memories: &[usize], run: impl Fn(usize) -> Measured, cost: impl Fn(usize) -> f64) {
    let mut before = u64::MAX;
    for &pages in memories {
        let run = run(pages);
        run.assert_ios(SLACK * cost(pages));
        assert!(run.ios() < before, "{}: {} I/Os, and {before} in less", run.what, run.ios());
        before = run.ios();
    }
}

/// The last memory just holds the tree, so that half of it would not.
pub(super) fn sweep(algorithm: &str, predicate: Predicate) {
    let direction = predicate.direction().unwrap();
    let inputs = load(PAGE_SIZE, &one_partner_each(predicate, 1));
    let trial = Trial { algorithm, query: &predicate.into(), inputs: &inputs };
    let memories = if direction.is_corner() { [16, 32, 56, 90] } else { [16, 48, 128, 640] };
    let cost = |pages| sweep_cost(direction, RECORDS, RECORDS, pages);
    check_falling(&memories, |pages| trial.list(pages), cost);
}

const STAR_MEMORIES: [usize; 3] = [28, 96, 1200];

/// The tree of `lists` lists of one row each, which are written and then read in random order.
fn lists_cost(lists: usize, pages: usize) -> f64 {
    let frames = frames(pages) / 2.0;
    let file = (8 * lists / PAGE_SIZE) as f64;
    let reading = file + lists as f64 * (1.0 - frames / file).max(0.0);
    LISTS.insertions(0, lists, frames) + file + reading
}

pub(super) fn star(algorithm: &str, predicate: Predicate) {
    let direction = predicate.direction().unwrap();
    let [first, centres] = one_partner_each(predicate, 1);
    let [second, _] = one_partner_each(predicate, 2);
    let inputs = load(PAGE_SIZE, &[first, centres, second]);
    let query = &Query::new([("a", predicate, "c"), ("b", predicate, "c")]).unwrap();
    let trial = Trial { algorithm, query, inputs: &inputs };
    let cost = |pages: usize| {
        let sweep = |pages| sweep_cost(direction, RECORDS, RECORDS, pages);
        // During the second sweep, the tree of the first one's lists pins a part of the pool.
        sweep(pages - 1) + sweep(pages * 3 / 4) + lists_cost(2 * RECORDS, pages)
    };
    check_falling(&STAR_MEMORIES, |pages| trial.list(pages), cost);
    long_lists(algorithm, predicate);
}

/// A path of five around `r`, with the predicate in the outer star of `b`. `tree` joins each
/// condition once more for its reduction.
pub(super) fn connection(algorithm: &str, predicate: Predicate) {
    let [arm, centres] = one_partner_each(predicate, 1);
    let far = |step: f64| vec![Rect::point(step * 1e4, step * 1e4)];
    let inputs = load(PAGE_SIZE, &[arm, centres, far(1.0), far(2.0), far(3.0)]);
    let query = format!("a {predicate} b and b SW r and r SW d and d SW e");
    let trial = Trial { algorithm, query: &query.parse().unwrap(), inputs: &inputs };
    let cost = |pages: usize| {
        let outer = match predicate.direction() {
            Some(direction) => sweep_cost(direction, RECORDS, RECORDS, pages - 2),
            // An R-tree is packed, and searched in Hilbert order.
            None => {
                let nodes = RECORDS as u64 / 10;
                packing(RECORDS as u64, nodes, pages) + sorted_scan(RECORDS, pages) + nodes as f64
            }
        };
        let scan = (RECORDS / 12) as f64;
        let joins = outer + scan + sweep_cost(Direction::SouthWest, 1, RECORDS, pages - 2);
        let reduction = if algorithm == "tree" { joins + sorted_scan(RECORDS, pages) } else { 0.0 };
        // A centre's list and its handle take five numbers.
        let file = (5 * 8 * RECORDS / PAGE_SIZE) as f64;
        let handles = 2.0 * file + RECORDS as f64 * (1.0 - frames(pages - 8) / file).max(0.0);
        reduction + joins + LISTS.insertions(0, RECORDS, frames(pages) / 2.0) + handles
    };
    check_falling(&STAR_MEMORIES, |pages| trial.list(pages), cost);
    long_lists(algorithm, predicate);
}

/// The term (K + k)/B, where every pair is a result: each list is written once and read once.
fn long_lists(algorithm: &str, predicate: Predicate) {
    const EACH: usize = 400;
    let inputs = load(PAGE_SIZE, &matching_pair(predicate).map(|rect| vec![rect; EACH]));
    let run = Trial { algorithm, query: &predicate.into(), inputs: &inputs }.list(256);
    let lists = (EACH * EACH * size_of::<u64>() / PAGE_SIZE) as f64;
    let sweeps = if algorithm == "tree" { 2.0 } else { 1.0 } * 2.0 * sorted_scan(EACH, 256);
    let writes = run.run.join_io().writes;
    assert_tight(format_args!("writes of {}", run.what), writes, 1.1 * (lists + sweeps / 2.0));
    run.assert_ios(1.1 * (2.0 * lists + sweeps));
}
