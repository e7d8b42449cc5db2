//! The priority queue against a binary heap, and its I/Os against the sort's.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use outcore_storage::{Machine, Natural, PageFile, PriorityQueue};
use outcore_theory::Model;
use proptest::prelude::*;

use crate::{scrambled, seeded, settings};

/// A queue of records of `WORDS` numbers, whose every answer is compared with a heap's.
struct Checked<const WORDS: usize> {
    queue: PriorityQueue<[u64; WORDS]>,
    heap: BinaryHeap<Reverse<u64>>,
}

impl<const WORDS: usize> Checked<WORDS> {
    fn new(machine: &Machine) -> Self {
        let queue = PriorityQueue::new(machine, machine.available()).unwrap();
        Self { queue, heap: BinaryHeap::new() }
    }

    fn push(&mut self, key: u64) {
        self.queue.push([key; WORDS]).unwrap();
        self.heap.push(Reverse(key));
    }

    fn pop(&mut self) -> Option<u64> {
        assert_eq!(self.queue.len(), self.heap.len() as u64);
        let least = self.heap.pop().map(|least| least.0);
        let record = least.map(|key| [key; WORDS]);
        assert_eq!(self.queue.peek().copied(), record);
        assert_eq!(self.queue.pop().unwrap(), record);
        least
    }
}

#[derive(Clone, Copy, Debug)]
enum Workload {
    /// All pushes, then all pops.
    Sort,
    /// A pop after every second push, of keys that lie after the last one popped. So the pops come
    /// from all runs, as in time-forward processing.
    Forward,
    /// Seven times over, it grows and then loses half of its records.
    Waves,
}

/// Pushes `count` records and pops them all. Returns the I/Os as a multiple of a sort's.
fn sorts<const WORDS: usize>(machine: &Machine, workload: Workload, count: u64) -> f64 {
    let available = machine.available();
    sorts_of(Checked::<WORDS>::new(machine), machine, available, workload, count)
}

fn sorts_of<const WORDS: usize>(
    mut queue: Checked<WORDS>,
    machine: &Machine,
    available: usize,
    workload: Workload,
    count: u64,
) -> f64 {
    let mut now = 0;
    for (step, key) in (1..).zip(scrambled(count)) {
        queue.push(now + key);
        match workload {
            Workload::Forward if step % 2 == 0 => now = queue.pop().unwrap(),
            Workload::Waves if step % count.div_ceil(7) == 0 => {
                (0..queue.heap.len() / 2).for_each(|_| _ = queue.pop());
            }
            _ => {}
        }
    }
    while queue.pop().is_some() {}
    let sort = Model::new(machine.page_size(), available, 8 * WORDS).sort(count);
    machine.io().total() as f64 / sort.at_most as f64
}

/// The promise is six sorts; this is what the queue does, with little to spare.
const MOST_SORTS: f64 = 2.5;

fn check_cost<const WORDS: usize>(page_size: usize, pages: usize, count: u64) {
    for workload in [Workload::Sort, Workload::Forward, Workload::Waves] {
        let machine = settings(page_size, pages).build().unwrap();
        let sorts = sorts::<WORDS>(&machine, workload, count);
        assert!(sorts < MOST_SORTS, "{sorts} sorts: {workload:?}, {count} records, {pages} pages");
    }
}

#[test]
fn six_pages_do_for_400_000_keys() {
    check_cost::<1>(4096, 6, 400_000);
}

/// The queue does worst against the sort just before the sort adds a pass.
#[test]
fn the_cost_is_a_few_sorts_at_the_sizes_where_a_sort_adds_a_pass() {
    for pages in [6, 7, 8, 9, 12, 20, 64, 130, 140, 1000, 4000] {
        let sizes = (1..).map(|passes| (pages as u64 - 1).pow(passes));
        for size in sizes.take_while(|&size| size <= 20_000) {
            check_cost::<8>(256, pages, 4 * size);
            if size <= 4000 {
                check_cost::<1>(257, pages, 32 * size);
                check_cost::<32>(300, pages, size);
            }
        }
    }
}

/// In 100 pages the queue has at most 64 runs, and so merges before a level is full.
#[test]
fn the_cost_is_a_few_sorts_when_the_runs_are_at_their_limit() {
    check_cost::<32>(256, 100, 200_000);
}

