//! `pairwise` under every plan, which no list of option values can express.

use outcore::index::rtree::Build;
use outcore::plan::{Pairwise, Plan};
use outcore::{Predicate, Query, Rect};
use rand::SeedableRng;
use rand_pcg::Pcg64;

use crate::cases::{Case, on_grid};
use crate::trial::{Expected, Setup, Variant};

const CHAIN: &str = "a intersects b and b contains c and c near(1) d";
const STAR: &str = "a intersects b and c within a and a intersects d";
const CYCLE: &str = "a intersects b and b near(2) c and c intersects d and d intersects a";
const CLIQUE: &str = "a intersects b and a intersects c and a intersects d and b intersects c \
                      and b intersects d and c intersects d";

/// Runs every plan for inputs with these trees, and says how many there are.
fn check_plans(case: &Case, expected: &Expected, indexed: &[bool], setup: &Setup) -> usize {
    let plans = Plan::all(&case.query, indexed).unwrap();
    for plan in &plans {
        let algorithm = Box::new(Pairwise::default().plan(plan.clone()));
        let run = setup.check(&Variant { label: plan.to_string(), algorithm }, case, expected);
        let operators = run.details["operators"].as_array().unwrap();
        let ios: u64 = operators.iter().map(|each| each["ios"].as_u64().unwrap()).sum();
        assert_eq!(ios, run.join_io().total(), "{plan}");
        assert_eq!(operators.last().unwrap()["results"], run.results as u64, "{plan}");
    }
    plans.len()
}

#[test]
fn every_plan_of_a_chain_a_star_a_cycle_and_a_clique() {
    let rng = &mut Pcg64::seed_from_u64(6);
    for (query, plans) in
        [(CHAIN, [6, 40]), (STAR, [6, 48]), (CYCLE, [12, 80]), (CLIQUE, [18, 120])]
    {
        let relations = (0..4).map(|_| (0..70).map(|_| on_grid(rng, 28, 7)).collect()).collect();
        let case = Case { query: query.parse().unwrap(), relations };
        let expected = Expected::of(&case);
        assert!(expected.tuples.count > 20, "{query}");
        let with = |trees: &[usize]| Setup {
            trees: trees.iter().map(|&input| (input, (Build::RStar, input % 2 == 0))).collect(),
            ..Setup::default()
        };
        let all_trees = check_plans(&case, &expected, &[true; 4], &with(&[0, 1, 2, 3]));
        // A given plan may ignore a tree that is there, and may ask for one that is not.
        let no_trees = check_plans(&case, &expected, &[false; 4], &with(&[2]));
        check_plans(&case, &expected, &[false, true, true, false], &with(&[1]));
        assert_eq!([all_trees, no_trees], plans, "{query}");
    }
}

#[test]
fn wide_tuples_of_which_no_bucket_fits() {
    let query: Query = "a intersects b and b intersects c and c near(1) d".parse().unwrap();
    let rng = &mut Pcg64::seed_from_u64(7);
    let scattered = (0..4).map(|_| (0..600).map(|_| on_grid(rng, 110, 7)).collect()).collect();
    let identical = [1, 480, 480, 1].map(|len| vec![Rect::new(0.0, 0.0, 1.0, 1.0); len]).into();
    for relations in [scattered, identical] {
        let case = Case { query: query.clone(), relations };
        let expected = Expected::of(&case);
        for plan in ["hash(dfrj(a, b), dfrj(c, d))", "sisj(d, sisj(c, dfrj(b, a)))"] {
            let algorithm = Box::new(Pairwise::default().slots(2).plan(plan.parse().unwrap()));
            let variant = Variant { label: plan.into(), algorithm };
            let run = Setup::default().check(&variant, &case, &expected);
            let mut operators = run.details["operators"].as_array().unwrap().iter();
            assert!(operators.any(|each| each["overflows"].as_u64() > Some(0)), "{plan}");
        }
    }
}

#[test]
fn deep_plans_with_as_many_slots_as_they_can_get_run_in_the_least_memory() {
    let names = ["a", "b", "c", "d", "e", "f", "g", "h"];
    let chain = names.windows(2).map(|pair| (pair[0], Predicate::Intersects, pair[1]));
    let rng = &mut Pcg64::seed_from_u64(8);
    let relations = names.map(|_| (0..1200).map(|_| on_grid(rng, 230, 7)).collect()).into();
    let case = Case { query: Query::new(chain).unwrap(), relations };
    let expected = Expected::of(&case);
    assert!(expected.tuples.count > 100);
    for plan in [
        "hash(a, hash(b, hash(c, hash(d, hash(e, hash(f, dfrj(g, h)))))))",
        "hash(dfrj(a, b), hash(dfrj(c, d), hash(dfrj(e, f), dfrj(g, h))))",
        "sisj(h, sisj(a, sisj(g, sisj(b, sisj(f, sisj(c, dfrj(d, e)))))))",
    ] {
        for slots in [1, 1000] {
            let algorithm = Box::new(Pairwise::default().slots(slots).plan(plan.parse().unwrap()));
            Setup::default().check(&Variant { label: plan.into(), algorithm }, &case, &expected);
        }
    }
}
