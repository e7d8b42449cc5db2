//! `tiles` on feeds, with threads and skew, and the choices of `auto`.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use outcore::index::rtree::TreeOptions;
use outcore::join::{DistributionSweep, Feed, NestedLoop, Streamed, Tiles};
use outcore::{Algorithm, Error, Goal, Join, Machine, Query, Record, Rect, Relation, Result, Run};

use crate::inputs::{machine, squares};

const PAIR: &str = "a intersects b";
const CHAIN: &str = "a intersects b and b intersects c";
const BATCH: usize = 1000;

/// Rectangles in their given order, in batches that the threads take in turn.
#[derive(Clone)]
struct Listed {
    records: Vec<Record>,
    len_hint: Option<u64>,
    extent_hint: Option<Rect>,
    failing_batch: Option<usize>,
}

impl Listed {
    /// With true hints.
    fn new(rects: &[Rect]) -> Self {
        Self {
            records: (0..).zip(rects).map(|(row, &rect)| Record { rect, row }).collect(),
            len_hint: Some(rects.len() as u64),
            extent_hint: rects.iter().copied().reduce(|all, rect| all.union(&rect)),
            failing_batch: None,
        }
    }
}

impl Feed for Listed {
    fn len_hint(&self) -> Option<u64> {
        self.len_hint
    }

    fn extent_hint(&self) -> Option<Rect> {
        self.extent_hint
    }

    fn pour(
        self: Box<Self>,
        threads: usize,
        each: &(dyn Fn(usize, &[Record]) -> Result<()> + Sync),
    ) -> Result<()> {
        let pour = |thread: usize| {
            let mut own = self.records.chunks(BATCH).enumerate().skip(thread).step_by(threads);
            own.try_for_each(|(at, batch)| match self.failing_batch == Some(at) {
                true => Err(Error::Usage("broken feed".into())),
                false => each(thread, batch),
            })
        };
        std::thread::scope(|scope| {
            let busy = 0..threads.min(self.records.len().div_ceil(BATCH));
            let handles: Vec<_> = busy.map(|thread| scope.spawn(move || pour(thread))).collect();
            handles.into_iter().try_for_each(|handle| handle.join().unwrap())
        })
    }
}

fn parse(query: &str) -> Query {
    query.parse().unwrap()
}

fn streamed(feeds: impl IntoIterator<Item = Listed>) -> Streamed<'static> {
    let feeds = feeds.into_iter().map(|feed| Box::new(feed) as Box<dyn Feed>);
    Streamed::new(Tiles::default(), feeds.collect())
}

/// The run, and its tuples as their number and a sum of hashes.
fn listed(join: &Join, width: usize) -> (Run, (u128, u64)) {
    let (count, sum) = (AtomicU64::new(0), AtomicU64::new(0));
    let mix =
        |hash: u64, row: &u64| (hash ^ row).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29);
    let run = join.run_in_batches(|rows| {
        assert_eq!(rows.len() % width, 0);
        for tuple in rows.chunks(width) {
            count.fetch_add(1, Relaxed);
            sum.fetch_add(tuple.iter().fold(1, mix), Relaxed);
        }
        Ok(())
    });
    let (run, count) = (run.unwrap(), count.into_inner().into());
    assert_eq!(run.results, count);
    run.bound.assert_admits(run.join_io().total());
    (run, (count, sum.into_inner()))
}

fn load(machine: &Machine, rects: &[Rect]) -> Relation {
    Relation::from_rects(machine, rects.iter().copied()).unwrap()
}

fn answer(algorithm: &dyn Algorithm, query: &str, inputs: &[Vec<Rect>]) -> (u128, u64) {
    let machine = machine(4096, 4096);
    let inputs: Vec<_> = inputs.iter().map(|rects| load(&machine, rects)).collect();
    let answer = listed(&Join::new(parse(query), &inputs).algorithm(algorithm), inputs.len()).1;
    assert!(answer.0 > 0, "{query}");
    answer
}

fn detail(run: &Run, key: &str) -> u64 {
    run.details[key].as_u64().unwrap()
}

