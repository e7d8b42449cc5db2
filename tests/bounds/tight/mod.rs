//! Each algorithm against a prediction that is made without running it.
//!
//! A guarantee is for the worst input, and far above the count on a typical one. These limits are
//! under twice the count, so an algorithm that does twice the work fails. One that gets twice as
//! good fails too, until its prediction is brought up to date.

mod distribution;
mod lru;
mod multiway;
mod partition;
mod sweeps;
mod two_trees;
mod walk;

use std::fmt::Display;

use outcore::index::rtree::{Build, TreeOptions};
use outcore::{Direction, Join, Predicate, Query, Rect, Registry, Relation, Run};

use crate::inputs::{machine, squares};

/// Asserts that `count` is within `limit`, and that `limit` is below twice `count`.
#[track_caller]
pub(crate) fn assert_tight(what: impl Display, count: u64, limit: f64) {
    println!("{what}: {count}, limit {limit:.0}");
    assert!(count as f64 <= limit, "{what}: {count} is over the limit of {limit:.0}");
    assert!(limit < 2.0 * count as f64, "{what}: the limit of {limit:.0} is loose for {count}");
}

/// Makes a test for each algorithm, which calls its check with every predicate that it accepts.
macro_rules! tight_tests {
    ($($test:ident: $name:literal => $check:path,)*) => {
        const TESTED: &[&str] = &[$($name),*];
        $(
            #[test]
            fn $test() {
                accepted_predicates($name).into_iter().for_each(|each| $check($name, each));
            }
        )*
    };
}

tight_tests! {
    nested_loop: "nested-loop" => multiway::nested_loop,
    fc: "fc" => multiway::forward_checking,
    wr: "wr" => multiway::window_reduction,
    jwr: "jwr" => multiway::join_window_reduction,
    mfc: "mfc" => multiway::traversal,
    mrj: "mrj" => multiway::traversal,
    backtrack: "backtrack" => multiway::backtrack,
    dfrj: "dfrj" => two_trees::depth_first,
    bfrj: "bfrj" => two_trees::breadth_first,
    build_and_match: "build-and-match" => two_trees::build_and_match,
    index_nested_loop: "index-nested-loop" => two_trees::index_nested_loop,
    sisj: "sisj" => partition::slot_index,
    hash: "hash" => partition::hash,
    pbsm: "pbsm" => partition::merge,
    seeded_tree: "seeded-tree" => partition::seeded_tree,
    pairwise: "pairwise" => partition::pairwise,
    sweep: "sweep" => sweeps::sweep,
    star: "star" => sweeps::star,
    star_connection: "star-connection" => sweeps::connection,
    tree: "tree" => sweeps::connection,
    distribution_sweep: "distribution-sweep" => distribution::listing,
    dominance_count: "dominance-count" => distribution::counting,
}

/// `auto` only runs the others, and `tests/bounds/tiles_tight.rs` has the tight tests of `tiles`.
const TESTED_ELSEWHERE: [&str; 2] = ["auto", "tiles"];

#[test]
fn every_registered_algorithm_has_a_tight_test() {
    for name in Registry::default().algorithms().map(|algorithm| algorithm.about().name) {
        assert!(TESTED.contains(&name) || TESTED_ELSEWHERE.contains(&name), "{name} has none");
    }
}

#[test]
fn the_assertion_fails_on_either_side() {
    let passes = |count| std::panic::catch_unwind(|| assert_tight("a check", count, 100.0)).is_ok();
    assert_eq!([50, 51, 100, 101].map(passes), [false, true, true, false]);
}

/// The distance of `near`: a few times the side of a rectangle.
const NEAR: f64 = 0.01;

/// Those that it accepts alone, or as the second condition after an `intersects`.
fn accepted_predicates(name: &str) -> Vec<Predicate> {
    use Predicate::{Contains, Intersects, Near, Within};
    let algorithm = Registry::default().create(name).unwrap();
    let accepts = |&predicate: &Predicate| {
        let queries = [predicate.into(), chain(Intersects, predicate)];
        queries.iter().any(|query| algorithm.accepts(query).is_ok())
    };
    let local = [Intersects, Contains, Within, Near(NEAR)];
    let all = local.into_iter().chain(Direction::ALL.map(Predicate::from));
    let accepted: Vec<_> = all.filter(accepts).collect();
    assert!(!accepted.is_empty(), "{name}");
    accepted
}

fn chain(first: Predicate, second: Predicate) -> Query {
    Query::new([("a", first, "b"), ("b", second, "c")]).unwrap()
}

/// A node holds 11 entries, so from 122 to 1,331 records a packed tree has three levels.
const PAGE_SIZE: usize = 512;

/// Squares of two sizes, so that some contain others.
fn mixed(count: usize, density: f64, seed: u64) -> Vec<Rect> {
    [squares(count / 2, density / 20.0, seed), squares(count - count / 2, density, !seed)].concat()
}

/// Inputs on one machine, with memory for any test.
fn load(page_size: usize, relations: &[Vec<Rect>]) -> Vec<Relation> {
    let machine = machine(page_size, 4096);
    let load = |rects: &Vec<Rect>| Relation::from_rects(&machine, rects.iter().copied()).unwrap();
    relations.iter().map(load).collect()
}

/// The same with R-trees of three levels.
fn load_trees(page_size: usize, relations: &[Vec<Rect>]) -> Vec<Relation> {
    let index = |input: &Relation| {
        let input = input.indexed(&TreeOptions::default().build(Build::Str)).unwrap();
        assert_eq!(input.tree().unwrap().height(), 3);
        input
    };
    load(page_size, relations).iter().map(index).collect()
}

/// A join to be measured, by an algorithm given as `NAME KEY=VALUE ...`.
struct Trial<'a> {
    algorithm: &'a str,
    query: &'a Query,
    inputs: &'a [Relation],
}

impl Trial<'_> {
    /// Runs `run` in so many pages of the machine's memory, and holds it to its guarantee.
    fn measure(&self, pages: usize, run: impl FnOnce(Join) -> outcore::Result<Run>) -> Measured {
        let mut words = self.algorithm.split(' ');
        let name = words.next().unwrap();
        let mut algorithm = Registry::default().create(name).unwrap();
        for (key, value) in words.map(|word| word.split_once('=').unwrap()) {
            algorithm.set(key, value).unwrap();
        }
        let machine = self.inputs[0].machine();
        let _rest = machine.reserve(machine.available() - pages * machine.page_size()).unwrap();
        let run = run(Join::new(self.query, self.inputs).algorithm(&*algorithm)).unwrap();
        let what = format!("{} on `{}` in {pages} pages", self.algorithm, self.query);
        assert!(run.algorithm == name && run.results > 0, "{what}: {run:?}");
        run.bound.assert_admits(run.join_io().total());
        Measured { what, run }
    }

    fn list(&self, pages: usize) -> Measured {
        self.measure(pages, |join| join.run(|_| {}))
    }

    fn count(&self, pages: usize) -> Measured {
        self.measure(pages, |join| join.count())
    }
}

struct Measured {
    what: String,
    run: Run,
}

impl Measured {
    fn ios(&self) -> u64 {
        self.run.join_io().total()
    }

    #[track_caller]
    fn assert_ios(&self, limit: f64) {
        assert_tight(format_args!("I/Os of {}", self.what), self.ios(), limit);
    }

    #[track_caller]
    fn assert_requests(&self, limit: f64) {
        assert_tight(format_args!("requests of {}", self.what), self.run.join_io().requests, limit);
    }
}
