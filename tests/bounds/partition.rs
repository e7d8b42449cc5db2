use outcore::index::rtree::{Build, TreeOptions};
use outcore::join::{
    DepthFirstJoin, HashJoin, PartitionMergeJoin, SeededTreeJoin, SlotIndexJoin, Split,
};
use outcore::theory::estimate::{Partitioning, TreeModel, Uniform, seeded_tree_join};
use outcore::{Algorithm, Join, Machine, Predicate, Rect, Relation, Run};

use crate::inputs::{machine, squares};

fn indexed(machine: &Machine, rects: Vec<Rect>, build: Build) -> Relation {
    let relation = Relation::from_rects(machine, rects).unwrap();
    relation.indexed(&TreeOptions::default().build(build)).unwrap()
}

fn join(algorithm: &dyn Algorithm, inputs: [&Relation; 2]) -> Run {
    let run = Join::new(Predicate::Intersects, inputs).algorithm(algorithm).count().unwrap();
    run.bound.assert_admits(run.join_io().total());
    run
}

fn ios(run: &Run) -> f64 {
    run.join_io().total() as f64
}

fn figure(run: &Run, key: &str) -> f64 {
    run.details[key].as_f64().unwrap()
}

#[track_caller]
fn assert_within(share: f64, estimate: f64, run: &Run) {
    let (name, count) = (&run.algorithm, ios(run));
    println!("{name}: {count} I/Os, estimated {estimate:.0}; {:?}", run.details);
    assert!((estimate - count).abs() <= share * count, "{name}: {estimate} for {count} I/Os");
}

#[test]
fn the_papers_uniform_pair_is_ordered_and_predicted_as_published() {
    let machine = machine(16 << 10, 64);
    let [u1, u2] = [(0.5, 1), (1.0, 2)]
        .map(|(density, seed)| indexed(&machine, squares(100_000, density, seed), Build::RStar));
    let dfrj = join(&DepthFirstJoin::default(), [&u1, &u2]);
    let sisj = join(&SlotIndexJoin::default().slots(25), [&u1, &u2]);
    let hash = join(&HashJoin::default().slots(25), [&u1, &u2]);
    let pbsm = join(&PartitionMergeJoin::default(), [&u1, &u2]);
    assert_eq!([sisj.results, hash.results, pbsm.results], [dfrj.results; 3]);
    assert!(ios(&dfrj) < ios(&sisj) && ios(&sisj) < ios(&hash));

    let data = [0.5, 1.0].map(|density| Uniform::of_density(1e5, density));
    assert!((data[0].join_size(&data[1]) / dfrj.results as f64 - 1.0).abs() < 0.02);
    let nodes = [&u1, &u2].map(|input| input.tree().unwrap().nodes() as f64);
    let trees = [0, 1].map(|at| TreeModel::new(data[at], nodes[at]));
    println!("T = {nodes:?}, {} pairs", dfrj.results);
    assert_within(0.20, trees[0].join_cost(&trees[1], 64.0), &dfrj);
    assert_within(0.15, Partitioning::TYPICAL.slot_index_join(nodes[0], 245.0), &sisj);
    assert_within(0.15, Partitioning::TYPICAL.hash_join(25.0, 245.0, 245.0), &hash);
    // At the measured r and f, only the partly filled pages are missing.
    for run in [&sisj, &hash, &pbsm] {
        assert_within(0.04, run.bound.pages as f64, run);
    }

    let [xl, hilbert] = [Split::Xl, Split::Hilbert]
        .map(|split| join(&SlotIndexJoin::default().slots(25).split(split), [&u1, &u2]));
    println!(
        "xl: {} I/Os, {:?}\nhilbert: {} I/Os, {:?}",
        ios(&xl),
        xl.details,
        ios(&hilbert),
        hilbert.details
    );
    let [irs, hilbert, xl] = [&sisj, &hilbert, &xl].map(|run| figure(run, "replication"));
    assert!(irs < hilbert && hilbert < xl);
}

#[test]
fn a_seeded_tree_thrashes_with_more_slots_than_frames() {
    let [roomy, tight] = [128, 24].map(|frames| {
        let machine = machine(4096, frames);
        let a = indexed(&machine, squares(9_000, 0.5, 1), Build::Str);
        let b = Relation::from_rects(&machine, squares(20_000, 0.5, 2)).unwrap();
        let run = join(&SeededTreeJoin::default(), [&a, &b]);
        assert_eq!(run.results, join(&PartitionMergeJoin::default(), [&a, &b]).results);
        assert_eq!(run.details["thrashing"], figure(&run, "slots") > frames as f64);
        run
    });
    let pages = [0, 1].map(|at| roomy.inputs[at].pages as f64);
    assert_within(
        0.2,
        seeded_tree_join(pages[0], 1.0, pages[1], figure(&roomy, "grown_nodes")),
        &roomy,
    );
    println!("thrashing: {} I/Os", ios(&tight));
    assert!(ios(&tight) > 20_000.0, "most rectangles cost a read and a write");
}

