//! `tiles` on rows that carry geometry and attributes, against testing every tuple by definition.

use std::collections::BTreeMap;
use std::sync::Mutex;

use outcore::index::rtree::TreeOptions;
use outcore::join::{FeatureFeed, FeatureInput, Hints, Streamed, Tiles};
use outcore::storage::Faults;
use outcore::theory::evaluate;
use outcore::{
    Algorithm, DeviceKind, Error, Feature, Goal, Join, Machine, Query, Record, Rect, Relation,
    Result, Run,
};
use outcore_geometry::{Shape, Tester, wkb};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::{cases, heap};

/// The heap that a run may use beyond M, as for every join.
const HEAP_CONSTANT: usize = 40 << 10;
const TILES: &str = "tiles";

#[derive(Clone)]
struct Row {
    record: Record,
    wkb: Vec<u8>,
    attributes: Vec<u8>,
}

impl Row {
    fn feature(&self) -> Feature<'_> {
        Feature { record: self.record, wkb: &self.wkb, attributes: &self.attributes }
    }
}

/// They tell which row of which input they belong to, and differ in length.
fn attributes(input: usize, row: u64) -> Vec<u8> {
    format!("{input}/{row}").repeat(row as usize % 4).into_bytes()
}

fn header(kind: u8, count: usize) -> Vec<u8> {
    [&[1, kind, 0, 0, 0][..], &(count as u32).to_le_bytes()].concat()
}

/// A line or a polygon, maybe one that crosses itself, with vertices on a grid within `frame`.
fn path(rng: &mut Pcg64, frame: Rect, vertices: usize) -> Vec<u8> {
    let mut along = |lo: f64, hi: f64| f64::from(rng.random_range(lo as i32..=hi as i32));
    let mut points: Vec<_> = (0..vertices)
        .map(|_| [along(frame.xmin, frame.xmax), along(frame.ymin, frame.ymax)])
        .collect();
    let mut bytes = header(2, vertices);
    if rng.random() {
        points.push(points[0]);
        bytes = [header(3, 1), (points.len() as u32).to_le_bytes().into()].concat();
    }
    bytes.extend(points.iter().flatten().flat_map(|number| number.to_le_bytes()));
    bytes
}

/// Rectangles, points, small shapes, a few of up to `longest` vertices, and scattered collections.
fn rows(rng: &mut Pcg64, input: usize, len: usize, longest: usize) -> Vec<Row> {
    let grid = 4 + (3.0 * (len as f64).sqrt()) as u32;
    let row = |at: usize| {
        let frame = cases::on_grid(rng, grid, 5);
        let wkb = match rng.random_range(0..20) {
            0..5 => Vec::new(),
            5 => {
                let frame = cases::on_grid(rng, grid, grid);
                let vertices = rng.random_range(2..=longest);
                path(rng, frame, vertices)
            }
            6 | 7 => {
                let parts = rng.random_range(2..=2 + longest / 12).min(9);
                let part = |_| {
                    let frame = cases::on_grid(rng, grid, 2);
                    path(rng, frame, 3)
                };
                [header(7, parts), (0..parts).flat_map(part).collect()].concat()
            }
            _ => {
                let vertices = rng.random_range(2..6);
                path(rng, frame, vertices)
            }
        };
        let rect = wkb::outline(&wkb).unwrap().rect.unwrap_or(frame);
        let row = 2 * at as u64 + 1;
        Row { record: Record { rect, row }, wkb, attributes: attributes(input, row) }
    };
    (0..len).map(row).collect()
}

fn expected(query: &Query, inputs: &[Vec<Row>]) -> Vec<Vec<u64>> {
    let rects = |rows: &Vec<Row>| rows.iter().map(|row| row.record.rect).collect::<Vec<_>>();
    let rects: Vec<_> = inputs.iter().map(rects).collect();
    let mut tester = Tester::new(1 << 16);
    let mut known = BTreeMap::new();
    let mut tuples = Vec::new();
    evaluate(query, &rects.iter().map(Vec::as_slice).collect::<Vec<_>>(), |at| {
        let row = |input: usize| &inputs[input][at[input] as usize];
        let shape = |input: usize| Shape::new(row(input).record.rect, &row(input).wkb);
        let holds = query.edges().iter().enumerate().all(|(number, edge)| {
            let test = || tester.holds(edge.predicate, &shape(edge.left), &shape(edge.right));
            *known.entry((number, at[edge.left], at[edge.right])).or_insert_with(test)
        });
        if holds {
            tuples.push((0..inputs.len()).map(|input| row(input).record.row).collect());
        }
    });
    tuples.sort();
    tuples
}

