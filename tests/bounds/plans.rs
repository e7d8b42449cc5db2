use std::f64::consts::TAU;

use outcore::index::rtree::{Build, TreeOptions};
use outcore::plan::{Pairwise, Plan};
use outcore::theory::estimate::{Uniform, clique_size, tree_size};
use outcore::{Algorithm, Goal, Join, Machine, Predicate, Query, Rect, Relation, Run};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::inputs::{machine, squares};

#[derive(Clone, Copy, Debug)]
enum Shape {
    Chain,
    Star,
    Cycle,
    Clique,
}

fn query(shape: Shape, relations: usize) -> Query {
    let pairs = (1..relations).flat_map(|b| (0..b).map(move |a| (a, b)));
    let edges = pairs.filter(|&(a, b)| match shape {
        Shape::Chain => a + 1 == b,
        Shape::Star => a == 0,
        Shape::Cycle => a + 1 == b || b - a == relations - 1,
        Shape::Clique => true,
    });
    Query::new(edges.map(|(a, b)| (format!("r{a}"), Predicate::Intersects, format!("r{b}"))))
        .unwrap()
}

fn run(algorithm: &Pairwise, query: &Query, inputs: &[Relation]) -> Run {
    let run = Join::new(query, inputs).algorithm(algorithm).count().unwrap();
    run.bound.assert_admits(run.join_io().total());
    run
}

/// The estimate of a figure over its actual value.
fn ratio(run: &Run, estimate: &str, actual: f64) -> f64 {
    run.details[estimate].as_f64().unwrap() / actual
}

fn load(machine: &Machine, relations: usize, rects: impl Fn(u64) -> Vec<Rect>) -> Vec<Relation> {
    (0..relations as u64).map(|seed| Relation::from_rects(machine, rects(seed)).unwrap()).collect()
}

/// Squares around 16 centres, with deviations of 1/20 to 1/10 of the map, as in the paper.
fn gaussian(count: usize, density: f64, seed: u64) -> Vec<Rect> {
    let (mut rng, side) = (Pcg64::seed_from_u64(seed), (density / count as f64).sqrt());
    let clusters = [(); 16].map(|()| (rng.random::<[f64; 2]>(), rng.random_range(0.05..0.1)));
    let square = |at: usize| {
        let (([x, y], sigma), [u, v]) = (clusters[at % 16], rng.random::<[f64; 2]>());
        let radius = sigma * (-2.0 * u.ln()).sqrt();
        let (x, y) = (x + radius * (TAU * v).cos(), y + radius * (TAU * v).sin());
        Rect::new(x, y, x + side, y + side)
    };
    (0..)
        .map(square)
        .filter(|rect| Rect::new(0.0, 0.0, 1.0, 1.0).contains(rect))
        .take(count)
        .collect()
}

#[test]
fn the_optimiser_visits_each_connected_subgraph_once() {
    let machine = machine(16 << 10, 64);
    let inputs = load(&machine, 10, |seed| squares(10_000, 0.02, seed));
    let shapes = [(Shape::Clique, 1013, 28_501), (Shape::Star, 511, 2304), (Shape::Chain, 45, 165)];
    for (shape, subgraphs, decompositions) in shapes {
        let run = run(&Pairwise::default(), &query(shape, 10), &inputs);
        assert_eq!(run.details["subgraphs"], subgraphs);
        assert_eq!(run.details["decompositions"], decompositions);
        let seconds = run.phases.named("join").unwrap().parts.named("optimise").unwrap().seconds;
        println!("{shape:?}: {seconds:.3} s on a grid of {}", run.details["grid"]);
    }
}

#[test]
fn large_queries_are_planned_greedily() {
    // Each rectangle meets only its own copies.
    let apart = |_| (0..40).map(|x| Rect::point(x.into(), 0.0)).collect();
    let queries = [(Shape::Chain, 14), (Shape::Clique, 15), (Shape::Star, 70), (Shape::Cycle, 256)];
    for (shape, relations) in queries {
        let inputs = load(&machine(4096, 1024), relations, apart);
        let run = run(&Pairwise::default(), &query(shape, relations), &inputs);
        assert_eq!(run.details["search"], if relations > 14 { "greedy" } else { "exhaustive" });
        assert_eq!(run.results, 40);
    }
    assert!(Plan::all(&query(Shape::Clique, 9), &[true; 9]).is_err());
}