#[test]
fn what_meets_no_slot_is_filtered_and_slots_without_a_bucket_are_not_read() {
    let machine = machine(1024, 64);
    let a = indexed(&machine, squares(10_000, 0.5, 1), Build::Str);
    // A quarter of B covers a twenty-fifth of A.
    let moved = |r: Rect| {
        Rect::new(0.4 * r.xmin - 0.2, 0.4 * r.ymin - 0.2, 0.4 * r.xmax - 0.2, 0.4 * r.ymax - 0.2)
    };
    let b = Relation::from_rects(&machine, squares(2_000, 0.1, 2).into_iter().map(moved)).unwrap();
    let sisj = join(&SlotIndexJoin::default(), [&a, &b]);
    for run in
        [&sisj, &join(&HashJoin::default(), [&a, &b]), &join(&SeededTreeJoin::default(), [&a, &b])]
    {
        assert!((figure(run, "filtering") - 0.75).abs() < 0.04, "{:?}", run.details);
        assert!(figure(run, "filtered_slots") > figure(run, "slots") / 2.0, "{:?}", run.details);
    }
    assert!(ios(&sisj) < sisj.inputs[0].pages as f64);
}

#[test]
fn buckets_that_do_not_fit_cost_far_less_than_nested_loops() {
    let machine = machine(512, 24);
    // Nearly all of it lies in a speck, which a grid sees as one tile.
    let skewed = |seed| {
        let speck = |r: Rect| Rect::new(r.xmin / 1e4, r.ymin / 1e4, r.xmax / 1e4, r.ymax / 1e4);
        squares(30_000, 0.3, seed).into_iter().map(speck).chain(squares(20, 0.01, seed)).collect()
    };
    let [a, b] = [1, 2].map(|seed| indexed(&machine, skewed(seed), Build::Str));
    let (pairs, pages) = (join(&DepthFirstJoin::default(), [&a, &b]).results, a.pages() as f64);
    let algorithms: [&dyn Algorithm; 3] =
        [&SlotIndexJoin::default(), &HashJoin::default(), &PartitionMergeJoin::default()];
    for run in algorithms.map(|algorithm| join(algorithm, [&a, &b])) {
        println!("{}: {} I/Os, P = {pages}, {:?}", run.algorithm, ios(&run), run.details);
        assert_eq!(run.results, pairs);
        assert!(figure(&run, "overflows") > 0.0);
        assert!(ios(&run) < pages * pages / 24.0 / 3.0, "{}: {}", run.algorithm, ios(&run));
    }
}

#[test]
fn a_seeded_tree_copies_as_many_levels_as_asked() {
    let roomy = machine(512, 400);
    let a = indexed(&roomy, squares(1000, 0.5, 1), Build::Str);
    let b = Relation::from_rects(&roomy, squares(1500, 0.5, 2)).unwrap();
    let pairs = join(&PartitionMergeJoin::default(), [&a, &b]).results;
    // With 11 entries a node there are 91 leaves, 9 nodes above them, and the root.
    for (levels, expected) in [(1, [1.0, 1.0, 9.0]), (2, [2.0, 10.0, 91.0]), (3, [2.0, 10.0, 91.0])]
    {
        let run = join(&SeededTreeJoin::default().levels(levels), [&a, &b]);
        assert_eq!(["seed_levels", "seed_nodes", "slots"].map(|key| figure(&run, key)), expected);
        assert_eq!(run.results, pairs);
    }
    let _rest = roomy.reserve(roomy.available() - 24 * 512).unwrap();
    let two = SeededTreeJoin::default().levels(2);
    let error = Join::new(Predicate::Intersects, [&a, &b]).algorithm(&two).count().unwrap_err();
    assert!(error.to_string().contains("fewer levels"), "{error}");
}

#[test]
fn the_default_seeded_tree_keeps_its_released_counts() {
    let lattice = |across: u32, up: u32| {
        let square = |at: u32| {
            let [x, y] = [at * across % 997, at * up % 991].map(f64::from);
            Rect::new(x, y, x + 9.0, y + 9.0)
        };
        (0..3000).map(square).collect::<Vec<_>>()
    };
    for (pages, counts) in [(24, [940, 542]), (100, [591, 314])] {
        let machine = machine(1024, pages);
        let a = indexed(&machine, lattice(37, 101), Build::Str);
        let b = Relation::from_rects(&machine, lattice(53, 71)).unwrap();
        let io = join(&SeededTreeJoin::default(), [&a, &b]).join_io();
        assert_eq!([io.reads, io.writes], counts);
    }
}