/// Rows in batches that the threads take in turn.
struct Listed<'a> {
    rows: &'a [Row],
    hints: Hints,
}

impl FeatureFeed for Listed<'_> {
    fn hints(&self) -> Hints {
        self.hints
    }

    fn pour(
        self: Box<Self>,
        threads: usize,
        each: &(dyn Fn(usize, &[Feature]) -> Result<()> + Sync),
    ) -> Result<()> {
        let pour = |thread: usize| {
            let mut own = self.rows.chunks(20).skip(thread).step_by(threads);
            own.try_for_each(|rows| {
                each(thread, &rows.iter().map(Row::feature).collect::<Vec<_>>())
            })
        };
        std::thread::scope(|scope| {
            let others: Vec<_> = (1..threads).map(|at| scope.spawn(move || pour(at))).collect();
            others.into_iter().fold(pour(0), |all, other| all.and(other.join().unwrap()))
        })
    }
}

/// How an input reaches the join.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Stored,
    /// With its records in the order of a tree's leaves.
    Indexed,
    Fed,
    FedWithoutHints,
    /// The hints say that it is tiny.
    FedWithLies,
}

#[derive(Clone, Debug)]
struct Setup {
    page_size: usize,
    /// Pages of memory above the minimum for one thread.
    extra_pages: usize,
    threads: usize,
    ways: Vec<Way>,
    goal: Goal,
    with_attributes: bool,
    limit: Option<u128>,
}

