//! Stars, stars of stars and trees: dead ends, limits, large counts and memory.

use outcore::join::{Backtrack, Star, StarConnection, Tree};
use outcore::theory::{Model, evaluate};
use outcore::{Algorithm, Direction, Error, Join, Machine, Query, Rect, Relation, Run};

use crate::inputs::{machine, squares};

/// The heap beyond M, as in the conformance suite.
const HEAP_CONSTANT: usize = 40 << 10;

fn all_three() -> [Box<dyn Algorithm>; 3] {
    [Box::new(Star::default()), Box::new(StarConnection::default()), Box::new(Tree::default())]
}

fn load(machine: &Machine, relations: &[Vec<Rect>]) -> Vec<Relation> {
    relations.iter().map(|rects| Relation::from_rects(machine, rects.clone()).unwrap()).collect()
}

/// Runs a join in 32 pages of 512 bytes, and asserts its guarantee and its memory.
fn checked(
    algorithm: &dyn Algorithm,
    query: &Query,
    relations: &[Vec<Rect>],
    run: impl FnOnce(Join) -> outcore::Result<Run>,
) -> Run {
    let machine = Machine::builder().page_size(512).memory(32 * 512).build().unwrap();
    let join = Join::new(query, &load(&machine, relations)).algorithm(algorithm);
    let mut result = None;
    let heap = allocation_counter::measure(|| result = Some(run(join))).bytes_max as usize;
    let run = result.unwrap().unwrap();
    run.bound.assert_admits(run.join_io().total());
    assert!(run.peak_memory <= machine.memory() && heap <= machine.memory() + HEAP_CONSTANT);
    run
}

fn model() -> Model {
    Model::new(512, 32 * 512, 40)
}

fn list(join: Join) -> outcore::Result<Run> {
    join.run(|_| {})
}

/// K, by definition.
fn pairs(query: &Query, relations: &[Vec<Rect>]) -> u128 {
    let mut pairs = 0;
    for edge in query.edges() {
        let sides = [&relations[edge.left][..], &relations[edge.right]];
        evaluate(&edge.predicate.into(), &sides, |_| pairs += 1);
    }
    pairs
}

/// `count` points on a short falling diagonal, so that none is north-east of another.
fn cluster(count: usize, x: f64, y: f64) -> Vec<Rect> {
    let step = |at: usize| at as f64 / count as f64;
    (0..count).map(|at| Rect::point(x + step(at), y - step(at))).collect()
}

fn chain(relations: usize) -> Query {
    let link = |at: usize| (format!("r{}", at - 1), Direction::SouthWest, format!("r{at}"));
    Query::new((1..relations).map(link)).unwrap()
}

/// Half of the centres have every partner on one arm, and the other half on the other.
fn star_of_dead_ends(n: usize) -> (Query, Vec<Vec<Rect>>) {
    let centres = [cluster(n / 2, 0.0, 10.0), cluster(n / 2, 10.0, 0.0)].concat();
    let relations = vec![cluster(n, 2.0, 12.0), centres, cluster(n, 12.0, 2.0)];
    ("a NE c and b NE c".parse().unwrap(), relations)
}

#[test]
fn a_huge_intermediate_result_and_no_final_one() {
    let (query, relations) = star_of_dead_ends(1500);
    let pairs = pairs(&query, &relations);
    assert_eq!(pairs, 1500 * 1500);
    let [star, connection, tree] =
        all_three().map(|each| checked(&*each, &query, &relations, list));
    println!("{:?} I/Os", [&star, &connection, &tree].map(|run| run.io.total()));
    assert_eq!([star.results, connection.results, tree.results], [0; 3]);
    assert_eq!(star.details["pairs"], pairs as u64);
    model().star_join(3, 1500, pairs, 0).within(2.0, 0).assert_admits(star.io.total());
    assert!(connection.io.total() < star.io.total());
    model().tree_join(3, 1500, 0).within(2.0, 0).assert_admits(tree.io.total());
}

#[test]
fn dead_ends_in_an_outer_star_cost_no_time_in_the_merge() {
    // Loops that find out last that `c` has no live record would go round 300^5 times.
    let (_, mut relations) = star_of_dead_ends(300);
    relations.extend([-5.0, -9.0, -3.0, -3.0].map(|at| cluster(300, at, at)));
    let query = "a NE c and b NE c and r SW c and s SW r and t NE r and u NE r".parse().unwrap();
    for algorithm in &all_three()[1..] {
        let run = checked(&**algorithm, &query, &relations, list);
        assert_eq!(run.results, 0);
        assert!(run.io.requests < 100 * 300, "{}: {}", run.algorithm, run.io);
    }
}

