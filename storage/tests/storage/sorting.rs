//! Streams and the merge sort.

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
}

/// The most pages that the model sorts in this many passes.
fn most_pages(model: &Model, passes: u64) -> u64 {
    let bits = (0..40).rev().map(|bit| 1 << bit);
    let fits = |pages| model.sort_passes(pages * model.block) <= passes;
    bits.fold(0, |pages, bit| if fits(pages + bit) { pages + bit } else { pages })
}

fn record<const SIZE: usize>(key: u64) -> [u8; SIZE] {
    std::array::from_fn(|at| key.to_le_bytes()[at % 8])
}

/// Sorts on both sides of each size, up to `max_pages`, at which the model adds a pass. Returns
/// the most passes that it saw.
fn check_passes<const SIZE: usize>(page_size: usize, memory: usize, max_pages: u64) -> u64 {
    let model = Model::new(page_size, memory, SIZE);
    let sizes =
        (1..).map(|passes| most_pages(&model, passes)).take_while(|&pages| pages <= max_pages);
    let mut passes = 0;
    for count in sizes.flat_map(|pages| [pages * model.block, pages * model.block + 1]) {
        let context = format!("{count} records of {SIZE} bytes, b = {page_size}, M = {memory}");
        let machine = settings(page_size, 0).memory(memory).build().unwrap();
        let input = Stream::collect(&machine, scrambled(count).map(record::<SIZE>)).unwrap();
        let before = machine.io();
        sort(&input, memory, |a, b| a[0].cmp(&b[0])).unwrap();
        assert_eq!((machine.io() - before).total(), model.sort(count).at_most, "{context}");
        passes = model.sort_passes(count);
    }
    passes
}

#[test]
fn a_sort_adds_a_pass_where_the_model_does() {
    for pages in [3, 4, 5, 6, 7, 16, 33] {
        assert!(check_passes::<8>(256, pages * 256, 1100) >= 3);
        assert!(check_passes::<3>(257, pages * 257 + 100, 1100) >= 3);
        assert!(check_passes::<1000>(1000, pages * 1000, 1100) >= 3);
    }
    // From here on, bookkeeping lowers the fan-in. Few records to a page keep the test quick.
    for pages in [128, 129, 130, 131, 132, 200] {
        assert_eq!(check_passes::<128>(256, pages * 256, 40_000), 3);
        assert_eq!(check_passes::<99>(301, pages * 301 + 300, 40_000), 3);
    }
    assert_eq!(check_passes::<253>(256, 600 * 256, 200_000), 3);
    for pages in [1000, 4000] {
        assert_eq!(check_passes::<8>(256, pages * 256, 4000), 2);
    }
}

/// A third pass in thousands of pages takes gigabytes of full runs. Runs of one page show the same
/// fan-in, which the model gives away by where it adds that pass.
#[test]
fn the_fan_in_is_the_models_in_thousands_of_pages() {
    fn check<const SIZE: usize>(page_size: usize, memory: usize) {
        let model = Model::new(page_size, memory, SIZE);
        let fan_in = most_pages(&model, 2) / most_pages(&model, 1);
        for (runs, merges) in [(fan_in, 1), (fan_in + 1, 2)] {
            let machine = settings(page_size, 0).memory(memory).build().unwrap();
            let order = |a: &[u8; SIZE], b: &[u8; SIZE]| a[0].cmp(&b[0]);
            let mut sorter = Sorter::new(&machine, memory, 1, order).unwrap();
            scrambled(runs * model.block).for_each(|key| sorter.push(record(key)).unwrap());
            sorter.finish().unwrap();
            assert_eq!(machine.io().reads, merges * runs, "b = {page_size}, M = {memory}");
        }
    }
    for pages in [129, 130, 256, 1000, 4001] {
        check::<8>(256, pages * 256);
        check::<12>(333, pages * 333 + 170);
        check::<37>(1000, pages * 1000 + 999);
        check::<40>(4096, pages * 4096);
    }
}

#[test]
fn the_model_has_the_third_pass_of_33_million_numbers_in_a_mebibyte() {
    assert_eq!(Model::new(4096, 1 << 20, 8).sort(33_000_000).at_most, 386_724);
}

#[test]
fn a_sorter_costs_no_more_than_a_sort_whatever_it_keeps() {
    for pages in [3, 6, 40, 150] {
        let model = Model::new(256, pages * 256, 100);
        let sizes = [1, 2].map(|passes| most_pages(&model, passes) * model.block);
        for count in sizes.into_iter().flat_map(|count| [count, count + 1]) {
            let sort = model.sort(count).at_most;
            let sorter = || {
                let machine = settings(256, pages).build().unwrap();
                let order = |a: &[u8; 100], b: &[u8; 100]| a[0].cmp(&b[0]);
                let mut sorter = Sorter::new(&machine, machine.memory(), count, order).unwrap();
                scrambled(count).for_each(|key| sorter.push(record(key)).unwrap());
                (machine, sorter)
            };
            let (machine, finished) = sorter();
            finished.finish().unwrap();
            assert_eq!(machine.io().total(), sort - model.pages(count), "it reads no input");
            for kept in [1, pages] {
                let (machine, sorter) = sorter();
                let mut sorted = sorter.into_sorted(kept * 256).unwrap();
                assert_eq!(std::iter::from_fn(|| sorted.read().unwrap()).count() as u64, count);
                assert!(machine.io().total() <= sort, "{count} records, {kept} of {pages} pages");
            }
        }
    }
}

#[test]
fn the_heap_stays_within_m_and_a_constant() {
    for (page_size, pages) in [(256, 6), (256, 16), (256, 4000), (4096, 64)] {
        let machine = settings(page_size, pages).device(DeviceKind::File).build().unwrap();
        let count = (machine.memory() as u64).max(50_000);
        let heap = allocation_counter::measure(|| {
            let input = Stream::collect(&machine, scrambled(count)).unwrap();
            let sorted = sort(&input, machine.available(), u64::cmp).unwrap();
            (0..count).step_by(29).for_each(|at| assert!(sorted.get(at).unwrap().is_some()));
            let mut queue = PriorityQueue::new(&machine, machine.available()).unwrap();
            scrambled(count).for_each(|key| queue.push(key).unwrap());
            while queue.pop().unwrap().is_some() {}
        });
        // The first frames' bookkeeping is not charged.
        let constant = (16 << 10) + pages.min(128) * 256;
        assert!(heap.bytes_max as usize <= machine.memory() + constant, "{pages} pages: {heap:?}");
    }
}
