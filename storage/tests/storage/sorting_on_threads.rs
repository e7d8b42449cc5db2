//! Sorters and queues on several threads, against the same on one.

use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use outcore_storage::{DeviceKind, Error, Faults, Machine, PriorityQueue, Result, Sorter};

use crate::{scrambled, settings};

const COUNT: u64 = 70_001;

/// Keys in no order, rising, falling, all equal, mostly the least and mostly the greatest.
fn inputs() -> [Vec<u64>; 6] {
    [
        scrambled(COUNT).collect(),
        (0..COUNT).collect(),
        (0..COUNT).rev().collect(),
        vec![7; COUNT as usize],
        scrambled(COUNT).map(|key| key.saturating_sub(COUNT / 4 * 3)).collect(),
        scrambled(COUNT).map(|key| key.min(COUNT / 4)).collect(),
    ]
}

fn numbered<const WORDS: usize>(keys: &[u64]) -> impl Iterator<Item = [u64; WORDS]> {
    (0..).zip(keys).map(|(at, &key)| std::array::from_fn(|word| if word == 0 { key } else { at }))
}

#[derive(Clone, Copy, Debug)]
enum Way {
    Finish,
    IntoSorted,
    Queue,
}

const WAYS: [Way; 3] = [Way::Finish, Way::IntoSorted, Way::Queue];

/// Sorts by the first word. A sorter expects `at_most` records.
fn sorted<const WORDS: usize>(
    machine: &Machine,
    way: Way,
    threads: Option<usize>,
    at_most: u64,
    keys: &[u64],
) -> Result<Vec<[u64; WORDS]>> {
    let order = |a: &[u64; WORDS], b: &[u64; WORDS]| a[0].cmp(&b[0]);
    if let Way::Queue = way {
        let queue = PriorityQueue::by(machine, machine.available(), order)?;
        let mut queue = threads.into_iter().fold(queue, PriorityQueue::threads);
        numbered(keys).try_for_each(|record| queue.push(record))?;
        return std::iter::from_fn(|| queue.pop().transpose()).collect();
    }
    let sorter = Sorter::new(machine, machine.available(), at_most, order)?;
    let mut sorter = threads.into_iter().fold(sorter, Sorter::threads);
    numbered(keys).try_for_each(|record| sorter.push(record))?;
    if let Way::IntoSorted = way {
        return sorter.into_sorted(machine.memory())?.collect();
    }
    let mut reader = sorter.finish()?.reader()?;
    std::iter::from_fn(|| reader.read().transpose()).collect()
}

fn check<const WORDS: usize>(page_size: usize, pages: usize, at_most: u64, keys: &[u64]) {
    let mut expected: Vec<_> = numbered::<WORDS>(keys).collect();
    expected.sort_unstable();
    for way in WAYS {
        let counts = [None, Some(1), Some(3)].map(|threads| {
            let context = format!("{way:?}, {threads:?} threads, {pages} pages of {page_size}");
            let machine = settings(page_size, pages).build().unwrap();
            let phase = machine.phase("sort");
            let mut records = sorted::<WORDS>(&machine, way, threads, at_most, keys).unwrap();
            drop(phase);
            assert!(records.is_sorted_by_key(|record| record[0]), "{context}");
            records.chunk_by_mut(|a, b| a[0] == b[0]).for_each(<[_]>::sort_unstable);
            assert!(records == expected, "{context}");
            let io = machine.io();
            assert_eq!(machine.phases().io(), io, "{context}");
            (io.reads, io.writes, io.requests)
        });
        assert_eq!(counts, [counts[0]; 3], "{way:?}, {pages} pages of {page_size}");
    }
}

