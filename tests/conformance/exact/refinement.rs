//! The memory, transfers and failures of the refinement that follows a named algorithm.

use geo::{Geometry, GeometryCollection, Point, Polygon, Translate};
use geozero::{CoordDimensions, ToWkb};
use outcore::index::file::IndexFile;
use outcore::index::rtree::TreeOptions;
use outcore::join::NestedLoop;
use outcore::storage::Faults;
use outcore::{Error, Join, Machine, Predicate, Query, Rect, Registry, Relation, Run};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::{circle, expected, load, load_all, machine, random, results};

fn run_named(name: &str, query: impl Into<Query>, inputs: &[Relation]) -> Run {
    let algorithm = Registry::default().create(name).unwrap();
    Join::new(query, inputs).algorithm(&*algorithm).count().unwrap()
}

fn refine_ios(run: &Run) -> u64 {
    run.phases.named("refine").unwrap().io.total()
}

fn stored_pages(input: &Relation) -> u64 {
    input.pages() + input.geometry().map_or(0, |geometry| geometry.pages())
}

/// Squares that tile a square of this side, in no spatial order.
fn parcels(rng: &mut Pcg64, side: u32) -> Vec<Geometry> {
    let unit = Polygon::new(vec![(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)].into(), vec![]);
    let parcel = |at: u32| unit.translate((at % side).into(), (at / side).into()).into();
    let mut parcels: Vec<_> = (0..side * side).map(parcel).collect();
    parcels.shuffle(rng);
    parcels
}

fn scattered(rng: &mut Pcg64, shape: &Geometry, count: usize, side: f64) -> Vec<Geometry> {
    let mut place = || rng.random_range(0.0..side);
    (0..count).map(|_| shape.translate(place(), place())).collect()
}

#[test]
fn small_shapes_in_no_order_cost_a_few_transfers_a_page() {
    let rng = &mut Pcg64::seed_from_u64(1);
    let shapes = [scattered(rng, &circle(6, 0.25), 40_000, 100.0), parcels(rng, 100)];
    // The inputs are about seven times M, and then thirty times.
    for pages in [320, 72] {
        let machine = machine(4096, pages);
        let inputs = load_all(&machine, &shapes);
        let run = run_named("dfrj", Predicate::Intersects, &inputs);
        let stored: u64 = inputs.iter().map(stored_pages).sum();
        assert!(run.candidates > 80_000 && run.results > 70_000 && run.results < run.candidates);
        assert!(refine_ios(&run) <= 10 * stored, "{} for {stored} pages", refine_ios(&run));
    }
}

#[test]
fn a_large_polygon_is_read_at_most_four_times_in_every_memory() {
    let rng = &mut Pcg64::seed_from_u64(2);
    // With few points the polygon is streamed, and with many it is held.
    for count in [1000, 20_000] {
        let points = scattered(rng, &Point::new(0.0, 0.0).into(), count, 50.0);
        let mut counts = Vec::new();
        for pages in [144, 200, 288, 576, 1152, 4096] {
            // The reads that are not of the polygon are about those beside a small one.
            let [small, large] = [8, 28_000].map(|vertices| {
                let machine = machine(4096, pages);
                let inputs = [load(&machine, &points), load(&machine, &[circle(vertices, 50.0)])];
                (run_named("pbsm", Predicate::Within, &inputs), stored_pages(&inputs[1]))
            });
            let extra = refine_ios(&large.0).saturating_sub(refine_ios(&small.0));
            assert!(extra <= 4 * large.1, "{extra} for {} in {pages} pages", large.1);
            counts.push(large.0.results);
        }
        let is_inside =
            |shape: &&Geometry| matches!(shape, Geometry::Point(at) if at.x().hypot(at.y()) < 50.0);
        assert_eq!(counts, [points.iter().filter(is_inside).count() as u128; 6]);
    }
}

/// Small shapes of every kind, and among them a few of one to twelve pages of 256 bytes.
fn mixed(seed: u64, inputs: usize, len: usize) -> Vec<Vec<Geometry>> {
    let mut shapes = random(seed, inputs, len);
    for (input, of) in (0..).zip(&mut shapes) {
        for (at, vertices) in [(1, 20), (len / 2, 60 + 130 * (input % 2))] {
            of[at] = circle(vertices, 2.3).translate(3.1 + f64::from(input), 4.2);
        }
    }
    shapes
}

const QUERIES: [&str; 4] = [
    "a intersects b",
    "b contains a and a near(0.3) b",
    "a intersects b and c within b",
    "a near(0.6) b and b intersects c and c intersects a",
];