#[test]
fn sizes_of_trees_and_cliques_follow_their_formulae() {
    let machine = machine(4096, 256);
    let densities = [0.2, 0.5, 0.3, 0.4];
    let inputs = load(&machine, 4, |seed| squares(10_000, densities[seed as usize], seed));
    let model = densities.map(|density| Uniform::of_density(1e4, density));
    for shape in [Shape::Chain, Shape::Star, Shape::Clique] {
        let query = query(shape, 4);
        let formula =
            if query.is_tree() { tree_size(&model, query.edges()) } else { clique_size(&model) };
        let run = run(&Pairwise::default().grid(1), &query, &inputs);
        assert!((ratio(&run, "estimated_results", formula) - 1.0).abs() < 0.01, "{shape:?}");
        assert!((formula / run.results as f64 - 1.0).abs() < 0.1, "{shape:?}: {formula}, {run:?}");
    }
    let inputs = load(&machine, 5, |seed| squares(10_000, 0.4, seed));
    for relations in [4, 5] {
        let run = run(&Pairwise::default(), &query(Shape::Cycle, relations), &inputs[..relations]);
        assert!(
            (ratio(&run, "estimated_results", run.results as f64) - 1.0).abs() < 0.1,
            "{run:?}"
        );
    }
}

#[test]
fn the_grid_sees_clusters_uneven_sizes_and_every_predicate() {
    let machine = machine(4096, 256);
    let uneven = |seed| {
        let mut rng = Pcg64::seed_from_u64(seed);
        let mut length = move || rng.random_range(0.0..0.006);
        let resize = |r: Rect| Rect::new(r.xmin, r.ymin, r.xmin + length(), r.ymin + length());
        gaussian(20_000, 0.0, 9).into_iter().map(resize).skip(seed as usize).step_by(3).collect()
    };
    let inputs = load(&machine, 3, uneven);
    let inputs: Vec<_> = inputs.iter().map(|input| input.with_statistics().unwrap()).collect();
    for text in
        ["a intersects b and b intersects c", "a contains b", "a within b", "a near(0.005) b"]
    {
        let query: Query = text.parse().unwrap();
        let inputs = &inputs[..query.relations()];
        let run = run(&Pairwise::default(), &query, inputs);
        let ratio = ratio(&run, "estimated_results", run.results as f64);
        println!("{text}: {ratio} of {}", run.results);
        assert!((ratio - 1.0).abs() < 0.25, "{text}: {ratio}");
        assert!(run.phases.named("index").is_none(), "stored statistics spare the scan");
    }
}