#[test]
fn one_list_of_ten_times_memory() {
    let long = 10 * 32 * 512 / size_of::<u64>();
    let query: Query = "a NE c and c NE b".parse().unwrap();
    // Either list may be the inner loop.
    for [a, b] in [[long, 3], [3, long]] {
        let relations = [cluster(a, 5.0, 5.0), cluster(1, 0.0, 0.0), cluster(b, -5.0, -5.0)];
        for algorithm in all_three() {
            let mut seen = vec![false; 3 * long];
            let run = checked(&*algorithm, &query, &relations, |join| {
                join.run(|rows| seen[rows[0] as usize * b + rows[2] as usize] = true)
            });
            assert!(run.results == 3 * long as u128 && seen.iter().all(|&seen| seen));
            let merging = run.phases.named("join").unwrap().parts.named("merge").unwrap().io;
            assert!(merging.total() < 4 * 3 * long as u64 / 64, "{merging}");
        }
    }
}

#[test]
fn a_limit_above_a_page_ends_the_reduction_early_and_cuts_the_lists() {
    let steps: Vec<_> = (0..6).map(|at| cluster(400, 3.0 * at as f64, 3.0 * at as f64)).collect();
    let run = checked(&Tree::default(), &chain(6), &steps, |join| list(join.limit(50)));
    assert_eq!(run.results, 50);
    assert!(run.details["pairs"].as_u64() <= Some(5 * 400 * 50), "{run:?}");
}

#[test]
fn a_limit_of_one_costs_nothing_in_the_intermediate_result() {
    let full = vec![cluster(1500, 5.0, 5.0), cluster(1500, 0.0, 0.0), cluster(1500, 9.0, 9.0)];
    let (query, dead_ends) = star_of_dead_ends(1500);
    for (relations, results, pairs) in [(full, 1, 1501), (dead_ends, 0, 1500)] {
        for algorithm in all_three() {
            for run in [list as fn(Join) -> _, |join| join.count()] {
                let run = checked(&*algorithm, &query, &relations, |join| run(join.limit(1)));
                assert_eq!(run.results, results);
                assert!(run.details["pairs"].as_u64() <= Some(pairs), "{run:?}");
                model().tree_join(3, 1500, 0).within(3.0, 0).assert_admits(run.io.total());
            }
        }
    }
}

#[test]
fn counts_are_exact_up_to_128_bits_and_an_error_beyond() {
    let machine = machine(1024, 200);
    let [centre, arm, dead] = [(3, 0.0), (100, 5.0), (1, -5.0)]
        .map(|(count, at)| Relation::from_rects(&machine, cluster(count, at, at)).unwrap());
    let backtrack: Box<dyn Algorithm> = Box::new(Backtrack::default());
    for algorithm in all_three().iter().chain([&backtrack]) {
        let star = |arms: usize, last: &Relation| {
            let edges = (0..arms).map(|at| ("c".into(), Direction::SouthWest, format!("a{at}")));
            let inputs = [vec![&centre], vec![&arm; arms - 1], vec![last]].concat();
            Join::new(Query::new(edges).unwrap(), inputs).algorithm(&**algorithm)
        };
        let all = 3 * 100_u128.pow(19);
        assert_eq!(star(19, &arm).count().unwrap().results, all);
        for (input, rows) in [(0, 3), (7, 100)] {
            let mut counts = Vec::new();
            let keep = |_, count| {
                counts.push(count);
                Ok(())
            };
            star(19, &arm).count_by(input, keep).unwrap();
            assert_eq!(counts, vec![all / rows; rows as usize]);
        }
        assert!(matches!(star(20, &arm).count(), Err(Error::Limit(_))));
        assert_eq!(star(20, &arm).limit(all).count().unwrap().results, all);
        assert_eq!(star(30, &dead).count().unwrap().results, 0);
    }
}

#[test]
fn a_long_chain_is_counted_by_multiplying() {
    let machine = machine(1024, 64);
    let steps: Vec<_> = (0..18).map(|at| cluster(100, 3.0 * at as f64, 3.0 * at as f64)).collect();
    let run = Join::new(chain(18), &load(&machine, &steps)).count().unwrap();
    assert_eq!(run.results, 100_u128.pow(18));
    run.bound.assert_admits(run.join_io().total());
}

#[test]
fn trees_of_256_relations_run_in_their_least_memory() {
    let star = Query::new((1..256).map(|at| ("r0".into(), Direction::SouthWest, format!("r{at}"))));
    let parent = |at: usize| format!("r{}", if at < 128 { 0 } else { (at - 127).min(127) });
    let stars = Query::new((1..256).map(|at| (parent(at), Direction::SouthWest, format!("r{at}"))));
    let queries = [star.unwrap(), stars.unwrap(), chain(256)];
    for (algorithm, query) in all_three().iter().zip(queries) {
        let machine = machine(256, 4096);
        let point =
            |at: usize| cluster(1 + usize::from(at == 255), 3.0 * at as f64, 3.0 * at as f64);
        let inputs = load(&machine, &(0..256).map(point).collect::<Vec<_>>());
        let spare = machine.available() - 256 * algorithm.min_pages(&query);
        let _spare = machine.reserve(spare).unwrap();
        let join = Join::new(query, &inputs).algorithm(&**algorithm);
        assert_eq!([join.count().unwrap().results, list(join).unwrap().results], [2; 2]);
    }
}

