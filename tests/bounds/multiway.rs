use outcore::index::rtree::{Build, Entry, MaxInfo, RTree, TreeOptions};
use outcore::join::{ForwardChecking, MultiwayRTreeJoin};
use outcore::theory::{Axis, evaluate};
use outcore::{Error, Join, Machine, Query, Rect, Registry, Relation, Run};

use crate::inputs::{machine, squares};

const ALL: [&str; 5] = ["fc", "wr", "jwr", "mfc", "mrj"];
const FILTERS: [&str; 4] = ["mrj ipf=none", "mrj ipf=dmax", "mrj ipf=nmax", "mrj ipf=emax"];

/// `intersects` between variables a < b wherever `joins(a, b)`.
fn graph(count: usize, joins: impl Fn(usize, usize) -> bool) -> Query {
    let pairs = (0..count).flat_map(|b| (0..b).map(move |a| (a, b))).filter(|&(a, b)| joins(a, b));
    let conditions: Vec<_> = pairs.map(|(a, b)| format!("r{a} intersects r{b}")).collect();
    conditions.join(" and ").parse().unwrap()
}

fn chain(count: usize) -> Query {
    graph(count, |a, b| a + 1 == b)
}

fn clique(count: usize) -> Query {
    graph(count, |_, _| true)
}

fn indexed(machine: &Machine, rects: Vec<Rect>, build: Build, max_info: MaxInfo) -> Relation {
    let options = TreeOptions::default().build(build).max_info(max_info);
    Relation::from_rects(machine, rects).unwrap().indexed(&options).unwrap()
}

/// Relations of `count` squares, one for each density.
fn trees(machine: &Machine, count: usize, densities: &[f64], build: Build) -> Vec<Relation> {
    let tree =
        |(seed, &density)| indexed(machine, squares(count, density, seed), build, MaxInfo::None);
    (1..).zip(densities).map(tree).collect()
}

/// Runs a join with an algorithm given as `NAME KEY=VALUE ...`, and holds it to its bound.
fn run(algorithm: &str, join: Join, each: impl FnMut(&[u64])) -> Run {
    let mut words = algorithm.split(' ');
    let mut algorithm = Registry::default().create(words.next().unwrap()).unwrap();
    for (key, value) in words.map(|word| word.split_once('=').unwrap()) {
        algorithm.set(key, value).unwrap();
    }
    let run = join.algorithm(&*algorithm).run(each).unwrap();
    run.bound.assert_admits(run.join_io().total());
    run
}

fn count(algorithm: &str, query: &Query, inputs: &[Relation]) -> Run {
    run(algorithm, Join::new(query, inputs), |_| {})
}

fn figure(run: &Run, key: &str) -> u64 {
    run.details[key].as_u64().unwrap()
}

#[test]
fn the_five_shapes_of_two_to_seven_inputs_match_the_definition() {
    for n in 2..=7 {
        // One point in all of them gives even the largest clique a result.
        let rects =
            |at| [squares(4 + 4 * at, 0.5, at as u64), vec![Rect::point(0.5, 0.5)]].concat();
        let rects: Vec<_> = (0..n).map(rects).collect();
        let machine = machine(256, 160);
        let load = |rects: &Vec<Rect>| Relation::from_rects(&machine, rects.clone()).unwrap();
        let inputs: Vec<_> = rects.iter().map(load).collect();
        let star = graph(n, |a, _| a == 0);
        let ring = graph(n, |a, b| a + 1 == b || (a, b) == (0, n - 1));
        let half = graph(n, |a, b| (b - a) % 2 == 1);
        for query in [chain(n), star, ring, half, clique(n)] {
            let (slices, mut expected) = (Vec::from_iter(rects.iter().map(Vec::as_slice)), vec![]);
            evaluate(&query, &slices, |rows| expected.push(rows.to_vec()));
            expected.sort();
            assert!(!expected.is_empty(), "{query}");
            for algorithm in ALL[..4].iter().chain(&FILTERS) {
                let mut found = Vec::new();
                run(algorithm, Join::new(&query, &inputs), |rows| found.push(rows.to_vec()));
                found.sort();
                assert!(found == expected, "{algorithm} on {query}");
            }
        }
    }
}

#[test]
fn page_faults_are_within_35_percent_of_table_1_of_the_clique_paper() {
    let inputs = trees(&machine(2048, 128), 10_000, &[0.2, 0.4, 0.6, 0.8], Build::RStar);
    let reversed: Vec<_> = inputs.iter().rev().cloned().collect();
    let table = [("wr", [1808, 2065]), ("jwr", [1494, 1728]), ("mfc", [1679, 1763])];
    for (algorithm, published) in table {
        for (inputs, published) in [&inputs, &reversed].into_iter().zip(published) {
            let run = count(algorithm, &clique(4), inputs);
            let (faults, comparisons) = (run.join_io().total(), figure(&run, "comparisons"));
            println!("{algorithm}: {faults} faults ({published}), {comparisons} comparisons");
            assert!(faults.abs_diff(published) * 100 <= published * 35, "{algorithm}: {faults}");
        }
    }
}

