//! The one suite that every join in the registry passes, under every combination of its options.
//!
//! `OUTCORE_ALGORITHM=sweep,star` narrows it to some algorithms, and `OUTCORE_CASES=5000` sets
//! the number of random cases for each.

mod cases;
mod exact;
mod features;
mod guarantees;
mod heap;
mod hostile;
mod plans;
mod trial;

use std::cell::Cell;

use outcore::index::rtree::Build;
use outcore::storage::Faults;
use outcore::{Algorithm, DeviceKind, Error, Goal, Join, Machine, Policy, Query, Relation};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use cases::Case;
use trial::{Expected, Setup, variants};

fn accepted_case(rng: &mut Pcg64, algorithm: &dyn Algorithm, scale: usize) -> Case {
    let mut queries = (0..10_000).map(|_| cases::query(rng));
    let query = queries.find(|(query, _)| algorithm.accepts(query).is_ok());
    cases::case(rng, query.expect("it accepts none of the suite's queries"), scale)
}

fn random_setup(rng: &mut Pcg64, relations: usize) -> Setup {
    let by = Goal::CountBy(rng.random_range(0..relations));
    let mut tree = |input| {
        rng.random_bool(0.3).then(|| (input, (*Build::ALL.choose(rng).unwrap(), rng.random())))
    };
    Setup {
        trees: (0..relations).filter_map(&mut tree).collect(),
        page_size: *[256, 256, 256, 512, 1000, 4096].choose(rng).unwrap(),
        extra_pages: *[0, 0, 1, 7, 40, 600].choose(rng).unwrap(),
        device: *[DeviceKind::File, DeviceKind::Memory].choose(rng).unwrap(),
        policy: *Policy::ALL.choose(rng).unwrap(),
        goal: *[Goal::Tuples, Goal::Tuples, Goal::Count, by].choose(rng).unwrap(),
        limit: rng.random_bool(0.15).then(|| *[0, 1, 2, 50].choose(rng).unwrap()),
        threads: rng.random_range(1..3),
    }
}

#[test]
fn random_queries_match_the_definition_within_bound_and_memory() {
    let total = std::env::var("OUTCORE_CASES").map_or(240, |cases| cases.parse().unwrap());
    for variants in variants() {
        let (with_results, all) = (Cell::new(0), Cell::new(0));
        for (seed, variant) in (0..).zip(&variants) {
            let mut runner = TestRunner::new(Config {
                cases: (total / variants.len() as u32).max(20),
                rng_seed: RngSeed::Fixed(seed),
                failure_persistence: None,
                max_shrink_iters: 8,
                ..Config::default()
            });
            let outcome = runner.run(&(10..=100usize, 0..u64::MAX), |(scale, seed)| {
                let rng = &mut Pcg64::seed_from_u64(seed);
                let case = accepted_case(rng, &*variant.algorithm, scale);
                let setup = random_setup(rng, case.relations.len());
                let run = setup.check(variant, &case, &Expected::of(&case));
                guarantees::check_details(&run, &case);
                with_results.set(with_results.get() + u32::from(run.results > 0));
                all.set(all.get() + 1);
                Ok(())
            });
            outcome.unwrap_or_else(|failure| panic!("{failure}"));
        }
        assert!(2 * with_results.get() > all.get(), "{}: mostly empty", variants[0].label);
    }
}

#[test]
fn counts_are_the_same_on_every_device() {
    for variants in variants() {
        let rng = &mut Pcg64::seed_from_u64(2);
        for _ in 0..3 {
            let variant = variants.choose(rng).unwrap();
            let case = accepted_case(rng, &*variant.algorithm, 100);
            let expected = Expected::of(&case);
            let on =
                |device| Setup { device, ..Setup::default() }.check(variant, &case, &expected).io;
            let counts = [DeviceKind::Memory, DeviceKind::File, DeviceKind::Mmap].map(on);
            assert_eq!(counts, [counts[0]; 3], "{}", variant.label);
        }
    }
}

#[test]
fn a_fault_at_any_transfer_comes_back_as_an_error_and_leaks_nothing() {
    for variants in variants() {
        let rng = &mut Pcg64::seed_from_u64(3);
        for round in 0..variants.len().clamp(3, 6) {
            let variant = if round == 0 { &variants[0] } else { variants.choose(rng).unwrap() };
            let algorithm = &*variant.algorithm;
            let case = accepted_case(rng, algorithm, 40);
            let extra_pages = if algorithm.memory_grows() { 4096 } else { 0 };
            let goal = [Goal::Tuples, Goal::CountBy(0), Goal::Count][round % 3];
            let setup = Setup { device: DeviceKind::Memory, extra_pages, goal, ..Setup::default() };
            let faults = Faults::default();
            let machine = setup.machine(algorithm, &case.query).faults(&faults).build().unwrap();
            let inputs = setup.load(&machine, &case);
            let (sound, digest) = setup.run(algorithm, &case, &inputs).unwrap();
            let (available, transfers) = (machine.available(), sound.io.total());

            for nth in (1..=transfers).step_by(transfers as usize / 400 + 1) {
                faults.fail_at(nth);
                let context = format!("{} on `{}`, fault {nth}", variant.label, case.query);
                match setup.run(algorithm, &case, &inputs) {
                    Err(Error::Storage(_)) => assert!(!faults.is_pending(), "{context}"),
                    other => panic!("{context}: {other:?}"),
                }
                assert_eq!(machine.available(), available, "{context}");
            }
            assert_eq!(
                setup.run(algorithm, &case, &inputs).unwrap().1,
                digest,
                "{}",
                variant.label
            );
        }
    }
}

#[test]
fn six_inputs_run_in_64_pages_and_less_memory_names_the_minimum() {
    let rng = &mut Pcg64::seed_from_u64(4);
    let queries: Vec<Query> = (0..400).map(|_| cases::query(rng).0).collect();
    for variant in variants().iter().flatten() {
        let algorithm = &*variant.algorithm;
        let mut accepted = queries.iter().filter(|query| algorithm.accepts(query).is_ok());
        // Refinement and a tally take the other 16 pages.
        for query in accepted.clone().filter(|query| query.relations() <= 6) {
            assert!(algorithm.min_pages(query) <= 48, "{} on `{query}`", variant.label);
        }
        let query = accepted.find(|query| algorithm.min_pages(query) > 3).unwrap();
        let machine = Machine::builder().memory(3 * 4096).build().unwrap();
        let input = Relation::from_rects(&machine, []).unwrap();
        let join = Join::new(query, vec![&input; query.relations()]).algorithm(algorithm);
        let error = join.count_by(0, |_, _| Ok(())).unwrap_err();
        let small = matches!(error, Error::Storage(outcore::storage::Error::MemoryTooSmall { .. }));
        assert!(small, "{}: {error}", variant.label);
    }
}