#[test]
fn arms_share_a_sweep_when_the_line_moves_the_same_way() {
    let machine = machine(512, 64);
    let query: Query = "a NE c and b N c and c weak-S d and e W c".parse().unwrap();
    let sizes = [(20, 0.01), (3000, 2.0), (20, 0.0), (20, 0.0), (20, 0.0)];
    let relations: Vec<_> = (0..).zip(sizes).map(|(seed, (n, d))| squares(n, d, seed)).collect();
    let inputs = load(&machine, &relations);
    let [apart, shared] = [false, true].map(|share| {
        Join::new(&query, &inputs).algorithm(&Star::default().share(share)).count().unwrap()
    });
    assert!(apart.results > 0 && apart.results == shared.results);
    assert_eq!([&apart.details["sweeps"], &shared.details["sweeps"]], [4, 2]);
    let sorting = |run: &Run| run.phases.named("join").unwrap().parts.named("sort").unwrap().io;
    assert!(5 * sorting(&shared).total() < 3 * sorting(&apart).total());
}

#[test]
fn the_centre_brings_another_attribute_to_an_arm() {
    let machine = machine(256, 64);
    let [a, c, b, other] = [1, 2, 3, 4].map(|seed| squares(60, 0.1 * (seed * seed) as f64, seed));
    let mut expected = Vec::new();
    evaluate(&"a N c".parse().unwrap(), &[&a, &c], |pair| {
        let partners =
            (0..60).filter(|&row| Direction::North.holds(&b[row], &other[pair[1] as usize]));
        expected.extend(partners.map(|row| vec![pair[0], pair[1], row as u64]));
    });
    let query: Query = "a N c and b N c".parse().unwrap();
    let (inputs, other) = (load(&machine, &[a, c, b]), &load(&machine, &[other])[0]);
    for share in [false, true] {
        let (star, mut found) = (Star::default().share(share).attribute("b", other), Vec::new());
        star.run(&query, &inputs, |rows| found.push(rows.to_vec())).unwrap();
        found.sort();
        assert!(!found.is_empty() && found == expected);
    }
    for wrong in [&["c"][..], &["nobody"], &["a", "b"]] {
        let star = wrong.iter().fold(Star::default(), |star, arm| star.attribute(arm, other));
        assert!(matches!(star.run(&query, &inputs, |_| {}), Err(Error::Unsuited { .. })));
    }
}

#[test]
fn auto_recognises_the_shape() {
    let machine = machine(4096, 256);
    let input = Relation::from_rects(&machine, squares(2000, 0.5, 1)).unwrap();
    let path = |conditions: usize| {
        let links = (0..conditions).map(|at| format!("r{at} intersects r{}", at + 1));
        links.collect::<Vec<_>>().join(" and ")
    };
    for (query, expected) in [
        ("a E b and c N b", "star"),
        ("a E b and c N b and c W d and e S d", "star-connection"),
        ("a E b and c N b and c W d and e S d and e NE f", "tree"),
        ("a E b and c N b and c NW a", "backtrack"),
        (&path(6)[..], "tiles"),
        (&path(7)[..], "tree"),
        (&(path(6) + " and r6 N s")[..], "tree"),
        (&(path(7) + " and r7 intersects r0")[..], "tiles"),
    ] {
        let query: Query = query.parse().unwrap();
        let plan =
            Join::new(&query, vec![&input; query.relations()]).explain(outcore::Goal::Tuples);
        assert_eq!(plan.unwrap().split(':').next(), Some(expected), "{query}");
    }
}

#[test]
fn auto_meets_no_dead_ends_on_a_long_chain_of_few_rows() {
    // A search would go through 3^39 partial tuples.
    let step = |at: usize| vec![Rect::point(at as f64, at as f64); 3];
    let mut steps: Vec<_> = (0..39).map(step).collect();
    steps.push(step(0));
    let join = Join::new(chain(40), &load(&machine(4096, 256), &steps));
    assert!(join.explain(outcore::Goal::Tuples).unwrap().starts_with("tree:"));
    assert_eq!(list(join).unwrap().results, 0);
}

#[test]
fn a_limit_ends_a_count_within_one_record() {
    let name = |at: usize| format!("r{}", at % 30);
    let ring = (0..30).map(|at| (name(at), outcore::Predicate::Intersects, name(at + 1)));
    let points = load(&machine(4096, 1024), &[vec![Rect::point(1.0, 1.0); 10]]);
    let join = Join::new(Query::new(ring).unwrap(), vec![&points[0]; 30]);
    let run = join.limit(25).count().unwrap();
    assert_eq!((run.results, &run.algorithm[..]), (25, "tiles"));
}
