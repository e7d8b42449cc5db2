use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use outcore_algorithms::index::priority_tree::PriorityTree;
use outcore_algorithms::{Error, Result};
use outcore_storage::Policy;
use proptest::prelude::*;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::{builder, cold, fail_every_transfer, machine, seeded};

/// So wide that a page of 256 bytes holds six points.
type Wide = [u64; 4];
type Tree = PriorityTree<Wide, u64>;

fn found(tree: &Tree, keys: impl RangeBounds<Wide>, at_least: u64) -> Result<Vec<(Wide, u64)>> {
    let mut points = Vec::new();
    tree.search(keys, at_least, |key, priority| {
        points.push((key, priority));
        Ok(())
    })?;
    points.sort_unstable();
    Ok(points)
}

/// A machine with the least memory that the tree accepts, and `spare` pages.
fn tight(page_size: usize, spare: usize) -> outcore_storage::Machine {
    let header = Tree::new(&machine(page_size, 64)).unwrap().header_pages();
    machine(page_size, header + 4 + spare)
}

/// The `i`th of `n` values: random, rising, falling, all equal, few, or from both ends inward.
fn pattern(kind: u8, i: u64, n: u64, rng: &mut Pcg64) -> u64 {
    match kind {
        0 => rng.random_range(0..n),
        1 => i,
        2 => n - i,
        3 => n / 2,
        4 => rng.random_range(0..3) * n / 3,
        _ => [i / 2, n - i / 2][i as usize % 2],
    }
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn behaves_like_a_filtered_map(
        seed: u64, page_size in 256..400usize, spare in 0..6usize, priorities in 0..6u8,
    ) {
        let (machine, mut rng) = (tight(page_size, spare), Pcg64::seed_from_u64(seed));
        let (mut tree, mut model) = (Tree::new(&machine)?, BTreeMap::new());
        let mut tallest = 0;
        for step in 0..3000 {
            if step % 250 == 0 {
                tree.check()?;
            }
            let key = [rng.random_range(0..1000); 4];
            if rng.random_bool(if step < 1500 { 0.85 } else { 0.1 }) {
                let priority = pattern(priorities, step, 3000, &mut rng);
                prop_assert_eq!(tree.insert(key, priority)?, model.insert(key, priority));
            } else {
                prop_assert_eq!(tree.delete(&key)?, model.remove(&key));
            }
            if step % 20 == 0 {
                let ends = [key, [rng.random_range(0..1000); 4]].map(|key| {
                    [Bound::Included(key), Bound::Excluded(key), Bound::Unbounded]
                        [rng.random_range(0..3)]
                });
                let (keys, at_least) = ((ends[0], ends[1]), rng.random_range(0..30) * 100);
                let expected = model.iter().map(|(key, priority)| (*key, *priority));
                let expected = expected.filter(|(x, y)| keys.contains(x) && *y >= at_least);
                prop_assert_eq!(found(&tree, keys, at_least)?, expected.collect::<Vec<_>>());
            }
            tallest = tallest.max(tree.height());
        }
        prop_assert!(tallest >= 4);
        for (key, priority) in model {
            prop_assert_eq!(tree.delete(&key)?, Some(priority));
        }
        tree.check()?;
        prop_assert_eq!((tree.len(), tree.height()), (0, 2));
        prop_assert!(machine.peak_memory() <= machine.memory());
    }

    #[test]
    fn each_operation_keeps_its_bound(
        seed: u64, page_size in prop_oneof![256..400usize, 400..2500usize], spare in 0..6usize,
        n in 1..4000u64, keys in 0..6u8, priorities in 0..6u8,
    ) {
        let (machine, mut rng) = (tight(page_size, spare), Pcg64::seed_from_u64(seed));
        let mut tree = Tree::new(&machine)?;
        let mut point = |i| {
            ([pattern(keys, i, n, &mut rng), i, 0, 0], pattern(priorities, i, n, &mut rng))
        };
        let mut points: Vec<_> = (0..n).map(&mut point).collect();
        let (block, header) = (tree.block_capacity() as u64, tree.header_pages() as u64);
        let mut credit = 0;
        for &(key, priority) in &points {
            let ios = cold(&machine, || tree.insert(key, priority)).1.total();
            credit += (3 * header + 8) * tree.height() as u64;
            prop_assert!(ios <= credit);
            credit -= ios;
        }
        let height = tree.height() as u64;
        let leaves = (2 * n / block).max(1) as f64;
        prop_assert!(height as f64 <= 2.0 + leaves.log(tree.branching() as f64));
        prop_assert!(tree.pages() <= (8 + header) * n / block + 2 * header);
        for _ in 0..40 {
            let [(from, at_least), (to, _)] = [0; 2].map(|_| points[rng.random_range(0..n) as usize]);
            let at_least = at_least + rng.random_range(0..2);
            let (k, io) = cold(&machine, || Ok(found(&tree, from..=to, at_least)?.len() as u64));
            let nodes = 2 * (height - 1) + 2 * k / block;
            prop_assert!(io.total() <= nodes * (2 * header + 7) + 4 * k / block);
            prop_assert!(cold(&machine, || tree.get(&from)).1.total() <= height * header);
        }
        // From the top, so that every deletion pulls a point up through all levels.
        points.sort_by_key(|&(_, priority)| std::cmp::Reverse(priority));
        let ios = points.iter().map(|(key, _)| cold(&machine, || tree.delete(key)).1.total());
        let ios = ios.sum::<u64>();
        prop_assert!(ios <= 2 * n * (3 * header + 8) * height);
    }
}