#[test]
fn feeds_that_overflow_are_written_and_read_once_and_those_that_fit_never() {
    let inputs = [1, 2].map(|seed| squares(100_000, 0.5, seed));
    let wanted = answer(&DistributionSweep::default(), PAIR, &inputs);
    for threads in [1, 2] {
        let transfers_a_page = |memory: usize| {
            let machine = machine(4096, memory / 4096);
            let feeds = streamed(inputs.iter().map(|rects| Listed::new(rects)));
            let (run, found) =
                listed(&feeds.join(&machine, parse(PAIR)).unwrap().threads(threads), 2);
            assert_eq!(found, wanted);
            assert!(run.inputs.iter().all(|input| input.rows == 100_000));
            run.io.total() as f64 / run.inputs.iter().map(|input| input.pages).sum::<u64>() as f64
        };
        let overflowing = transfers_a_page(4 << 20);
        assert!((1.0..2.3).contains(&overflowing), "{overflowing} with {threads} threads");
        assert_eq!(transfers_a_page(32 << 20), 0.0);
    }
}

#[test]
fn threads_find_what_nested_loops_find() {
    let inputs = [1, 2, 3].map(|seed| squares(3000, 1.0, seed));
    let cycle = "a intersects b and b near(0.01) c and a intersects c";
    for query in [PAIR, "a near(0.02) b", CHAIN, cycle] {
        let inputs = &inputs[..parse(query).relations()];
        let wanted = answer(&NestedLoop::default(), query, inputs);
        // The page size, the pages, and the threads that are offered and that M has room for.
        for (page_size, pages, offered, used) in
            [(257, 100, 2, 2), (1001, 1000, 16, 2), (1000, 5000, 16, 4), (256, 1 << 22, 600, 256)]
        {
            let machine = machine(page_size, pages);
            let feeds = streamed(inputs.iter().map(|rects| Listed::new(rects)));
            let stored: Vec<_> = inputs.iter().map(|rects| load(&machine, rects)).collect();
            let tiles = Tiles::default();
            let named = Join::new(parse(query), &stored).algorithm(&tiles).threads(offered);
            assert_eq!(named.count().unwrap().results, wanted.0, "{query}, b = {page_size}");
            let join = feeds.join(&machine, parse(query)).unwrap().threads(offered);
            let (run, found) = listed(&join, inputs.len());
            assert_eq!(found, wanted, "{query}, b = {page_size}");
            assert_eq!(detail(&run, "threads"), used);
        }
    }
}

const SKEWED: usize = 30_000;

/// Holds a streamed pair in 256 KiB to its answer, and to so many copies of each record.
fn check_copies(name: &str, inputs: &[Vec<Rect>; 2], hint: impl Fn(Listed) -> Listed, most: u64) {
    let (machine, wanted) =
        (machine(512, 512), answer(&DistributionSweep::default(), PAIR, inputs));
    let feeds = streamed(inputs.iter().map(|rects| hint(Listed::new(rects))));
    let (run, found) = listed(&feeds.join(&machine, parse(PAIR)).unwrap(), 2);
    assert_eq!(found, wanted, "{name}");
    let copies = detail(&run, "copies").div_ceil(2 * SKEWED as u64);
    println!("{name}: {copies} copies of each record");
    assert!(copies <= most, "{name}: {copies} copies of each record");
}

fn sorted(seed: u64) -> Vec<Rect> {
    let mut rects = squares(SKEWED, 0.5, seed);
    rects.sort_by(|a, b| a.xmin.total_cmp(&b.xmin));
    rects
}

#[test]
fn sorted_feeds_and_wrong_hints_cost_only_a_few_more_passes() {
    let inputs = [1, 2].map(sorted);
    check_copies("sorted", &inputs, |feed| feed, 4);
    let elsewhere = Rect::new(5.0, 5.0, 6.0, 6.0);
    for (len_hint, extent_hint) in
        [(None, None), (Some(0), Some(elsewhere)), (Some(u64::MAX), Some(Rect::PLANE))]
    {
        let name = format!("hints {len_hint:?} and {extent_hint:?}");
        check_copies(&name, &inputs, |feed| Listed { len_hint, extent_hint, ..feed }, 8);
    }
}