#[test]
fn dmax_makes_under_two_thirds_of_the_requests_on_a_chain_of_seven() {
    let inputs = trees(&machine(8192, 256), 10_000, &[0.25; 7], Build::RStar);
    let [none, dmax] = [0, 1].map(|at| count(FILTERS[at], &chain(7), &inputs));
    let (without, with) = (none.join_io().requests, dmax.join_io().requests);
    println!("{without} requests without the filter, {with} with DMAX");
    assert_eq!(none.results, dmax.results);
    assert!(3 * with < 2 * without, "{with} requests against {without}");
}

fn entries(tree: &RTree, parent: &Entry, level: u32) -> Vec<Entry> {
    tree.node(parent.child(), level).unwrap().entries().to_vec()
}

/// The entries that stand for the nodes on `level`, which is not the root's.
fn nodes_on(tree: &RTree, level: u32) -> Vec<Entry> {
    let root = vec![Entry { rect: Rect::PLANE, id: tree.root().0 }];
    (level + 1..tree.height()).rev().fold(root, |parents, level| {
        parents.iter().flat_map(|parent| entries(tree, parent, level)).collect()
    })
}

fn boxes_on(input: &Relation, level: u32) -> Vec<Rect> {
    nodes_on(input.tree().unwrap(), level).iter().map(|entry| entry.rect).collect()
}

#[test]
fn node_tuples_and_pruned_tuples_are_those_of_the_definition() {
    let inputs = trees(&machine(1024, 256), 500, &[0.25; 3], Build::Str);
    assert!(inputs.iter().all(|input| input.tree().unwrap().height() == 2));
    let [a, b, c] = [0, 1, 2].map(|at| boxes_on(&inputs[at], 0));
    let dmax = inputs[1].tree().unwrap().dmax();
    let (mut direct, mut indirect) = (0, 0);
    evaluate(&chain(3), &[&a, &b, &c], |at| {
        let (a, c) = (a[at[0] as usize], c[at[2] as usize]);
        direct += 1;
        indirect += u64::from(Axis::BOTH.iter().all(|&axis| a.gap(&c, axis) <= dmax.on(axis)));
    });
    assert!(indirect < direct);
    let unfiltered = ["mfc", "mrj ipf=none", "mrj dmax=1"].map(|algorithm| (algorithm, direct));
    for (algorithm, visited) in unfiltered.into_iter().chain([("mrj", indirect)]) {
        let run = count(algorithm, &chain(3), &inputs);
        assert_eq!(figure(&run, "node_tuples"), 1 + visited, "{algorithm}");
        // Of three variables, only a whole tuple can fail.
        assert_eq!(figure(&run, "pruned_tuples"), direct - visited, "{algorithm}");
    }
}

#[test]
fn wr_on_a_clique_requests_the_nodes_that_meet_the_shared_window() {
    let rects = [1, 2, 3].map(|seed| squares(400, 0.5, seed));
    let inputs = trees(&machine(512, 64), 400, &[0.5; 3], Build::Str);
    let visits = |input: &Relation, windows: &[Rect]| {
        let levels = 0..input.tree().unwrap().root_level();
        let boxes: Vec<_> = levels.flat_map(|level| boxes_on(input, level)).collect();
        let meeting = |window: &Rect| boxes.iter().filter(|rect| rect.intersects(window)).count();
        windows.iter().map(|window| 1 + meeting(window) as u64).sum::<u64>()
    };
    let shared = rects[0].iter().flat_map(|a| rects[1].iter().map(|b| a.intersection(b)));
    let shared: Vec<_> = shared.filter(|window| !window.is_empty()).collect();
    let windows = [&[Rect::PLANE][..], &rects[0], &shared];
    let expected: u64 = inputs.iter().zip(windows).map(|(input, w)| visits(input, w)).sum();
    let run = count("wr", &clique(3), &inputs);
    assert_eq!((run.join_io().requests, run.bound.pages), (expected, expected));
}

#[test]
fn tall_trees_of_unequal_heights_run_in_48_pages() {
    let machine = machine(256, 48);
    let sizes = [6000, 3, 3000, 40, 6000, 700];
    let tree = |(seed, len)| indexed(&machine, squares(len, 0.5, seed), Build::Str, MaxInfo::Emax);
    let inputs: Vec<_> = (1..).zip(sizes).map(tree).collect();
    assert!(inputs[0].tree().unwrap().height() >= 8 && inputs[1].tree().unwrap().height() == 1);
    let expected = count("wr", &clique(6), &inputs).results;
    assert!(expected > 0);
    assert_eq!(count("jwr", &clique(6), &inputs).results, expected);
    for algorithm in ["mfc", "mrj ipf=emax"] {
        let run = count(algorithm, &clique(6), &inputs);
        assert_eq!(run.results, expected, "{algorithm}");
        assert!(figure(&run, "reloaded_tuples") > 0, "{algorithm}");
    }
}