#[test]
fn threads_change_neither_the_order_nor_the_counts() {
    for keys in inputs() {
        check::<2>(4096, 100, u64::MAX, &keys);
        check::<3>(1000, 600, u64::MAX, &keys);
    }
    let [keys, ..] = inputs();
    // All in memory; passes without room for blocks; many short runs; pieces shorter than a page.
    check::<2>(4096, 1000, u64::MAX, &keys);
    check::<2>(256, 8, u64::MAX, &keys[..5000]);
    check::<5>(256, 4000, 1000, &keys);
    check::<2>(1 << 17, 6, u64::MAX, &keys);
}

#[test]
fn a_merge_on_threads_reads_many_pages_at_a_time_on_every_device() {
    let [keys, ..] = inputs();
    let mut expected = keys.clone();
    expected.sort_unstable();
    for &device in DeviceKind::ALL {
        let machine = settings(4096, 400).device(device).build().unwrap();
        let records = sorted::<2>(&machine, Way::IntoSorted, Some(2), 30_000, &keys).unwrap();
        assert!(records.iter().map(|record| &record[0]).eq(&expected), "{device}");
        assert!(machine.io().random * 4 < machine.io().total(), "{device}: {}", machine.io());
    }
}

#[test]
fn a_fault_on_any_thread_is_an_error_and_leaks_nothing() {
    let [keys, ..] = inputs();
    let faults = Faults::default();
    for way in WAYS {
        let machine = settings(4096, 100).faults(&faults).build().unwrap();
        let sort = || sorted::<2>(&machine, way, Some(2), u64::MAX, &keys[..40_000]);
        sort().unwrap();
        let transfers = machine.io().total();
        for nth in (1..transfers).step_by(17).chain([transfers]) {
            faults.fail_at(nth);
            assert!(matches!(sort(), Err(Error::Device { .. })), "{way:?}, fault {nth}");
            assert_eq!((machine.available(), machine.scratch_pages()), (machine.memory(), 0));
        }
    }
}

#[test]
fn after_a_fault_reading_goes_on_and_iterating_ends() {
    let faults = Faults::default();
    let machine = settings(4096, 120).faults(&faults).build().unwrap();
    let sorted = || {
        let mut sorter =
            Sorter::new(&machine, machine.memory(), COUNT, u64::cmp).unwrap().threads(2);
        (0..COUNT).for_each(|at| sorter.push(at * 1000 % COUNT).unwrap());
        let sorted = sorter.into_sorted(machine.memory()).unwrap();
        faults.fail_at(20);
        sorted
    };
    assert!(sorted().last().unwrap().is_err());

    let mut sorted = sorted();
    for expected in 0..COUNT {
        assert_eq!(sorted.peek(), Some(&expected));
        assert_eq!(sorted.read().or_else(|_| sorted.read()).unwrap(), Some(expected));
    }
    assert!(sorted.next().is_none() && !faults.is_pending());
}

#[test]
fn a_panic_of_the_order_reaches_the_caller() {
    let outcome = std::panic::catch_unwind(|| {
        let machine = settings(4096, 100).build().unwrap();
        let comparisons = AtomicU64::new(0);
        let order = |a: &u64, b: &u64| {
            assert!(comparisons.fetch_add(1, Relaxed) < 150_000, "a planned panic");
            a.cmp(b)
        };
        let mut sorter = Sorter::new(&machine, machine.memory(), COUNT, order).unwrap().threads(2);
        scrambled(COUNT).for_each(|key| sorter.push(key).unwrap());
    });
    assert!(outcome.is_err());
}

#[test]
fn an_order_that_threads_cannot_share_still_sorts_on_one() {
    let machine = settings(256, 4).build().unwrap();
    let mask = Rc::new(u64::MAX);
    let order = |a: &u64, b: &u64| (a ^ *mask).cmp(&(b ^ *mask));
    let mut sorter = Sorter::new(&machine, machine.memory(), 1000, order).unwrap();
    (0..1000).for_each(|key| sorter.push(key).unwrap());
    assert!(sorter.into_sorted(256).unwrap().map(Result::unwrap).eq((0..1000).rev()));
}
