use outcore::index::rtree::{Build, TreeOptions};
use outcore::join::{
    BreadthFirstJoin, BuildAndMatch, DepthFirstJoin, IndexNestedLoop, IndexOrder, IndexStore,
};
use outcore::{Algorithm, Error, Join, Machine, Predicate, Rect, Relation, Run};

use crate::inputs::{machine, squares};

fn indexed(machine: &Machine, rects: Vec<Rect>, build: Build) -> Relation {
    let packed = Relation::from_rects(machine, rects).unwrap();
    packed.indexed(&TreeOptions::default().build(build)).unwrap()
}

/// Two Hilbert-packed trees of uniform squares, on a machine with memory to spare.
fn trees(page_size: usize, counts: [usize; 2]) -> [Relation; 2] {
    let machine = machine(page_size, 512);
    [0, 1].map(|at| indexed(&machine, squares(counts[at], 0.16, at as u64 + 1), Build::Hilbert))
}

/// Counts the intersections with only `pages` of the machine's memory.
fn try_count(
    algorithm: &dyn Algorithm,
    inputs: &[Relation; 2],
    pages: usize,
) -> Result<Run, Error> {
    let machine = inputs[0].machine();
    let _rest = machine.reserve(machine.available() - pages * machine.page_size()).unwrap();
    let run = Join::new(Predicate::Intersects, inputs).algorithm(algorithm).count()?;
    run.bound.assert_admits(run.join_io().total());
    Ok(run)
}

fn count(algorithm: &dyn Algorithm, inputs: &[Relation; 2], pages: usize) -> Run {
    try_count(algorithm, inputs, pages).unwrap()
}

fn figure(run: &Run, key: &str) -> u64 {
    run.details[key].as_u64().unwrap()
}

fn bfrj(order: IndexOrder, store: IndexStore, pin: bool) -> BreadthFirstJoin {
    BreadthFirstJoin::default().order(order).store(store).pin(pin)
}

const PAPER_SIZES: [usize; 2] = [131_461, 128_971];

#[test]
fn at_the_papers_size_bfrj_reads_no_node_twice_and_dfrj_reads_more() {
    let inputs = trees(8192, PAPER_SIZES);
    let breadth = count(&bfrj(IndexOrder::Sum, IndexStore::Memory, true), &inputs, 200);
    assert_eq!((breadth.bound.pages, figure(&breadth, "lower_bound")), (1294, 1294));
    assert_eq!((breadth.io.reads, breadth.io.writes), (1294, 0));

    let depth = count(&DepthFirstJoin::default(), &inputs, 200);
    assert_eq!(depth.results, breadth.results);
    assert!((1295..1450).contains(&depth.io.reads), "{}", depth.io.reads);
    assert_eq!(count(&BreadthFirstJoin::default(), &inputs, 200).io, breadth.io);
}

/// With `--nocapture` it prints the table in docs/rtree-joins.md.
#[test]
#[ignore = "slow"]
fn the_default_combination_beats_dfrj_and_the_papers_two_at_every_memory() {
    let inputs = trees(8192, PAPER_SIZES);
    for pages in [16, 25, 50, 75, 100, 150, 200, 300] {
        let others: [&dyn Algorithm; 4] = [
            &DepthFirstJoin::default().pin(false),
            &DepthFirstJoin::default(),
            &bfrj(IndexOrder::One, IndexStore::Disk, false),
            &bfrj(IndexOrder::Sum, IndexStore::Memory, true),
        ];
        let others = others.map(|it| try_count(it, &inputs, pages).ok().map(|run| run.io.total()));
        let Run { io, details, .. } = count(&BreadthFirstJoin::default(), &inputs, pages);
        let (order, store) = (&details["order"], &details["store"]);
        println!("{pages} pages: {others:?}, default {} by {order} in {store}", io.total());
        assert!(others.iter().flatten().all(|&other| io.total() <= other));
    }
}

#[test]
fn the_default_does_not_turn_to_the_order_by_sum_before_that_has_room() {
    let inputs = trees(4096, [30_000, 30_000]);
    let runs = [44, 48, 52, 56, 60, 64, 72].map(|pages| {
        let run = count(&BreadthFirstJoin::default(), &inputs, pages);
        let as_found = count(&bfrj(IndexOrder::None, IndexStore::Disk, true), &inputs, pages);
        let (ios, other) = (run.io.total(), as_found.io.total());
        assert!(ios <= other, "{pages} pages: {ios} against {other}");
        run
    });
    assert!(runs[0].details["order"] != "sum" && runs[6].details["order"] == "sum");
}

#[test]
fn each_optimisation_of_dfrj_saves_what_it_is_for() {
    let inputs = trees(4096, [20_000, 20_000]);
    let all = DepthFirstJoin::default();
    let variants = [all, all.restrict(false), all.sweep(false), all.restrict(false).sweep(false)];
    let [both, swept, restricted, neither] = variants.map(|it| count(&it, &inputs, 16));
    let tests = |run| figure(run, "comparisons");
    assert!(tests(&both) < tests(&swept) && 2 * tests(&both) < tests(&restricted));
    assert!(4 * tests(&swept) < tests(&neither) && 4 * tests(&restricted) < tests(&neither));
    assert!(both.io.reads < count(&all.pin(false), &inputs, 16).io.reads);
    assert_eq!(both.io.requests, 2 * figure(&both, "node_pairs"));
}