#[test]
fn answers_are_the_same_from_the_least_memory_up_and_under_any_limit() {
    let nested = NestedLoop::default();
    for (seed, query) in (0..).zip(QUERIES) {
        let query: Query = query.parse().unwrap();
        let shapes = mixed(seed, query.relations(), if query.relations() == 2 { 90 } else { 20 });
        let wanted = expected(&query, &shapes);
        assert!(wanted.len() > 20, "{query}");
        let mut least = None;
        for pages in (16..48).step_by(3).chain([64, 200, 1000]) {
            let machine = machine(256, pages);
            let inputs = load_all(&machine, &shapes);
            let join = Join::new(&query, &inputs).algorithm(&nested);
            if least.is_none() && matches!(join.count(), Err(Error::Limit(_) | Error::Storage(_))) {
                continue;
            }
            least.get_or_insert(pages);
            assert_eq!(results(&join), wanted, "`{query}` in {pages} pages");
            for limit in [1, 17, wanted.len() + 1] {
                let mut found = results(&join.clone().limit(limit as u128));
                found.dedup();
                assert_eq!(found.len(), limit.min(wanted.len()), "`{query}` in {pages} pages");
                assert!(found.iter().all(|tuple| wanted.binary_search(tuple).is_ok()));
            }
            assert_eq!(machine.available(), machine.memory());
        }
        // The largest pair takes 16 pages.
        assert!(least.is_some_and(|least| least <= 31), "{least:?}");
    }
}

#[test]
fn the_memory_that_an_error_names_is_enough() {
    let nested = NestedLoop::default();
    for vertices in [300, 410, 900, 1500, 1650, 3300] {
        let count = |memory: usize| {
            let machine = machine(256, memory / 256);
            let inputs = [circle(vertices, 2.0), circle(30, 1.0)].map(|of| load(&machine, &[of]));
            Join::new(Predicate::Contains, &inputs).algorithm(&nested).count()
        };
        let error = count(5 << 10).unwrap_err().to_string();
        assert!(error.contains("row 0 of `a`"), "{error}");
        let named = error.split_once("--memory ").unwrap().1.split_once("KiB").unwrap().0;
        assert_eq!(count(named.parse::<usize>().unwrap() << 10).unwrap().results, 1);
    }
}

#[test]
fn a_fault_at_any_transfer_is_an_error_that_leaks_nothing() {
    let nested = NestedLoop::default();
    for (query, len, limit) in [(QUERIES[0], 20, u128::MAX), (QUERIES[2], 6, 4)] {
        let faults = Faults::default();
        let machine =
            Machine::builder().page_size(256).memory(32 * 256).faults(&faults).build().unwrap();
        let query: Query = query.parse().unwrap();
        let inputs = load_all(&machine, &mixed(5, query.relations(), len));
        let join = Join::new(&query, &inputs).algorithm(&nested).limit(limit);
        let scratch = machine.scratch_pages();
        for nth in 1..=join.count().unwrap().io.total() {
            faults.fail_at(nth);
            assert!(matches!(join.count(), Err(Error::Storage(_))), "fault {nth}");
            assert_eq!((machine.available(), machine.scratch_pages()), (machine.memory(), scratch));
        }
    }
}

#[test]
fn scratch_space_stays_linear_however_many_candidates_there_are() {
    let machine = machine(1024, 64);
    let discs = load(&machine, &vec![circle(5, 1.0); 300]);
    let mut most = 0;
    let join = Join::new(Predicate::Intersects, [&discs; 2]);
    let run =
        join.algorithm(&NestedLoop::default()).run(|_| most = most.max(machine.scratch_pages()));
    assert_eq!(run.unwrap().results, 90_000);
    // Unrefined, the candidates alone would take 1,400 pages, and their sorts five times as many.
    assert!(most < 60 * stored_pages(&discs), "{most} pages");
}

#[test]
fn an_index_is_not_sorted_for_rows_that_have_geometry() {
    let rng = &mut Pcg64::seed_from_u64(3);
    let machine = machine(4096, 64);
    let parcels = load(&machine, &parcels(rng, 100));
    let indexed = parcels.indexed(&TreeOptions::default()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("parcels.ocx");
    IndexFile::create(&path, &indexed).unwrap();
    let index = IndexFile::open(&machine, &path).unwrap();
    let spot = load(&machine, &[circle(5, 0.1).translate(7.5, 7.5)]);
    let run = run_named("dfrj", Predicate::Within, &[spot, index.relation().clone()]);
    assert_eq!(run.results, 1);
    assert!(refine_ios(&run) < 20, "{}", refine_ios(&run));
}

#[test]
fn z_is_ignored_and_empty_geometry_matches_nothing() {
    let machine = machine(256, 64);
    let disc = circle(8, 1.0);
    let empty = Geometry::GeometryCollection(GeometryCollection::<f64>::default());
    let mut builder = Relation::builder(&machine).unwrap();
    let rect = Rect::new(-1.0, -1.0, 1.0, 1.0);
    let with_z = [&[1, 0xe9, 3, 0, 0][..], &[0; 16], &f64::NAN.to_le_bytes()].concat();
    builder.push_with(0, Rect::point(0.0, 0.0), &with_z, &[]).unwrap();
    builder.push_with(1, rect, &empty.to_wkb(CoordDimensions::xy()).unwrap(), &[]).unwrap();
    let inputs = [builder.finish().unwrap(), load(&machine, &[disc])];
    for predicate in [Predicate::Intersects, Predicate::Within, Predicate::Near(1.0)] {
        let join = Join::new(predicate, &inputs);
        assert_eq!(results(&join.algorithm(&NestedLoop::default())), [[0, 0]]);
    }
}
