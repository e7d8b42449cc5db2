//! Insertions and deletions against a model.

use outcore_algorithms::index::rtree::{MaxInfo, RTree, Sides, TreeOptions};
use outcore_storage::Faults;
use outcore_theory::{Record, Rect};
use proptest::prelude::{ProptestConfig, any, proptest};
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::data::{
    KINDS, Kind, all_options, assert_holds, build, machine, records, rect, settings,
};

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_tree_grows_and_empties_like_its_model(
        kind in select(KINDS.to_vec()),
        options in select(all_options().collect::<Vec<_>>()),
        page_size in select(vec![256, 300, 512]),
        loaded in 0..200u64,
        seed in any::<u64>(),
    ) {
        let (machine, mut rng) = (machine(page_size, 16), Pcg64::seed_from_u64(seed));
        let mut model = records(kind, loaded, !seed);
        let mut tree = build(&machine, &model, &options);
        let mut snapshots = Vec::new();
        for row in loaded.. {
            let growing = row < loaded + 300;
            if rng.random_bool(if growing { 0.8 } else { 0.2 }) {
                model.push(Record { rect: rect(kind, &mut rng), row });
                tree.insert(model[model.len() - 1]).unwrap();
            } else if !model.is_empty() {
                let record = model.remove(rng.random_range(0..model.len()));
                assert!(tree.delete(record).unwrap());
                assert!(!tree.delete(record).unwrap());
            } else if !growing {
                break;
            }
            tree.check().unwrap();
            if row % 97 == 0 {
                snapshots.push((tree.clone(), model.clone()));
            }
        }
        assert_eq!((tree.nodes(), tree.extent(), tree.dmax()), (1, None, Sides::default()));
        for (snapshot, model) in &snapshots {
            assert_holds(snapshot, model);
        }
        assert_eq!(machine.available(), machine.memory());
    }
}

#[test]
fn clones_change_apart() {
    let (machine, records) = (machine(256, 16), records(Kind::Uniform, 300, 1));
    let mut first = build(&machine, &records[100..200], &TreeOptions::default());
    let mut second = first.clone();
    for at in 0..100 {
        first.insert(records[at]).unwrap();
        second.insert(records[200 + at]).unwrap();
    }
    assert_holds(&first, &records[..200]);
    assert_holds(&second, &records[100..]);
}

#[test]
fn freed_pages_are_used_again() {
    let (machine, records) = (machine(256, 16), records(Kind::Uniform, 300, 2));
    let mut tree = RTree::new(&machine, MaxInfo::None).unwrap();
    let sizes = [(); 3].map(|()| {
        records.iter().for_each(|&record| tree.insert(record).unwrap());
        records.iter().for_each(|&record| assert!(tree.delete(record).unwrap()));
        tree.file().pages()
    });
    assert_eq!(sizes[0], sizes[2]);
}

#[test]
fn a_bad_rectangle_changes_nothing() {
    let (machine, records) = (machine(256, 16), records(Kind::Grid, 30, 3));
    let mut tree = build(&machine, &records, &TreeOptions::default());
    let bad = Record { rect: Rect::new(2.0, 0.0, 1.0, 0.0), row: 7 };
    assert!(tree.insert(bad).unwrap_err().to_string().starts_with("row 7: xmin"));
    assert!(!tree.delete(bad).unwrap());
    assert_holds(&tree, &records);
}

#[test]
fn after_a_fault_a_tree_is_sound_or_refuses_and_its_clone_is_sound() {
    let faults = Faults::default();
    let machine = settings(256, 10).faults(&faults).build().unwrap();
    let records = records(Kind::Uniform, 90, 4);
    let original = build(&machine, &records[..60], &TreeOptions::default().max_info(MaxInfo::Nmax));
    for nth in 1.. {
        let mut tree = original.clone();
        machine.clear_pool().unwrap();
        faults.fail_at(nth);
        let outcome = (0..30).try_for_each(|at| {
            tree.insert(records[60 + at])?;
            tree.delete(records[at]).map(drop)
        });
        assert_eq!(outcome.is_ok(), faults.is_pending());
        faults.fail_at(0);
        assert_eq!(machine.available(), machine.memory());
        original.check().unwrap();
        if let Err(error) = tree.check() {
            assert!(error.to_string().contains("an earlier change"), "{error}");
        }
        if outcome.is_ok() {
            return assert_holds(&tree, &records[30..]);
        }
    }
}