/// Records that compare equal can still differ, and `peek` shows the one that `pop` takes.
#[test]
fn a_peek_and_the_next_pop_agree_among_equal_records() {
    #[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
    #[repr(C)]
    struct Keyed {
        key: u64,
        value: u64,
    }
    impl Ord for Keyed {
        fn cmp(&self, other: &Self) -> Ordering {
            self.key.cmp(&other.key)
        }
    }
    impl PartialOrd for Keyed {
        fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
            Some(self.cmp(other))
        }
    }
    impl PartialEq for Keyed {
        fn eq(&self, other: &Self) -> bool {
            self.key == other.key
        }
    }
    impl Eq for Keyed {}

    let machine = settings(4096, 64).build().unwrap();
    let mut queue = PriorityQueue::new(&machine, machine.memory()).unwrap();
    let mut values = Vec::new();
    let mut pop = |queue: &mut PriorityQueue<Keyed>| {
        let peeked = queue.peek().unwrap().value;
        assert_eq!(queue.pop().unwrap().unwrap().value, peeked);
        values.push(peeked);
    };
    for (value, key) in (0..).zip(scrambled(40_000)) {
        queue.push(Keyed { key: key % 3, value }).unwrap();
        if value % 3000 < 400 {
            pop(&mut queue);
        }
    }
    while !queue.is_empty() {
        pop(&mut queue);
    }
    values.sort_unstable();
    assert!(values.into_iter().eq(0..40_000));
}

#[test]
fn a_queue_takes_a_comparator_or_a_key() {
    let machine = settings(256, 16).build().unwrap();
    let mut falling = PriorityQueue::by(&machine, 2048, |a: &f64, b| b.total_cmp(a)).unwrap();
    let mut by_key = PriorityQueue::by_key(&machine, 2048, |record: &[u64; 2]| record[1]).unwrap();
    for key in scrambled(3000) {
        falling.push(key as f64).unwrap();
        by_key.push([!key, key]).unwrap();
    }
    let mut keys: Vec<_> = scrambled(3000).collect();
    keys.sort_unstable();
    for (&low, &high) in keys.iter().zip(keys.iter().rev()) {
        assert_eq!(falling.peek(), Some(&(high as f64)));
        assert_eq!(falling.pop().unwrap(), Some(high as f64));
        assert_eq!(by_key.pop().unwrap(), Some([!low, low]));
    }
    assert!(falling.is_empty() && by_key.is_empty());
}

#[test]
fn a_queue_that_reads_ahead_keeps_its_cost_and_its_memory() {
    for pages in [6, 16, 100, 1000] {
        for workload in [Workload::Forward, Workload::Waves] {
            let machine = settings(256, pages).build().unwrap();
            let queue = PriorityQueue::reserving(&machine, machine.memory(), Natural).unwrap();
            let queue = Checked::<4> { queue: queue.threads(2), heap: BinaryHeap::new() };
            let sorts = sorts_of(queue, &machine, machine.memory(), workload, 60_000);
            assert!(sorts < MOST_SORTS, "{sorts} sorts: {workload:?}, {pages} pages");
        }
    }
}

/// With hundreds of runs their files and bookkeeping are charged, and all of M is in use.
#[test]
fn a_queue_merges_hundreds_of_runs_within_its_memory() {
    let machine = settings(256, 600).build().unwrap();
    assert!(sorts::<16>(&machine, Workload::Sort, 2 * 300 * 300) < MOST_SORTS);
    assert!(machine.io().writes > 300 * 300 * 3 / 2, "it merged most runs");
}

#[test]
fn a_queue_keeps_its_cost_and_memory_when_no_free_file_is_left() {
    for pages in [6, 16, 140, 200] {
        let machine = settings(4096, pages).build().unwrap();
        let _open: Vec<_> = (0..128).map(|_| PageFile::scratch(&machine).unwrap()).collect();
        let sorts = sorts::<32>(&machine, Workload::Forward, 70_000);
        assert!(sorts < MOST_SORTS, "{sorts} sorts in {pages} pages");
    }
}

/// Each round leaves a record behind that is never the least, so runs and gaps pile up in memory.
#[test]
fn a_queue_that_stays_short_moves_no_page() {
    let machine = settings(4096, 32).build().unwrap();
    let mut queue = Checked::<1>::new(&machine);
    for round in 0..60 {
        queue.push(u64::MAX - round);
        scrambled(1500).for_each(|key| queue.push(key));
        (0..1490).for_each(|_| _ = queue.pop());
    }
    while queue.pop().is_some() {}
    assert_eq!(machine.io().total(), 0);
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn the_queue_follows_a_heap(
        page_size in 256..2000usize,
        pages in 6..40usize,
        keys in prop::sample::select(&[1, 5, u64::MAX][..]),
        bursts in prop::collection::vec((0..3000u64, 0..2500u64), 0..12),
    ) {
        let machine = settings(page_size, pages).build().unwrap();
        let mut queue = Checked::<1>::new(&machine);
        for (pushes, pops) in bursts {
            scrambled(pushes).for_each(|key| queue.push(key % keys));
            (0..pops).for_each(|_| _ = queue.pop());
        }
        while queue.pop().is_some() {}
        prop_assert_eq!(machine.scratch_pages(), 0);
    }
}
