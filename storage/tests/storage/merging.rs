//! Merging a user's streams, and reading streams as iterators.

use outcore_storage::{Error, Faults, Merged, Result, Stream, StreamReader, merge};
use proptest::prelude::*;

use crate::{fail_every_transfer, scrambled, seeded, settings};

fn sorted(len: u64) -> Vec<u64> {
    let mut numbers: Vec<_> = scrambled(len).collect();
    numbers.sort_unstable();
    numbers
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_merge_keeps_to_its_passes(
        lengths in prop::collection::vec(prop_oneof![Just(0), 0..300u64], 0..40), pages in 3..12usize,
    ) {
        let machine = settings(256, 16).build()?;
        let streams = lengths.iter().map(|&len| Stream::collect(&machine, sorted(len)));
        let streams = streams.collect::<Result<Vec<_>>>()?;
        let before = machine.io();
        let merged = merge(&machine, &streams, pages * 256, u64::cmp)?;
        let io = machine.io() - before;

        let passes = (1..).find(|&passes| (pages - 1).pow(passes) >= streams.len()).unwrap();
        let passes = u64::from(passes);
        let n: u64 = streams.iter().map(Stream::pages).sum();
        let unaligned = if passes > 1 { streams.len() as u64 } else { 0 };
        prop_assert_eq!(io.writes, passes * merged.pages());
        prop_assert!(io.reads <= passes * n + unaligned);
        prop_assert!(machine.peak_memory() <= pages * 256);

        let mut expected: Vec<_> = lengths.into_iter().flat_map(sorted).collect();
        expected.sort_unstable();
        prop_assert_eq!(merged.iter()?.collect::<Result<Vec<_>>>()?, expected);
    }
}

#[test]
fn a_merge_that_is_not_written_reads_each_page_once() -> Result<()> {
    let machine = settings(256, 5).build()?;
    let streams = (0..5).map(|first| Stream::collect(&machine, (first..3200u64).step_by(5)));
    let streams = streams.collect::<Result<Vec<_>>>()?;
    let merged = Merged::new(&machine, &streams, u64::cmp)?;
    assert_eq!((merged.peek(), machine.available()), (Some(&0), 0));
    assert!(merged.map(Result::unwrap).eq(0..3200));
    assert_eq!((machine.io().reads, machine.io().writes), (100, 100));
    Ok(())
}

#[test]
fn an_unsorted_stream_and_too_little_memory_are_errors() -> Result<()> {
    let machine = settings(256, 5).build()?;
    let streams = [Stream::collect(&machine, [1u8, 4, 3])?, Stream::collect(&machine, [2, 5])?];
    assert!(matches!(merge(&machine, &streams, 768, u8::cmp), Err(Error::Unsorted)));
    assert!(matches!(merge(&machine, &streams, 767, u8::cmp), Err(Error::MemoryTooSmall { .. })));
    let found: Vec<_> = Merged::new(&machine, &streams, u8::cmp)?.map(Result::ok).collect();
    assert_eq!(found, [Some(1), Some(2), None]);
    Ok(())
}

#[test]
fn a_merge_reports_every_fault() {
    let transfers = fail_every_transfer(3, |machine| {
        let streams = (0..5).map(|_| Stream::collect(machine, sorted(70)));
        merge(machine, &streams.collect::<Result<Vec<_>>>()?, 768, u64::cmp).map(drop)
    });
    assert!(transfers > 80);
}

#[test]
fn iterating_ends_at_an_error_and_leaves_the_reader_where_it_was() -> Result<()> {
    // This is what would not compile if the reader itself were an `Iterator`.
    fn position(reader: &mut StreamReader<u64>) -> u64 {
        reader.position()
    }
    let faults = Faults::default();
    let machine = settings(256, 3).faults(&faults).build()?;
    let mut reader = Stream::collect(&machine, 0..100u64)?.reader()?;
    faults.fail_at(2);
    let outcomes: Vec<_> = (&mut reader).into_iter().collect();
    assert!(outcomes.len() == 33 && outcomes[32].is_err());
    assert_eq!(position(&mut reader), 32);
    assert!(reader.into_iter().map(Result::unwrap).eq(32..100));
    Ok(())
}
