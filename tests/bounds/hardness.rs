//! The reduction from k-clique, and backtracking on queries that the conformance suite is too small for.

use std::collections::{BTreeMap, BTreeSet};

use outcore::join::Backtrack;
use outcore::theory::{Reduction, evaluate};
use outcore::{Direction, Join, Machine, Predicate, Query, Rect, Relation};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::inputs::{machine, squares};

type Graph = Vec<(u64, u64)>;

fn both_forms(graph: &Graph, k: usize) -> [Reduction; 2] {
    [Reduction::plain(graph.clone(), k).unwrap(), Reduction::bounded(graph.clone(), k).unwrap()]
}

fn load(machine: &Machine, reduction: &Reduction) -> Vec<Relation> {
    let load = |(name, squares): (_, &[Rect])| {
        (name, Relation::from_rects(machine, squares.to_vec()).unwrap())
    };
    let tables: BTreeMap<_, _> = reduction.tables().map(load).collect();
    reduction.table_names().iter().map(|name| tables[&name[..]].clone()).collect()
}

fn cliques_by_brute_force(graph: &Graph, k: usize) -> Vec<Vec<u64>> {
    let vertices = Vec::from_iter(BTreeSet::from_iter(graph.iter().flat_map(|&(a, b)| [a, b])));
    let joined = |a: u64, b: u64| a == b || graph.contains(&(a, b)) || graph.contains(&(b, a));
    let subsets = (0..1_u32 << vertices.len()).filter(|set| set.count_ones() as usize == k);
    let members = |set: u32| -> Vec<_> {
        (0..vertices.len()).filter(|at| set >> at & 1 == 1).map(|at| vertices[at]).collect()
    };
    let mut cliques: Vec<_> = subsets.map(members).collect();
    cliques.retain(|set| set.iter().all(|&a| set.iter().all(|&b| joined(a, b))));
    cliques.sort();
    cliques
}

/// The cliques that `auto` finds, and its page requests.
fn cliques_by_join(reduction: &Reduction, k: usize) -> (Vec<Vec<u64>>, u64) {
    let (machine, query) = (machine(1024, 400), reduction.query());
    let members: Vec<_> = (1..=k).map(|i| query.position(&format!("V_{i}")).unwrap()).collect();
    let mut cliques = Vec::new();
    let run = Join::new(query, &load(&machine, reduction)).run(|rows| {
        cliques.push(members.iter().map(|&at| reduction.vertices()[rows[at] as usize]).collect());
    });
    let run = run.unwrap();
    run.bound.assert_admits(run.join_io().total());
    cliques.sort();
    (cliques, run.join_io().requests)
}

/// The densest graph on `parts` classes of vertices, which has no clique larger than that.
fn turan(vertices: u64, parts: u64) -> Graph {
    let pairs = (0..vertices).flat_map(|a| (0..a).map(move |b| (a, b)));
    pairs.filter(|(a, b)| a % parts != b % parts).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn the_results_are_exactly_the_cliques(
        graph in prop::collection::vec((3..12_u64, 3..12_u64), 0..60),
        k in 1..=5_usize,
    ) {
        for reduction in both_forms(&graph, k) {
            prop_assert_eq!(cliques_by_join(&reduction, k).0, cliques_by_brute_force(&graph, k));
        }
    }
}

#[test]
fn the_bounded_form_has_degree_three_and_the_limits_are_tight() {
    let degree = |query: &Query| (0..query.relations()).map(|at| query.edges_at(at).count()).max();
    for k in 1..=Reduction::MAX_BOUNDED {
        assert!(degree(Reduction::bounded([(1, 2)], k).unwrap().query()) <= Some(3), "k = {k}");
    }
    let plain = Reduction::plain([(1, 2)], Reduction::MAX_PLAIN).unwrap();
    assert_eq!((plain.query().relations(), degree(plain.query())), (250, Some(21)));
    assert!(Reduction::plain([(1, 2)], Reduction::MAX_PLAIN + 1).is_err());
    assert!(Reduction::bounded([(1, 2)], Reduction::MAX_BOUNDED + 1).is_err());
    assert!(Reduction::plain([(1, 2)], 0).is_err());
}

#[test]
fn with_the_edges_above_the_diagonal_as_printed_a_triangle_is_missed() {
    let reduction = Reduction::plain(turan(3, 3), 3).unwrap();
    let (_, edges) = reduction.tables().find(|table| table.0 == "R").unwrap();
    let printed: Vec<_> = edges.iter().map(|r| Rect::new(r.ymin, r.xmin, r.ymax, r.xmax)).collect();
    for (edges, triangles) in [(edges, 1), (&printed[..], 0)] {
        let tables = reduction.table_names().iter().zip(reduction.inputs());
        let inputs: Vec<_> =
            tables.map(|(name, own)| if name == "R" { edges } else { own }).collect();
        let mut found = 0;
        evaluate(reduction.query(), &inputs, |_| found += 1);
        assert_eq!(found, triangles);
    }
}

#[test]
fn a_four_clique_in_nine_vertices_takes_few_searches() {
    for (parts, cliques) in [(3, 0), (4, 24), (9, 126)] {
        for reduction in both_forms(&turan(9, parts), 4) {
            let (found, requests) = cliques_by_join(&reduction, 4);
            assert_eq!(found.len(), cliques);
            assert!(requests < 20_000, "{requests} requests for {parts} parts");
        }
    }
}

#[test]
fn a_ring_of_256_relations_runs_in_its_least_memory() {
    let name = |at: usize| format!("r{}", at % 256);
    let ring = Query::new((0..256).map(|at| (name(at), Predicate::Intersects, name(at + 1))));
    let machine = machine(256, 266);
    let points = Relation::from_rects(&machine, (0..60).map(|x| Rect::point(x.into(), 0.0)));
    let join = Join::new(ring.unwrap(), vec![&points.unwrap(); 256]);
    let run = join.run(|rows| assert_eq!(rows, [rows[0]; 256])).unwrap();
    assert_eq!((run.results, &run.algorithm[..]), (60, "backtrack"));
}

#[test]
fn backtracking_jumps_over_arms_that_are_not_to_blame_and_multiplies_counts() {
    let machine = machine(1024, 64);
    let centre = Relation::from_rects(&machine, [Rect::point(-1.0, -1.0)]).unwrap();
    let many = Relation::from_rects(&machine, squares(300, 0.1, 1)).unwrap();
    let more = Relation::from_rects(&machine, squares(400, 0.1, 2)).unwrap();
    let (backtrack, mut inputs) = (Backtrack::default(), vec![&many; 11]);
    (inputs[1], inputs[10]) = (&centre, &more);
    for (last, results) in
        [(Direction::SouthWest, 0), (Direction::NorthEast, 300_u128.pow(9) * 400)]
    {
        let direction = |arm| if arm == 9 { last } else { Direction::NorthEast };
        let arms = (0..10).map(|arm| (format!("a{arm}"), direction(arm), "c".to_owned()));
        let join = Join::new(Query::new(arms).unwrap(), inputs.clone()).algorithm(&backtrack);
        assert_eq!(join.count().unwrap().results, results);
        assert_eq!(join.limit(1).run(|_| {}).unwrap().results, results.min(1));
    }
}