#[test]
fn a_plan_is_explained_as_a_tree_and_a_wrong_one_says_why() {
    let query: Query =
        r#"a intersects b and b intersects "c d" and a near(1) "c d""#.parse().unwrap();
    let inputs = load(&machine(4096, 64), 3, |seed| squares(500, 0.5, seed));
    let explain = |plan: &str| {
        let mut pairwise = Pairwise::default();
        pairwise.set("plan", plan)?;
        Join::new(&query, &inputs).algorithm(&pairwise).explain(Goal::Tuples)
    };
    let text = explain(r#" SISJ ( "c d",dfrj(a , b) )"#).unwrap();
    println!("{text}");
    assert_eq!(text.matches("estimated I/Os").count(), 1);
    for line in [
        "plan: sisj(\"c d\", dfrj(a, b))\n",
        "\nsisj on b intersects \"c d\", filter a near(1) \"c d\": ",
        "\n├─ c d: 500 rows\n└─ dfrj on a intersects b: ",
    ] {
        assert!(text.contains(line), "{line} in {text}");
    }
    for (plan, complaint) in [
        ("dfrj(a, b)", "leaves out `c d`"),
        ("hash(a, dfrj(a, b))", "`a` twice"),
        ("dfrj(a, x)", "has `x`"),
        ("sisj(dfrj(a, b), \"c d\")", "needs an R-tree in place of `dfrj(a, b)`"),
        ("merge(a, b)", "expected dfrj, sisj or hash at `merge"),
        ("hash(a b)", "expected `,` at `b)`"),
        ("hash(a, \"b)", "a closing quote"),
        ("", "expected a name at its end"),
        (&"hash(".repeat(100_000), "fewer nested joins"),
    ] {
        let error = explain(plan).unwrap_err().to_string();
        assert!(error.contains(complaint), "{error}");
    }
    let crossed = Pairwise::default().plan("sisj(r1, dfrj(r0, r2))".parse().unwrap());
    assert!(crossed.accepts(&self::query(Shape::Chain, 3)).unwrap_err().contains("no condition"));
}

#[test]
fn plans_on_inputs_with_and_without_trees_are_estimated_within_15_percent() {
    let (machine, query) = (machine(4096, 64), query(Shape::Chain, 3));
    let packed = load(&machine, 3, |seed| squares(12_000 + 4_000 * seed as usize, 0.3, seed));
    let options = TreeOptions::default();
    for (indexed, operators) in [
        ([false; 3], ["hash", "hash"]),
        ([false, true, false], ["sisj", "hash"]),
        ([true; 3], ["dfrj", "sisj"]),
    ] {
        let inputs = [0, 1, 2].map(|at| match indexed[at] {
            true => packed[at].indexed(&options).unwrap(),
            false => packed[at].clone(),
        });
        let chosen = run(&Pairwise::default(), &query, &inputs);
        assert_eq!([0, 1].map(|at| chosen.details["operators"][at]["operator"].clone()), operators);
        for plan in Plan::all(&query, &indexed).unwrap() {
            let other = run(&Pairwise::default().plan(plan), &query, &inputs);
            let ratio = ratio(&other, "estimated_ios", other.join_io().total() as f64);
            assert!((ratio - 1.0).abs() <= 0.15, "{:?}", other.details);
            assert!(chosen.bound.pages <= other.bound.pages);
            assert!(chosen.join_io().total() as f64 <= 1.05 * other.join_io().total() as f64);
        }
    }
}

/// The paper's §4.5, on its U1, U3, U4, G1, G3 and G4 and one more like U3. Each `draw` gives other
/// data, and other inputs to each query.
fn twenty_queries(draw: u64) -> Vec<(Shape, Vec<Relation>)> {
    let machine = machine(16 << 10, 64);
    let sizes = [(100_000, 0.5), (50_000, 0.1), (50_000, 0.5), (50_000, 0.1)];
    let seeds = |first| 10 * draw + first..;
    let uniform = sizes.iter().zip(seeds(1)).map(|(&(n, density), seed)| squares(n, density, seed));
    let clustered =
        sizes[..3].iter().zip(seeds(5)).map(|(&(n, density), seed)| gaussian(n, density, seed));
    let store = |rects| {
        let relation = Relation::from_rects(&machine, rects).unwrap().with_statistics().unwrap();
        relation.indexed(&TreeOptions::default().build(Build::RStar)).unwrap()
    };
    let mut inputs: Vec<_> = uniform.chain(clustered).map(store).collect();
    let (mut rng, mut queries) = (Pcg64::seed_from_u64(1999 + draw), Vec::new());
    for relations in 3..=7 {
        for shape in [Shape::Chain, Shape::Star, Shape::Cycle, Shape::Clique] {
            inputs.shuffle(&mut rng);
            queries.push((shape, inputs[..relations].to_vec()));
        }
    }
    queries
}

/// Runs the optimiser's plan, whose I/Os must be estimated within 15%.
fn well_estimated(shape: Shape, inputs: &[Relation]) -> Run {
    let chosen = run(&Pairwise::default().slots(25), &query(shape, inputs.len()), inputs);
    let ios = chosen.join_io().total() as f64;
    let (error, plan) = (ratio(&chosen, "estimated_ios", ios) - 1.0, &chosen.details["plan"]);
    println!("{shape:?} of {}: {ios} I/Os, error {error:+.3}, {plan}", inputs.len());
    assert!(error.abs() <= 0.15, "{:?}", chosen.details);
    chosen
}

/// The overlap of slots in the cost model was fitted on this draw.
#[test]
#[ignore = "slow"]
fn twenty_synthetic_queries_are_estimated_well_and_planned_well() {
    let mut excesses = Vec::new();
    for (shape, inputs) in twenty_queries(0) {
        let (chosen, query) = (well_estimated(shape, &inputs), query(shape, inputs.len()));
        if inputs.len() <= 5 {
            let plans = Plan::all(&query, &vec![true; inputs.len()]).unwrap();
            let cost = |plan: &Plan| {
                let run = run(&Pairwise::default().slots(25).plan(plan.clone()), &query, &inputs);
                assert_eq!(run.results, chosen.results, "{plan}");
                run.join_io().total()
            };
            let best = plans.iter().map(cost).min().unwrap();
            println!("  the best of {} plans: {best} I/Os", plans.len());
            excesses.push(chosen.join_io().total() as f64 / best as f64 - 1.0);
        }
    }
    let good = excesses.iter().filter(|&&excess| excess <= 0.05).count();
    assert!(10 * good >= 9 * excesses.len(), "{excesses:?}");
}

/// Fit no constant to these draws, or they judge nothing.
#[test]
#[ignore = "slow"]
fn queries_on_which_nothing_was_fitted_are_estimated_well() {
    for (shape, inputs) in (1..=2).flat_map(twenty_queries) {
        well_estimated(shape, &inputs);
    }
}

#[test]
fn the_trees_that_a_forced_plan_lacks_are_built_as_asked() {
    let (machine, query) = (machine(1024, 64), query(Shape::Chain, 3));
    let packed = load(&machine, 3, |seed| squares(2_000, 0.3, seed));
    let forced = Pairwise::default().plan("sisj(r0, dfrj(r1, r2))".parse().unwrap());
    let [packed_trees, inserted_trees] = [Build::Str, Build::RStar].map(|build| {
        let join = Join::new(&query, &packed).algorithm(&forced).build(build);
        join.count().unwrap().join_io().total()
    });
    assert!(packed_trees < inserted_trees);
}