#[test]
fn skewed_feeds_are_not_copied_quadratically() {
    let check = |name: &str, most: u64, shape: fn(usize, Rect) -> Rect| {
        let shaped = |seed| {
            let rects = squares(SKEWED, 0.5, seed).into_iter().enumerate();
            rects.map(|(at, rect)| shape(at, rect)).collect::<Vec<_>>()
        };
        check_copies(name, &[1, 2].map(shaped), |feed| feed, most);
    };
    fn mapped(rect: Rect, map: impl Fn(f64) -> f64) -> Rect {
        Rect::new(map(rect.xmin), map(rect.ymin), map(rect.xmax), map(rect.ymax))
    }
    check("clusters", 10, |at, rect| mapped(rect, |end| (at % 5) as f64 + end / 1e6));
    check("outliers", 10, |at, rect| {
        mapped(rect, |end| if at % 500 == 0 { end * 1e300 } else { end })
    });
    check("rows", 10, |_, rect| Rect::new(0.0, rect.ymin, 1.0, rect.ymin + 1e-5));
    check("every scale", 25, |_, rect| mapped(rect, |end| (600.0 * end - 300.0).exp()));
}

#[test]
fn a_failing_feed_or_sink_and_a_limit_end_the_run_and_leak_nothing() {
    let inputs = [1, 2].map(|seed| squares(10_000, 2.0, seed));
    let feeds = || [0, 1].map(|at| Listed::new(&inputs[at]));
    for threads in [1, 2] {
        let machine = machine(1024, 128);
        let available = machine.available();
        for (input, batch) in [(0, 0), (0, 7), (1, 0), (1, 9)] {
            let mut feeds = feeds();
            feeds[input].failing_batch = Some(batch);
            let feeds = streamed(feeds);
            let join = feeds.join(&machine, parse(PAIR)).unwrap().threads(threads);
            let error = join.run(|_| panic!("a result of half an input")).unwrap_err();
            assert_eq!(error.to_string(), "broken feed");
            assert!(join.count().unwrap_err().to_string().contains("only once"));
        }

        let all = streamed(feeds());
        let join = all.join(&machine, parse(PAIR)).unwrap().threads(threads);
        let error = join.run_in_batches(|_| Err(Error::Usage("broken sink".into()))).unwrap_err();
        assert_eq!(error.to_string(), "broken sink");

        let some = streamed(feeds());
        let join = some.join(&machine, parse(PAIR)).unwrap().threads(threads).limit(77);
        let (run, (count, _)) = listed(&join, 2);
        assert!(run.stopped && count == 77);
        assert_eq!(machine.available(), available);
    }
}

/// The table in docs/auto.md.
#[test]
fn auto_makes_its_usual_choices() {
    let machine = machine(4096, 4096);
    let many = load(&machine, &squares(20_000, 0.5, 1));
    let tree = many.indexed(&TreeOptions::default()).unwrap().tree().unwrap().clone();
    let index = Relation::from_tree(tree, many.rows());
    let [few, handful] = [10, 3].map(|count| load(&machine, &squares(count, 1e-4, 2)));
    let (list, count) = (Goal::Tuples, Goal::Count);
    let star = "a N b and c E b";
    let path = "a N b and b E c and c S d and d W e and e N f";
    let choices: &[(&str, &[&Relation], Goal, &str)] = &[
        (PAIR, &[&many; 2], list, "tiles"),
        (PAIR, &[&index; 2], count, "tiles"),
        ("a contains b and b near(0.001) c and c within a", &[&many; 3], list, "tiles"),
        (PAIR, &[&few, &index], list, "index-nested-loop"),
        (PAIR, &[&index, &few], count, "index-nested-loop"),
        (CHAIN, &[&few, &index, &index], list, "backtrack"),
        ("a NE b", &[&many; 2], count, "dominance-count"),
        ("a N b", &[&many; 2], Goal::CountBy(0), "dominance-count"),
        (path, &[&many; 6], count, "dominance-count"),
        ("a N b", &[&many; 2], list, "distribution-sweep"),
        (star, &[&many; 3], list, "star"),
        ("a N b and c E b and d S c", &[&many; 4], list, "star-connection"),
        (path, &[&many; 6], list, "tree"),
        ("a N b and b E c and a NE c", &[&many; 3], list, "backtrack"),
        ("a intersects b and b N c", &[&many; 3], list, "backtrack"),
        (star, &[&handful; 3], list, "nested-loop"),
    ];
    let mut wrong = Vec::new();
    for &(query, inputs, goal, wanted) in choices {
        let plan = Join::new(parse(query), inputs.iter().copied()).explain(goal).unwrap();
        if !plan.starts_with(&format!("{wanted}:")) {
            wrong.push(format!("`{query}`, {goal:?}, is for {wanted}, not for {plan}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));

    let first = Join::new(parse(PAIR), [&index; 2]).limit(10).run(|_| {}).unwrap();
    assert!(first.io.total() < index.pages() / 10, "{first:?}");
}
