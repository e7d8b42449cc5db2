//! Sorters and queues whose memory others take, and those that reserve it all.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use outcore_storage::{Error, Machine, Natural, PriorityQueue, Result, Sorter, Stream};
use outcore_theory::Model;
use proptest::prelude::*;

use crate::{scrambled, seeded, settings};

fn input<const WORDS: usize>(machine: &Machine, count: u64) -> Stream<[u64; WORDS]> {
    Stream::collect(machine, scrambled(count).map(|key| [key; WORDS])).unwrap()
}

fn in_order<const WORDS: usize>(count: u64) -> Vec<[u64; WORDS]> {
    let mut records: Vec<_> = scrambled(count).map(|key| [key; WORDS]).collect();
    records.sort_unstable();
    records
}

/// Each is given all of M, and then a reader takes a page of it for good.
fn beside_a_reader<const WORDS: usize>(page_size: usize, pages: usize, count: u64) {
    let context = format!("{count} records of {WORDS} words in {pages} pages of {page_size}");
    let machine = settings(page_size, pages).build().unwrap();
    let input = input::<WORDS>(&machine, count);
    let expected = in_order::<WORDS>(count);
    let sort = Model::new(page_size, machine.memory() - page_size, 8 * WORDS).sort(count).at_most;

    let before = machine.io();
    let mut queue = PriorityQueue::new(&machine, machine.available()).unwrap();
    let mut reader = input.reader().unwrap();
    while let Some(record) = reader.read().unwrap() {
        queue.push(record).expect(&context);
    }
    let popped: Vec<_> = std::iter::from_fn(|| queue.pop().expect(&context)).collect();
    assert!(popped == expected, "{context}");
    assert!((machine.io() - before).total() <= 4 * sort, "{context}");
    drop((queue, reader));

    let before = machine.io();
    let mut sorter = Sorter::new(&machine, machine.available(), u64::MAX, Ord::cmp).unwrap();
    let mut reader = input.reader().unwrap();
    while let Some(record) = reader.read().unwrap() {
        sorter.push(record).expect(&context);
    }
    let sorted = sorter.into_sorted(machine.memory()).expect(&context);
    assert!(sorted.collect::<Result<Vec<_>>>().unwrap() == expected, "{context}");
    assert!((machine.io() - before).total() <= sort, "{context}");
}

#[test]
fn a_reader_can_be_opened_beside_a_queue_or_a_sorter_that_was_given_all_of_m() {
    for pages in [6, 7, 8, 16, 140] {
        for count in (0..16).map(|bits| 1 << bits) {
            beside_a_reader::<1>(256, pages, count);
            beside_a_reader::<5>(256, pages, count + 1);
        }
        beside_a_reader::<2>(4096, pages, 40_000);
    }
}

#[test]
fn a_queue_outlasts_someone_who_keeps_taking_all_that_is_available() {
    let machine = settings(256, 64).build().unwrap();
    let mut queue = PriorityQueue::new(&machine, machine.available()).unwrap();
    for key in scrambled(20_000) {
        let _all = machine.reserve(machine.available()).unwrap();
        queue.push([key]).unwrap();
    }
    for record in in_order(20_000) {
        let _all = machine.reserve(machine.available()).unwrap();
        assert_eq!(queue.pop().unwrap(), Some(record));
    }
}

#[test]
fn a_queue_that_is_left_three_pages_says_so() {
    let machine = settings(256, 6).build().unwrap();
    let mut queue = PriorityQueue::new(&machine, machine.available()).unwrap();
    let _all = machine.reserve(machine.available()).unwrap();
    let pushed = scrambled(1000).try_for_each(|key| queue.push(key));
    assert!(matches!(pushed, Err(Error::OutOfMemory { .. })));
}

#[test]
fn reserving_shows_a_mistake_at_the_start_and_changes_no_count() {
    for pages in [6, 20, 400] {
        let run = |is_reserving: bool| {
            let machine = settings(256, pages).build().unwrap();
            let memory = machine.memory();
            let check = || assert!(!is_reserving || machine.available() == 0);
            let new = if is_reserving { Sorter::reserving } else { Sorter::new };
            let mut sorter = new(&machine, memory, u64::MAX, Ord::cmp).unwrap();
            for key in scrambled(30_000) {
                check();
                sorter.push([key; 5]).unwrap();
            }
            sorter.finish().unwrap();

            let mut queue = match is_reserving {
                true => PriorityQueue::reserving(&machine, memory, Natural).unwrap(),
                false => PriorityQueue::new(&machine, memory).unwrap(),
            };
            for key in scrambled(30_000) {
                check();
                queue.push([key; 5]).unwrap();
                if key % 3 == 0 {
                    queue.pop().unwrap();
                }
            }
            while queue.pop().unwrap().is_some() {
                check();
            }
            machine.io()
        };
        assert_eq!(run(true), run(false), "{pages} pages");
    }

    let machine = settings(256, 8).build().unwrap();
    let _page = machine.reserve(256).unwrap();
    let queue = PriorityQueue::<u64>::reserving(&machine, machine.memory(), Natural);
    assert!(matches!(queue, Err(Error::OutOfMemory { .. })));
    let sorter = Sorter::reserving(&machine, machine.memory(), 1, u64::cmp);
    assert!(matches!(sorter, Err(Error::OutOfMemory { .. })));
}

#[test]
fn running_out_names_the_sorter_and_the_queue_and_their_lines() {
    let machine = settings(256, 16).build().unwrap();
    let line = line!();
    let _sorter = Sorter::reserving(&machine, 1024, u64::MAX, u64::cmp).unwrap();
    let _queue = PriorityQueue::<u64>::reserving(&machine, 3072, Natural).unwrap();
    let message = machine.reserve(1).err().unwrap().to_string();
    for (holder, line) in [("1KiB by Sorter", line + 1), ("3KiB by PriorityQueue", line + 2)] {
        assert!(message.contains(&format!("{holder} ×2 at {}:{line}", file!())), "{message}");
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    /// Keys repeat, and a pop must take the very record that `peek` showed.
    #[test]
    fn a_queue_follows_a_heap_while_its_memory_is_taken(
        pages in 12..300usize,
        bursts in prop::collection::vec((0..4000u64, 0..2500u64, 0..=4usize), 1..8),
    ) {
        let machine = settings(256, pages).build().unwrap();
        let key = |record: &[u64; 3]| record[0];
        let mut queue = PriorityQueue::by_key(&machine, machine.memory(), key).unwrap();
        let mut heap = BinaryHeap::new();
        let mut taken = machine.reserve(0).unwrap();
        let mut serial = 0;
        for (pushes, pops, quarters) in bursts {
            let more = machine.available() * quarters / 4;
            taken.resize((taken.bytes() + more).min(machine.memory() - 5 * 256)).unwrap();
            for key in scrambled(pushes) {
                serial += 1;
                queue.push([key % 50, serial, 0]).unwrap();
                heap.push(Reverse(key % 50));
            }
            for _ in 0..pops {
                let peeked = queue.peek().copied();
                prop_assert_eq!(queue.pop().unwrap(), peeked);
                prop_assert_eq!(peeked.map(|record| Reverse(record[0])), heap.pop());
            }
        }
        prop_assert_eq!(std::iter::from_fn(|| queue.pop().unwrap()).count(), heap.len());
    }
}
