mod saved;

use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use outcore_algorithms::index::btree::BTree;
use outcore_algorithms::{Error, Result};
use outcore_storage::Policy;
use proptest::prelude::*;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::{builder, cold, fail_every_transfer, machine, seeded};

/// So wide that a page of 256 bytes holds four or five.
type Wide = [u64; 5];

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn behaves_like_a_map(
        seed: u64, page_size in 256..400usize, frames in 3..10usize, loaded in 0..600u64,
    ) {
        let (machine, mut rng) = (machine(page_size, frames), Pcg64::seed_from_u64(seed));
        let mut model: BTreeMap<Wide, u8> = (0..loaded).map(|n| ([2 * n; 5], 0)).collect();
        let mut tree = BTree::bulk_load(&machine, model.clone().into_iter().map(Ok))?;
        for step in 0..3000 {
            if step % 100 == 0 {
                tree.check()?;
            }
            let (key, value) = ([rng.random_range(0..1200); 5], rng.random());
            if rng.random_bool(if step < 1500 { 0.8 } else { 0.2 }) {
                prop_assert_eq!(tree.insert(key, value)?, model.insert(key, value));
            } else {
                prop_assert_eq!(tree.get(&key)?, model.get(&key).copied());
                prop_assert_eq!(tree.delete(&key)?, model.remove(&key));
            }
            if step % 30 == 0 {
                let ends = [key, [rng.random_range(0..1200); 5]].map(|key| {
                    [Bound::Included(key), Bound::Excluded(key), Bound::Unbounded]
                        [rng.random_range(0..3)]
                });
                let keys = (ends[0], ends[1]);
                let found: Vec<_> = tree.range(keys)?.collect::<Result<_>>()?;
                let expected = model.iter().filter(|(key, _)| keys.contains(*key));
                prop_assert!(found.into_iter().eq(expected.map(|(key, value)| (*key, *value))));
            }
        }
        for (key, value) in model {
            prop_assert_eq!(tree.delete(&key)?, Some(value));
        }
        tree.check()?;
        prop_assert_eq!((tree.len(), tree.height()), (0, 1));
    }

    #[test]
    fn each_operation_keeps_its_bound(
        seed: u64, page_size in 256..1024usize, frames in 4..12usize, n in 1..1500u64, sorted: bool,
    ) {
        let (machine, mut rng) = (machine(page_size, frames), Pcg64::seed_from_u64(seed));
        let mut tree = BTree::<Wide, u64>::new(&machine)?;
        let keys: Vec<_> = (0..n).map(|i| [if sorted { i } else { rng.random() }; 5]).collect();
        let mut total = 0;
        for &key in &keys {
            let ios = cold(&machine, || tree.insert(key, 0)).1.total();
            prop_assert!(ios <= 4 * tree.height() as u64);
            total += ios;
        }
        let (height, block) = (tree.height() as u64, tree.leaf_capacity() as u64);
        prop_assert!(height as f64 <= 1.0 + (n as f64).log(tree.fan_out().div_ceil(2) as f64));
        prop_assert!(total <= n * (height + 1) + 12 * n / block + 3);
        for key in keys.iter().step_by(37) {
            prop_assert_eq!(cold(&machine, || tree.get(key)).1.total(), height);
            let end = keys[rng.random_range(0..keys.len())];
            let (k, io) = cold(&machine, || Ok(tree.range(*key..end)?.count() as u64));
            prop_assert!(io.total() <= height + 1 + 2 * k / block);
        }
        for key in &keys {
            prop_assert!(cold(&machine, || tree.delete(key)).1.total() <= 7 * height);
        }
    }
}

#[test]
fn a_bulk_load_of_any_length_is_sound_and_writes_each_page_about_once() -> Result<()> {
    for n in (0..300u64).chain([625, 626, 3126, 20_000]) {
        let machine = machine(256, 16);
        let entries = (0..n).map(|key| Ok(([key; 5], key)));
        let (tree, io) = cold(&machine, || BTree::bulk_load(&machine, entries));
        tree.check()?;
        assert!(tree.pages() <= n / 4 + tree.height() as u64);
        assert!(io.total() <= tree.pages() * 5 / 4 + 4 * tree.height() as u64, "{n}: {io}");
    }
    Ok(())
}

#[test]
fn unsorted_loads_and_oversized_entries_are_refused() {
    let machine = machine(256, 8);
    let repeated = BTree::bulk_load(&machine, [1u8, 2, 2].map(|key| Ok((key, ()))));
    assert!(matches!(repeated, Err(Error::Usage(text)) if text.contains("entry 2")));
    assert!(BTree::<u64, [u64; 16]>::new(&machine).is_err());
    assert!(BTree::<(), ()>::new(&machine).is_err());
}

#[test]
fn freed_pages_are_reused() -> Result<()> {
    let mut tree = BTree::<u64, u64>::new(&machine(256, 8))?;
    for key in 0..20_000 {
        tree.insert(key, key)?;
        tree.delete(&key.wrapping_sub(200))?;
    }
    assert!(tree.pages() < 40, "{}", tree.pages());
    Ok(())
}

#[test]
fn the_top_levels_outlast_a_scan_under_every_policy() -> Result<()> {
    for &policy in Policy::ALL {
        let machine = builder(256, 24).policy(policy).build()?;
        let mut tree = BTree::bulk_load(&machine, (0..3000u64).map(|key| Ok((key, key))))?;
        tree.keep_top_levels(16);
        tree.check()?;
        assert_eq!((tree.range(..)?.count(), tree.height()), (3000, 3));
        let before = machine.io();
        tree.get(&1500)?;
        assert_eq!((machine.io() - before).reads, 1);
    }
    Ok(())
}

#[test]
fn every_device_fault_is_reported_and_a_torn_tree_refuses_work() {
    let transfers = fail_every_transfer(4, |machine| {
        let mut tree = BTree::bulk_load(machine, (0..40u64).map(|key| Ok(([key * 3; 5], key))))?;
        for step in 0..160 {
            let key = [step * 37 % 80; 5];
            let outcome = if step < 80 { tree.insert(key, step) } else { tree.delete(&key) };
            if outcome.is_err() {
                assert!(matches!(tree.get(&key), Err(Error::Damaged { .. })));
            }
            outcome?;
        }
        tree.range(..)?.try_for_each(|entry| entry.map(drop))?;
        tree.check()
    });
    assert!(transfers > 300);
}
