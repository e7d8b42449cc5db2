//! Streams and sorts of records of variable length.

use outcore_storage::{
    DeviceKind, Error, Faults, Result, VarSorter, VarStream, VarWriter, sort_var,
};
use proptest::prelude::*;

use crate::{fail_every_transfer, scrambled, seeded, settings};

/// Records of up to `longest` bytes, which differ only in their last few.
fn records(count: u64, longest: u64) -> Vec<Vec<u8>> {
    let record = |key: u64| {
        let len = (key.wrapping_mul(7919) % (longest + 1)) as usize;
        let digits = format!("{}{key}", "0".repeat(len));
        digits.as_bytes()[digits.len() - len..].to_vec()
    };
    scrambled(count).map(record).collect()
}

fn contents(stream: &VarStream) -> Vec<Vec<u8>> {
    stream.reader().unwrap().collect::<Result<_>>().unwrap()
}

/// The documented bound of a sort.
fn most_ios(input: &VarStream, memory: usize) -> u64 {
    let b = input.machine().page_size() as u64;
    let longest = input.longest() as u64;
    let memory = memory as u64;
    let runs = (input.pages() * b + 8 * input.len()).div_ceil(memory - 2 * b - longest - 32);
    let fan_in = ((memory - b) / (b + longest)).min((memory - b + 64 * 320) / (b + longest + 320));
    let merges = (0..).find(|&merges| fan_in.pow(merges) >= runs).unwrap();
    (2 * input.pages() + 5 * runs) * (1 + u64::from(merges))
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_stream_takes_its_bytes_and_their_prefixes(
        lengths in prop::collection::vec(prop_oneof![9 => 0..3usize, 9 => 120..700usize, 1 => 16_380..16_390usize], 0..40),
        page_size in 256..400usize,
    ) {
        let machine = settings(page_size, 80).build()?;
        let record = |&len: &usize| (0..len).map(|at| (at + len) as u8).collect();
        let records: Vec<Vec<u8>> = lengths.iter().map(record).collect();
        let stream = VarStream::collect(&machine, &records)?;
        prop_assert_eq!(machine.peak_memory(), page_size);
        prop_assert_eq!(contents(&stream), records);

        let prefixed = |&len: &usize| len + 1 + usize::from(len >= 1 << 7) + usize::from(len >= 1 << 14);
        let pages = lengths.iter().map(prefixed).sum::<usize>().div_ceil(page_size) as u64;
        prop_assert_eq!((machine.io().reads, machine.io().writes), (pages, pages));
        prop_assert_eq!(machine.peak_memory(), page_size + lengths.iter().max().unwrap_or(&0));
        stream.check()?;
    }

    #[test]
    fn a_sort_keeps_its_bound_and_its_memory(
        count in 0..1500u64, longest in prop_oneof![0..20u64, 0..900u64], page_size in 256..400usize,
        spare in prop_oneof![Just(0), 0..8000usize], is_pushed: bool,
    ) {
        let machine = settings(page_size, 64).build()?;
        let mut records = records(count, longest);
        let input = VarStream::collect(&machine, &records)?;
        let memory = 3 * page_size + 2 * input.longest() + spare;
        let descending = |a: &[u8], b: &[u8]| b.cmp(a);

        let before = machine.io();
        let sorted = if is_pushed {
            let mut sorter = VarSorter::new(&machine, memory, descending)?;
            records.iter().try_for_each(|record| sorter.push(record))?;
            sorter.finish()?
        } else {
            sort_var(&input, memory, descending)?
        };
        prop_assert!((machine.io() - before).total() <= most_ios(&input, memory));
        prop_assert!(machine.peak_memory() <= memory);
        sorted.check()?;
        records.sort_unstable_by(|a, b| descending(a, b));
        prop_assert_eq!(contents(&sorted), records);
    }
}

#[test]
fn a_wide_merge_is_close_to_its_bound_and_within_m() -> Result<()> {
    let machine = settings(256, 200).device(DeviceKind::File).build()?;
    let input = VarStream::collect(&machine, records(120_000, 80))?;
    let before = machine.io();
    let heap = allocation_counter::measure(|| {
        sort_var(&input, machine.memory(), <[u8]>::cmp).unwrap();
    });
    // Some 116 runs, of which a merge takes 108.
    let ios = (machine.io() - before).total();
    let bound = most_ios(&input, machine.memory());
    assert!(ios <= bound && ios * 100 >= bound * 98, "{ios} of {bound}");
    assert!(heap.bytes_max as usize <= machine.memory() + 64 * 320, "{}", heap.bytes_max);
    Ok(())
}

#[test]
fn one_long_record_does_not_narrow_every_merge() -> Result<()> {
    let machine = settings(256, 64).build()?;
    let mut records = records(25_000, 20);
    records[9000] = vec![b'5'; 7000];
    let input = VarStream::collect(&machine, &records)?;
    let before = machine.io();
    let sorted = sort_var(&input, machine.memory(), <[u8]>::cmp)?;
    // At the fan-in of 2 that the long record allows, 31 runs would take six passes.
    assert!((machine.io() - before).total() < 5 * input.pages());
    records.sort_unstable();
    assert_eq!(contents(&sorted), records);
    Ok(())
}

#[test]
fn a_record_too_long_for_the_memory_is_refused_with_the_minimum() -> Result<()> {
    let machine = settings(256, 8).build()?;
    let mut sorter = VarSorter::new(&machine, 1024, <[u8]>::cmp)?;
    assert_eq!(machine.available(), 1024);
    sorter.push([1; 128])?;
    let message = sorter.push([0; 129]).unwrap_err().to_string();
    assert!(message.contains("records of 129B: the minimum is 1026B"), "{message}");
    assert_eq!(contents(&sorter.finish()?), [[1; 128]]);

    let input = VarStream::collect(&machine, [[0; 129]])?;
    assert!(matches!(sort_var(&input, 1024, <[u8]>::cmp), Err(Error::MemoryTooSmall { .. })));
    Ok(())
}

#[test]
fn a_sort_reports_every_fault() {
    let transfers = fail_every_transfer(6, |machine| {
        let input = VarStream::collect(machine, records(30, 300))?;
        sort_var(&input, machine.memory(), <[u8]>::cmp)?.check()
    });
    assert!(transfers > 100);
}

#[test]
fn a_sorter_and_a_reader_go_on_after_a_fault_and_a_torn_writer_does_not() -> Result<()> {
    let faults = Faults::default();
    let machine = settings(256, 6).faults(&faults).build()?;
    let mut records = records(60, 300);
    let mut sorter = VarSorter::new(&machine, machine.memory(), <[u8]>::cmp)?;
    for record in &records {
        faults.fail_at(3);
        sorter.push(record).or_else(|_| sorter.push(record))?;
    }
    faults.fail_at(0);
    let mut reader = sorter.finish()?.reader()?;
    records.sort_unstable();
    for record in records {
        faults.fail_at(1);
        let found = reader.read().map(|found| found.map(<[u8]>::to_vec));
        assert_eq!(found.or_else(|_| reader.next().transpose())?, Some(record));
    }

    let mut writer = VarWriter::new(&machine)?;
    faults.fail_at(1);
    assert!(matches!(writer.push([0; 300]), Err(Error::Device { .. })));
    assert!(matches!(writer.push("more"), Err(Error::Damaged { .. })));
    assert!(matches!(writer.finish(), Err(Error::Damaged { .. })));
    Ok(())
}
