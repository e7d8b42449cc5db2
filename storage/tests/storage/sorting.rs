//! Streams, the merge sort and the priority queue.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use outcore_storage::{DeviceKind, PriorityQueue, Sorter, Stream, sort};
use outcore_theory::Model;
use proptest::prelude::*;

use crate::{scrambled, seeded, settings};

fn contents<T: bytemuck::Pod>(stream: &Stream<T>) -> Vec<T> {
    let mut reader = stream.reader_with(2).unwrap();
    std::iter::from_fn(|| reader.read().unwrap()).collect()
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn a_sort_takes_exactly_its_passes(count in 0..6000u64, page_size in 256..700usize, pages in 3..20usize) {
        let machine = settings(page_size, pages).build().unwrap();
        let mut records: Vec<_> = scrambled(count).map(|key| [key, !key, 7]).collect();
        let input = Stream::collect(&machine, records.iter().copied()).unwrap();
        let model = Model::new(page_size, machine.memory(), 24);
        prop_assert_eq!(machine.io().writes, model.scan(count).pages);

        let before = machine.io();
        let sorted = sort(&input, machine.memory(), Ord::cmp).unwrap();
        let io = machine.io() - before;
        prop_assert_eq!((io.reads, io.total()), (io.writes, model.sort(count).at_most));
        records.sort_unstable();
        prop_assert_eq!(contents(&sorted), records);
    }

    #[test]
    fn a_sorter_hands_out_in_order(count in 0..4000u64, hint in 0..5000u64, pages in 3..12usize, kept in 1..12usize) {
        let machine = settings(256, pages).build().unwrap();
        let mut sorter = Sorter::new(&machine, machine.memory(), hint, u64::cmp).unwrap();
        scrambled(count).for_each(|key| sorter.push(key).unwrap());
        let kept = kept.min(pages) * 256;
        let mut sorted = sorter.into_sorted(kept).unwrap();
        prop_assert!(machine.memory() - machine.available() <= kept);
        let mut expected: Vec<_> = scrambled(count).collect();
        expected.sort_unstable();
        prop_assert_eq!(std::iter::from_fn(|| sorted.read().unwrap()).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn a_slice_reads_its_own_records_and_pages(count in 0..400u64, start in 0..450u64, end in 0..450u64) {
        let machine = settings(256, 4).build().unwrap();
        let slice = Stream::collect(&machine, 0..count).unwrap().slice(start..end);
        prop_assert_eq!(contents(&slice), (start..end.min(count)).collect::<Vec<_>>());
        prop_assert_eq!(machine.io().reads, slice.pages());
    }

    #[test]
    fn the_queue_follows_a_heap_within_three_sorts(count in 0..20_000u64, pages in 10..40usize, pop_every in 2..50u64) {
        let machine = settings(256, pages).build().unwrap();
        let (mut queue, mut heap) = (PriorityQueue::new(&machine, machine.memory()).unwrap(), BinaryHeap::new());
        for key in scrambled(count) {
            queue.push(key).unwrap();
            heap.push(Reverse(key));
            if key % pop_every == 0 {
                prop_assert_eq!(queue.pop().unwrap(), heap.pop().map(|least| least.0));
            }
        }
        prop_assert_eq!(queue.len(), heap.len() as u64);
        while let Some(Reverse(least)) = heap.pop() {
            prop_assert_eq!((queue.peek().copied(), queue.pop().unwrap()), (Some(least), Some(least)));
        }
        prop_assert_eq!(queue.pop().unwrap(), None);
        prop_assert!(machine.io().total() <= 3 * Model::new(256, machine.memory(), 8).sort(count).at_most);
    }
}

#[test]
fn the_heap_stays_within_m_and_a_constant() {
    for (page_size, pages) in [(256, 16), (256, 4000), (4096, 64)] {
        let machine = settings(page_size, pages).device(DeviceKind::File).build().unwrap();
        let count = (machine.memory() as u64).max(50_000);
        let heap = allocation_counter::measure(|| {
            let input = Stream::collect(&machine, scrambled(count)).unwrap();
            let sorted = sort(&input, machine.available(), u64::cmp).unwrap();
            (0..count).step_by(29).for_each(|at| assert!(sorted.get(at).unwrap().is_some()));
            let mut queue = PriorityQueue::new(&machine, machine.available()).unwrap();
            scrambled(count).for_each(|key| queue.push(key).unwrap());
        });
        // The first frames' bookkeeping is not charged.
        let constant = (16 << 10) + pages.min(128) * 256;
        assert!(heap.bytes_max as usize <= machine.memory() + constant, "{pages} pages: {heap:?}");
    }
}