#[test]
fn trees_that_fit_are_read_once_and_a_self_join_shares_its_pages() {
    let [a, b] = trees(1024, [4000, 3000]);
    for inputs in [[a.clone(), b], [a.clone(), a]] {
        let depth = count(&DepthFirstJoin::default(), &inputs, 400);
        let breadth = count(&BreadthFirstJoin::default(), &inputs, 400);
        let needed = figure(&depth, "lower_bound");
        assert_eq!([depth.io.total(), breadth.io.total()], [needed; 2]);
        assert!(needed <= depth.bound.pages);
    }
}

#[test]
fn all_twenty_combinations_join_the_same_nodes_of_trees_of_unequal_height() {
    let [tall, short] = trees(512, [9000, 100]);
    assert_eq!([&tall, &short].map(|input| input.tree().unwrap().height()), [4, 2]);
    for inputs in [[tall.clone(), short.clone()], [short, tall]] {
        let depth = count(&DepthFirstJoin::default(), &inputs, 128);
        for (&order, &store) in IndexOrder::ALL
            .iter()
            .flat_map(|order| IndexStore::ALL.iter().map(move |store| (order, store)))
        {
            for pin in [false, true] {
                let run = count(&bfrj(order, store, pin), &inputs, 128);
                assert_eq!(run.results, depth.results);
                for key in ["node_pairs", "lower_bound"] {
                    assert_eq!(figure(&run, key), figure(&depth, key), "{key}");
                }
                let written = figure(&run, "index_pages_on_disk");
                assert_eq!(written > 0, store == IndexStore::Disk);
                assert!(run.io.writes >= written && (written > 0 || run.io.writes == 0));
            }
        }
    }
}

#[test]
fn dfrj_needs_no_more_memory_for_a_taller_tree() {
    let inputs = trees(256, [20_000, 20_000]);
    assert_eq!(inputs[0].tree().unwrap().height(), 7);
    let [tight, roomy] = [12, 64].map(|pages| count(&DepthFirstJoin::default(), &inputs, pages));
    assert_eq!(tight.results, roomy.results);
    assert!(figure(&tight, "returns") > 0 && figure(&roomy, "returns") == 0);
}

#[test]
fn pinning_saves_reads_and_goes_on_when_every_frame_is_pinned() {
    let inputs = trees(4096, [30_000, 30_000]);
    let run = |pin, pages| count(&bfrj(IndexOrder::Sum, IndexStore::Disk, pin), &inputs, pages);
    let (pinned, crowded) = (run(true, 50), run(true, 16));
    assert!(pinned.io.reads < run(false, 50).io.reads);
    // With a counter for each node, only a pinned one can be evicted and then read again.
    assert_eq!(figure(&crowded, "pages_without_counter"), 0);
    assert!(crowded.io.reads > 2 * figure(&crowded, "lower_bound"));
    assert_eq!(crowded.results, pinned.results);
}

#[test]
fn an_index_too_large_is_an_error_if_memory_was_asked_for_and_otherwise_moves_to_disk() {
    // Every leaf meets every other, which the estimate cannot know.
    let machine = machine(512, 512);
    let diagonal = |at: u32| {
        let (near, far) = (f64::from(at), f64::from(1000 - at));
        if at.is_multiple_of(2) {
            Rect::new(near, 0.0, near, 1e3)
        } else {
            Rect::new(0.0, far, 1e3, far)
        }
    };
    let lines = indexed(&machine, (0..1000).map(diagonal).collect(), Build::Str);
    let inputs = [lines.clone(), lines];
    let strict = BreadthFirstJoin::default().store(IndexStore::Memory);
    let error = try_count(&strict, &inputs, 80).unwrap_err();
    assert!(matches!(&error, Error::Limit(text) if text.contains("store=disk")), "{error}");

    let run = count(&BreadthFirstJoin::default(), &inputs, 80);
    assert_eq!(run.results, 1000 + 2 * 500 * 500);
    assert_eq!(
        (run.details["order"].as_str(), run.details["store"].as_str()),
        (Some("sum"), Some("disk"))
    );
}

#[test]
fn auto_probes_a_large_index_on_either_side_with_a_few_rows() {
    let machine = machine(4096, 256);
    let large = indexed(&machine, squares(60_000, 0.3, 1), Build::Str);
    let large = Relation::from_tree(large.tree().unwrap().clone(), large.rows());
    let few = Relation::from_rects(&machine, squares(10, 0.001, 2)).unwrap();
    for inputs in [[&large, &few], [&few, &large]] {
        for predicate in [Predicate::Intersects, Predicate::Near(0.001)] {
            let run = Join::new(predicate, inputs).count().unwrap();
            assert!(run.results > 0 && run.io.total() < 40, "{run:?}");
        }
    }
}

#[test]
fn build_and_match_pays_for_its_tree_and_beats_probing_with_many_rows() {
    let machine = machine(1024, 512);
    let tree = indexed(&machine, squares(20_000, 0.3, 1), Build::Str);
    let inputs = [tree, Relation::from_rects(&machine, squares(20_000, 0.3, 2)).unwrap()];
    let built = count(&BuildAndMatch::default(), &inputs, 64);
    assert_eq!(built.io, built.join_io());
    assert!(built.io.writes >= figure(&built, "built_nodes"));

    let probed = count(&IndexNestedLoop::default(), &inputs, 64);
    assert_eq!((probed.results, probed.io.writes), (built.results, 0));
    assert!(3 * built.io.total() < probed.io.total());
}