fn store(machine: &Machine, rows: &[Row], way: Way) -> Relation {
    let mut builder = Relation::builder(machine).unwrap();
    for Row { record, wkb, attributes } in rows {
        builder.push_with(record.row, record.rect, wkb, attributes).unwrap();
    }
    let relation = builder.finish().unwrap();
    if way == Way::Stored {
        return relation;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rows.ocx");
    outcore::index::file::IndexFile::build(&path, &relation, &TreeOptions::default()).unwrap();
    outcore::index::file::IndexFile::open(machine, &path).unwrap().relation().clone()
}

impl Setup {
    fn machine(&self, query: &Query, faults: &Faults) -> Machine {
        // Twelve pages are those that a join on geometry needs beyond its algorithm's, and two the tally's.
        let pages = Tiles::default().min_pages(query) + 14 + self.extra_pages;
        let builder = Machine::builder().page_size(self.page_size).memory(pages * self.page_size);
        builder.device(DeviceKind::File).faults(faults).build().unwrap()
    }

    fn store(&self, machine: &Machine, inputs: &[Vec<Row>]) -> Vec<Option<Relation>> {
        let stored = |(rows, &way): (&Vec<Row>, &Way)| {
            matches!(way, Way::Stored | Way::Indexed).then(|| store(machine, rows, way))
        };
        inputs.iter().zip(&self.ways).map(stored).collect()
    }

    /// Puts the results into `found`, as tuples or as rows with their counts.
    fn run(
        &self,
        machine: &Machine,
        (query, inputs): (&Query, &[Vec<Row>]),
        stored: &[Option<Relation>],
        found: &Mutex<Vec<u64>>,
    ) -> Result<Run> {
        let input = |at: usize| {
            let rows = &inputs[at][..];
            let bytes = rows.iter().map(|row| (row.wkb.len() + row.attributes.len()) as u64).sum();
            let hints = match self.ways[at] {
                Way::Fed => {
                    Hints { len: Some(rows.len() as u64), bytes: Some(bytes), ..Hints::default() }
                }
                Way::FedWithLies => {
                    Hints { len: Some(1), extent: Some(Rect::PLANE), ..Hints::default() }
                }
                _ => Hints::default(),
            };
            match &stored[at] {
                Some(relation) => FeatureInput::Stored(relation.clone().into()),
                None => FeatureInput::Feed(Box::new(Listed { rows, hints })),
            }
        };
        let tiles = Tiles::default();
        let streamed = Streamed::of_features(tiles, (0..inputs.len()).map(input).collect());
        let join = match stored.iter().all(Option::is_some) {
            true => Join::new(query, stored.iter().flatten()).algorithm(&tiles),
            false => streamed.join(machine, query)?,
        };
        let join = self.limit.into_iter().fold(join.threads(self.threads), Join::limit);
        let keep = |rows: &[u64]| found.lock().unwrap().extend_from_slice(rows);
        match self.goal {
            Goal::Count => join.count(),
            Goal::CountBy(input) => join.count_by(input, |row, count| {
                keep(&[row, count as u64]);
                Ok(())
            }),
            _ if !self.with_attributes => join.run(keep),
            _ => join.run_with_attributes(&vec![true; inputs.len()], |thread, features| {
                assert!(thread < self.threads);
                let mut found = found.lock().unwrap();
                for (at, feature) in features.iter().enumerate() {
                    let row = feature.record.row;
                    assert_eq!(feature.attributes, attributes(at % inputs.len(), row));
                    found.push(row);
                }
                Ok(())
            }),
        }
    }

    /// Asserts all that every join promises.
    fn check(&self, query: &Query, inputs: &[Vec<Row>], wanted: &[Vec<u64>]) -> Run {
        let sizes: Vec<_> = inputs.iter().map(Vec::len).collect();
        let context = format!("`{query}`, sizes {sizes:?}, {self:?}");
        let machine = self.machine(query, &Faults::default());
        let stored = self.store(&machine, inputs);
        let available = machine.available();
        let before = machine.io();
        let found = Mutex::new(Vec::with_capacity(wanted.len() * inputs.len().max(2)));
        let (run, heap) = heap::peak(|| self.run(&machine, (query, inputs), &stored, &found));
        let run = run.unwrap_or_else(|error| panic!("{context}: {error}"));

        let results = (wanted.len() as u128).min(self.limit.unwrap_or(u128::MAX));
        assert_eq!((run.results, &run.algorithm[..]), (results, TILES), "{context}");
        assert!(run.candidates >= run.results, "{context}");
        let found = found.into_inner().unwrap();
        let is_whole = results == wanted.len() as u128;
        match self.goal {
            Goal::Count => {}
            Goal::CountBy(input) => {
                let mut counts = BTreeMap::new();
                wanted.iter().for_each(|tuple| *counts.entry(tuple[input]).or_insert(0) += 1);
                let counts: Vec<_> = counts.into_iter().flat_map(<[u64; 2]>::from).collect();
                let total: u64 = found.iter().skip(1).step_by(2).sum();
                assert!(
                    u128::from(total) == results && (!is_whole || found == counts),
                    "{context}"
                );
            }
            _ => {
                let mut tuples: Vec<_> = found.chunks(inputs.len()).map(<[u64]>::to_vec).collect();
                tuples.sort();
                tuples.dedup();
                assert_eq!(tuples.len() as u128, results, "{context}");
                assert!(tuples.iter().all(|it| wanted.binary_search(it).is_ok()), "{context}");
            }
        }
        assert!(run.bound.admits(run.join_io().total()), "{context}: {run:?}");
        assert_eq!(run.io, machine.io() - before, "{context}: I/O outside the phases");
        assert!(heap <= machine.memory() + HEAP_CONSTANT, "{context}: {heap} bytes of heap");
        assert_eq!(machine.available(), available, "{context}: a reservation leaked");
        run
    }
}

fn local_query(rng: &mut Pcg64) -> Query {
    let mut queries = std::iter::repeat_with(|| cases::query(rng).0);
    queries.find(|query| query.relations() <= 4 && Tiles::default().accepts(query).is_ok()).unwrap()
}

fn random_setup(rng: &mut Pcg64, relations: usize) -> Setup {
    use Way::{Fed, FedWithLies, FedWithoutHints, Indexed, Stored};
    let kinds: &[Way] = match rng.random_range(0..4) {
        0 => &[Stored, Stored, Indexed],
        1 => &[Fed],
        _ => &[Stored, Fed, FedWithoutHints, FedWithLies],
    };
    let by = Goal::CountBy(rng.random_range(0..relations));
    Setup {
        page_size: *[256, 256, 257, 512, 1000].choose(rng).unwrap(),
        extra_pages: *[0, 0, 40, 90, 200, 600, 5000].choose(rng).unwrap(),
        threads: rng.random_range(1..4),
        ways: (0..relations).map(|_| *kinds.choose(rng).unwrap()).collect(),
        goal: *[Goal::Tuples, Goal::Tuples, Goal::Count, by].choose(rng).unwrap(),
        with_attributes: rng.random(),
        limit: rng.random_bool(0.15).then(|| *[0, 1, 2, 50].choose(rng).unwrap()),
    }
}

#[test]
fn random_queries_on_geometry_match_the_definition_within_bound_and_memory() {
    let cases = std::env::var("OUTCORE_CASES").map_or(300, |cases| cases.parse().unwrap());
    let mut runner = TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    });
    // How many runs had results, streamed, partitioned, and used several threads.
    let seen = Mutex::new([0; 4]);
    let outcome = runner.run(&(0..u64::MAX), |seed| {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let query = local_query(rng);
        let setup = random_setup(rng, query.relations());
        let most = [0, 0, 500, 90, 30][query.relations()];
        let longest = 24 + setup.extra_pages.min(600) / 3;
        let input = |input| {
            let len = *[most, most, most, most, most / 2, most / 8, 1, 0].choose(rng).unwrap();
            rows(rng, input, len, longest)
        };
        let inputs: Vec<_> = (0..query.relations()).map(input).collect();
        let run = setup.check(&query, &inputs, &expected(&query, &inputs));
        let detail = |key: &str| run.details.get(key).and_then(|value| value.as_u64()).unwrap_or(0);
        let spilled = detail("spilled");
        let facts = [run.results > 0, spilled == 0, spilled > 0, detail("threads") > 1];
        seen.lock().unwrap().iter_mut().zip(facts).for_each(|(all, fact)| *all += u32::from(fact));
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    let seen = seen.into_inner().unwrap();
    assert!(seen.iter().all(|&count| count > cases / 5), "{seen:?}");
}

fn plain(relations: usize, extra_pages: usize, threads: usize) -> Setup {
    let ways = vec![Way::Fed; relations];
    let goal = Goal::Tuples;
    Setup { page_size: 256, extra_pages, threads, ways, goal, with_attributes: true, limit: None }
}

#[test]
fn many_rows_take_the_shortcuts_and_rows_that_no_cut_separates_take_nested_loops() {
    let rng = &mut Pcg64::seed_from_u64(2);
    let query = "a near(1) b".parse().unwrap();
    let inputs = [rows(rng, 0, 9000, 60), rows(rng, 1, 3000, 60)];
    let wanted = expected(&query, &inputs);
    for (extra_pages, threads) in [(40_000, 1), (40_000, 2), (1500, 2), (0, 1)] {
        plain(2, extra_pages, threads).check(&query, &inputs, &wanted);
    }

    let heaped = |input| {
        let mut all = rows(rng, input, 400, 2);
        all.iter_mut().for_each(|row| row.wkb.clear());
        all.iter_mut().for_each(|row| row.record.rect = Rect::new(0.0, 0.0, 1.0, 1.0));
        all
    };
    let inputs = [0, 1].map(heaped);
    let wanted = expected(&query, &inputs);
    assert_eq!(wanted.len(), 160_000);
    plain(2, 40, 2).check(&query, &inputs, &wanted);
}

#[test]
fn a_fault_at_any_transfer_stops_all_threads_and_leaks_nothing() {
    let rng = &mut Pcg64::seed_from_u64(3);
    for (text, len, threads, way, goal) in [
        ("a intersects b", 150, 1, Way::Indexed, Goal::Tuples),
        ("a within b", 200, 2, Way::FedWithLies, Goal::CountBy(0)),
        ("a intersects b and b near(1) c", 90, 2, Way::Stored, Goal::Count),
    ] {
        let query: Query = text.parse().unwrap();
        let inputs: Vec<_> = (0..query.relations()).map(|at| rows(rng, at, len, 30)).collect();
        let ways = vec![way; inputs.len()];
        let setup = Setup { ways, goal, ..plain(inputs.len(), 50 * (threads - 1), threads) };
        let faults = Faults::default();
        let machine = setup.machine(&query, &faults);
        let stored = setup.store(&machine, &inputs);
        let run = || setup.run(&machine, (&query, &inputs), &stored, &Mutex::default());
        let sound = run().unwrap();
        assert!(sound.details["spilled"] != 0 && sound.details["threads"] == threads, "{sound:?}");
        let available = machine.available();
        // With two threads, the transfers vary a little from run to run.
        let transfers = sound.io.total() * if threads == 1 { 10 } else { 7 } / 10;
        for nth in (1..=transfers).step_by(transfers as usize / 150 + 1) {
            faults.fail_at(nth);
            let outcome = run();
            assert!(matches!(outcome, Err(Error::Storage(_))), "`{text}`, {nth}: {outcome:?}");
            assert_eq!(machine.available(), available, "`{text}`, fault {nth}");
        }
        assert_eq!(run().unwrap().results, sound.results);
    }
}

#[test]
fn a_row_too_large_for_the_memory_is_named_with_one_that_does() {
    let rng = &mut Pcg64::seed_from_u64(4);
    let query = "a intersects b".parse().unwrap();
    let mut inputs = [rows(rng, 0, 300, 5), rows(rng, 1, 300, 5)];
    for (input, rows) in inputs.iter_mut().enumerate() {
        rows[3].wkb = path(rng, Rect::new(0.0, 0.0, 50.0, 50.0), 1500 + 500 * input);
        rows[3].record.rect = wkb::outline(&rows[3].wkb).unwrap().rect.unwrap();
    }
    for way in [Way::Stored, Way::Fed] {
        let setup = Setup { ways: vec![way; 2], ..plain(2, 0, 1) };
        let machine = setup.machine(&query, &Faults::default());
        let stored = setup.store(&machine, &inputs);
        let error = setup.run(&machine, (&query, &inputs), &stored, &Mutex::default()).unwrap_err();
        let error = error.to_string();
        assert!(error.contains("row 7 of `b`") && error.contains("--memory 128KiB"), "{error}");
        Setup { extra_pages: 512 - 62, ..setup }.check(&query, &inputs, &expected(&query, &inputs));
    }
}

#[test]
fn a_chain_follows_no_dead_end_twice() {
    let rng = &mut Pcg64::seed_from_u64(5);
    let links: Vec<_> = (1..12).map(|at| format!("r{} intersects r{at}", at - 1)).collect();
    let query = links.join(" and ").parse().unwrap();
    let mut inputs: Vec<_> = (0..12).map(|input| rows(rng, input, 42 - input, 2)).collect();
    for (input, rows) in inputs.iter_mut().enumerate() {
        // There are 10^17 paths to the last input, which lies apart from them all.
        let rect = Rect::point(f64::from(u8::from(input == 11)), 0.0);
        rows.iter_mut().for_each(|row| (row.record.rect, row.wkb) = (rect, Vec::new()));
    }
    for goal in [Goal::Tuples, Goal::Count] {
        Setup { goal, ..plain(12, 4000, 2) }.check(&query, &inputs, &[]);
    }
}

#[test]
fn an_input_of_unknown_size_that_fits_spares_the_large_one_its_partitioning() {
    let rng = &mut Pcg64::seed_from_u64(6);
    let query = "a intersects b".parse().unwrap();
    let inputs = [rows(rng, 0, 3000, 5), rows(rng, 1, 30, 5)];
    let setup = Setup { ways: vec![Way::Fed, Way::FedWithoutHints], ..plain(2, 300, 1) };
    assert_eq!(setup.check(&query, &inputs, &expected(&query, &inputs)).io.total(), 0);
}