#[test]
fn the_first_result_of_mrj_comes_at_once_and_nothing_is_written() {
    let inputs = trees(&machine(2048, 64), 20_000, &[1.0; 4], Build::Str);
    let first = run("mrj", Join::new(chain(4), &inputs).limit(1), |_| {});
    // Each of the four trees has three levels: no more than two paths in each.
    assert!(first.results == 1 && first.join_io().reads <= 2 * 4 * 3, "{first:?}");
    let all = count("mrj", &chain(4), &inputs).join_io();
    assert!(all.reads > 1600 && all.writes == 0, "{all:?}");
}

#[test]
fn touching_rectangles_of_inexact_lengths_are_never_pruned() {
    // Each relation begins where the one before ends, so the gaps are exactly the paths' lengths.
    for step in 1..60 {
        let edge = |at: usize| f64::from(step) * 0.1 * (at as f64 * 1.1 - 2.3).powi(3);
        let machine = machine(256, 64);
        let input = |at| {
            let rect = |row| Rect::new(edge(at), f64::from(row), edge(at + 1), f64::from(row));
            indexed(&machine, (0..12).map(rect).collect(), Build::Str, MaxInfo::Emax)
        };
        let inputs: Vec<_> = (0..6).map(input).collect();
        for algorithm in FILTERS {
            assert_eq!(count(algorithm, &chain(6), &inputs).results, 12, "{algorithm}, {step}");
        }
    }
}

#[test]
fn density_puts_the_sparsest_first_and_no_variable_precedes_all_its_neighbours() {
    let inputs = trees(&machine(1024, 512), 1000, &[0.8, 0.2, 0.6, 0.4], Build::Str);
    let order = |run: Run| serde_json::from_value::<Vec<String>>(run.details["order"].clone());
    let apart = "a intersects b and c intersects d and b intersects d".parse().unwrap();
    for algorithm in &ALL[..4] {
        let run = count(&format!("{algorithm} order=density"), &clique(4), &inputs);
        let given = count(algorithm, &clique(4), &inputs);
        assert!(figure(&run, "comparisons") < figure(&given, "comparisons"), "{algorithm}");
        assert_eq!(order(run).unwrap(), ["r1", "r3", "r2", "r0"]);
        assert_eq!(order(given).unwrap(), ["r0", "r1", "r2", "r3"]);
        assert_eq!(order(count(algorithm, &apart, &inputs)).unwrap(), ["a", "b", "d", "c"]);
    }
}

#[test]
fn refusals_say_what_would_help() {
    let machine = machine(1024, 64);
    let inputs = trees(&machine, 1000, &[0.2; 3], Build::Str);
    let (join, before) = (Join::new(chain(3), &inputs), machine.io());
    let error = join.clone().algorithm(&ForwardChecking::default()).count().unwrap_err();
    assert!(matches!(&error, Error::Limit(text) if text.contains("64KiB")), "{error}");
    let emax = MultiwayRTreeJoin::default().filter(outcore::join::IndirectFilter::Emax);
    let error = join.algorithm(&emax).count().unwrap_err().to_string();
    assert!(error.contains("--max-info emax"), "{error}");
    assert_eq!(machine.io(), before);
}

#[cfg(feature = "formats")]
#[test]
#[ignore = "reads ../shared/data"]
fn on_segments_of_real_layers_node_tuples_fall_from_dmax_to_nmax_to_emax() {
    use geo_types::{Geometry, LineString};
    use outcore::formats::{self, ReadOptions, Source, Wanted};

    let segments = |layer: &str| {
        let path = format!("{}/../shared/data/layers/{layer}", env!("CARGO_MANIFEST_DIR"));
        let (source, mut rects) = (Source::open(path, &ReadOptions::default()).unwrap(), vec![]);
        let read = source.read(&Wanted::default().geometry(true), |row| {
            let lines: Vec<&LineString> = match row.geometry {
                Some(Geometry::LineString(line)) => vec![line],
                Some(Geometry::MultiLineString(lines)) => lines.iter().collect(),
                _ => vec![],
            };
            rects.extend(lines.into_iter().flat_map(LineString::lines).map(|line| {
                let [start, end] = [line.start, line.end].map(|end| Rect::point(end.x, end.y));
                start.union(&end)
            }));
            Ok::<_, formats::Error>(())
        });
        read.unwrap();
        rects
    };
    let machine = machine(8192, 256);
    let layers = ["rivers.geojson", "railroads.geojson", "world_rivers.geojson", "coastline.shp"];
    let layers = layers.map(|layer| Relation::from_rects(&machine, segments(layer)).unwrap());
    let mut results = 0;
    for layers in [[0, 1, 2, 1, 3], [1, 0, 1, 0, 1]].map(|of| of.map(|at| layers[at].clone())) {
        let runs = FILTERS.map(|algorithm| count(algorithm, &chain(5), &layers));
        let tuples = runs.each_ref().map(|run| figure(run, "node_tuples"));
        let expected = count("wr", &chain(5), &layers).results;
        println!("{:?}: {expected} results, {tuples:?}", layers.each_ref().map(Relation::len));
        assert_eq!(runs.map(|run| run.results), [expected; 4]);
        assert!(tuples.is_sorted_by(|a, b| a > b), "{tuples:?}");
        results += expected;
    }
    assert!(results > 0);
}