/// A B+-tree with a filter would read all the leaves here.
#[test]
fn a_wide_search_with_few_results_reads_few_pages() -> Result<()> {
    let machine = machine(1024, 16);
    let mut tree = PriorityTree::<u32, u32>::new(&machine)?;
    (0..50_000).try_for_each(|x| tree.insert(x, x * 7919 % 50_000).map(drop))?;
    let mut count = 0;
    let report = |_, _| {
        count += 1;
        Ok(())
    };
    let ((), io) = cold(&machine, || tree.search(.., 49_900, report));
    assert_eq!(count, 100);
    assert!(io.total() <= 10 && tree.pages() > 1000, "{io}");
    Ok(())
}

#[test]
fn space_follows_the_points_that_are_left() -> Result<()> {
    let mut tree = PriorityTree::<u64, u64>::new(&machine(256, 32))?;
    for key in 0..10_000 {
        tree.insert(key, key % 17)?;
        tree.delete(&key.wrapping_sub(150))?;
        assert!(tree.pages() < 200, "{}", tree.pages());
    }
    tree.check()
}

#[test]
fn the_top_levels_outlast_a_scan_under_every_policy() -> Result<()> {
    for &policy in Policy::ALL {
        let machine = builder(256, 64).policy(policy).build()?;
        let mut tree = Tree::new(&machine)?;
        tree.keep_top_levels(40);
        (0..2000).try_for_each(|key| tree.insert([key; 4], key * 37 % 2000).map(drop))?;
        assert_eq!(found(&tree, .., 0)?.len(), 2000);
        found(&tree, .., 1999)?;
        assert_eq!(found(&tree, .., 0)?.len(), 2000);
        let before = machine.io();
        assert_eq!(found(&tree, .., 1999)?.len(), 1);
        assert_eq!((machine.io() - before).reads, 0);
    }
    Ok(())
}

#[test]
fn too_little_memory_and_oversized_points_are_refused() {
    let error = Tree::new(&machine(4096, 7)).err().unwrap().to_string();
    assert!(error.contains("priority search tree") && error.contains("32"), "{error}");
    assert!(PriorityTree::<[u64; 16], u64>::new(&machine(256, 64)).is_err());
    assert!(PriorityTree::<(), ()>::new(&machine(256, 64)).is_err());
}

#[test]
fn an_error_from_the_caller_ends_a_search_and_does_no_harm() -> Result<()> {
    let mut tree = Tree::new(&machine(256, 32))?;
    (0..300).try_for_each(|key| tree.insert([key; 4], key).map(drop))?;
    assert!(matches!(tree.search(.., 0, |_, _| Err(Error::Stopped)), Err(Error::Stopped)));
    assert_eq!(found(&tree, .., 0)?.len(), 300);
    Ok(())
}

#[test]
fn every_device_fault_is_reported_and_a_torn_tree_refuses_work() {
    let transfers = fail_every_transfer(20, |machine| {
        let mut tree = Tree::new(machine)?;
        for step in 0..64 {
            let key = [step * 37 % 64; 4];
            if let Err(error) = tree.insert(key, step) {
                assert!(matches!(tree.get(&key), Err(Error::Damaged { .. })));
                return Err(error);
            }
        }
        assert_eq!((found(&tree, .., 0)?.len(), tree.height()), (64, 3));
        (0..36).try_for_each(|key| tree.delete(&[key; 4]).map(drop))?;
        tree.check()
    });
    assert!(transfers > 300, "{transfers}");
}
