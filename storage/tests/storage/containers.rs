//! The stack, the FIFO queue and the vector.

use std::collections::VecDeque;

use outcore_storage::{Error, Faults, FifoQueue, Io, Machine, Result, Stack, Vector, sort};
use proptest::prelude::*;

use crate::{scrambled, seeded, settings};

/// So wide that a page holds six to ten, with room to spare.
type Wide = [u64; 5];

/// Bursts of pushes (`true`) and pops.
fn bursts() -> impl Strategy<Value = Vec<bool>> {
    let burst = (any::<bool>(), 1..40usize).prop_map(|(is_push, len)| vec![is_push; len]);
    prop::collection::vec(burst, 0..60).prop_map(|bursts| bursts.concat())
}

/// Runs an operation with its first transfer failing, if `is_faulty`, and then again if it failed.
fn retried<T>(faults: &Faults, is_faulty: bool, mut operation: impl FnMut() -> Result<T>) -> T {
    faults.fail_at(is_faulty.into());
    let outcome = operation();
    assert_eq!(outcome.is_err(), is_faulty && !faults.is_pending());
    faults.fail_at(0);
    outcome.or_else(|_| operation()).unwrap()
}

fn assert_all_is_free(machine: &Machine) {
    assert_eq!((machine.available(), machine.scratch_pages()), (machine.memory(), 0));
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_stack_is_a_vec_at_one_io_in_b_operations(steps in bursts(), page_size in 256..440usize, is_faulty: bool) {
        let faults = Faults::default();
        let machine = settings(page_size, 3).faults(&faults).build()?;
        let mut stack = Stack::<Wide>::new(&machine)?;
        let mut model = Vec::new();
        let mut last_transfer = 0;
        for (step, is_push) in (0..).zip(steps) {
            let before = machine.io();
            if is_push {
                retried(&faults, is_faulty, || stack.push([step; 5]));
                model.push([step; 5]);
            } else {
                prop_assert_eq!(retried(&faults, is_faulty, || stack.pop()), model.pop());
            }
            prop_assert_eq!((stack.len(), stack.peek()), (model.len() as u64, model.last().copied()));
            let ios = (machine.io() - before).total();
            if ios > 0 {
                prop_assert!(ios == 1 && step - last_transfer >= page_size as u64 / 40);
                last_transfer = step;
            }
        }
        prop_assert_eq!(machine.peak_memory(), 2 * page_size);
        drop(stack);
        assert_all_is_free(&machine);
    }

    #[test]
    fn a_fifo_queue_is_a_deque_that_moves_each_page_at_most_twice(steps in bursts(), page_size in 256..440usize, is_faulty: bool) {
        let faults = Faults::default();
        let machine = settings(page_size, 3).faults(&faults).build()?;
        let mut queue = FifoQueue::<Wide>::new(&machine)?;
        let mut model = VecDeque::new();
        let mut pushes = 0;
        for is_push in steps {
            if is_push {
                pushes += 1;
                retried(&faults, is_faulty, || queue.push([pushes; 5]));
                model.push_back([pushes; 5]);
            } else {
                prop_assert_eq!(retried(&faults, is_faulty, || queue.pop()), model.pop_front());
            }
            prop_assert_eq!((queue.len(), queue.peek()), (model.len() as u64, model.front().copied()));
        }
        let io = machine.io();
        prop_assert!(io.reads <= io.writes && io.writes <= pushes / (page_size as u64 / 40));
        prop_assert_eq!(machine.peak_memory(), 2 * page_size);
        drop(queue);
        assert_all_is_free(&machine);
    }

    #[test]
    fn a_vector_is_a_vec(
        steps in prop::collection::vec((0..12u8, 0..150u64), 0..400), page_size in 256..440usize, is_faulty: bool,
    ) {
        let faults = Faults::default();
        let machine = settings(page_size, 3).faults(&faults).build()?;
        let mut vector = Vector::<Wide>::new(&machine)?;
        let mut model = Vec::new();
        for (step, (operation, position)) in (0..).zip(steps) {
            let record = [step; 5];
            match (operation, model.get_mut(position as usize)) {
                (0, _) => {
                    retried(&faults, is_faulty, || vector.resize(position, record));
                    model.resize(position as usize, record);
                }
                (1..=3, _) => {
                    retried(&faults, is_faulty, || vector.push(record));
                    model.push(record);
                }
                (4 | 5, _) => prop_assert_eq!(retried(&faults, is_faulty, || vector.pop()), model.pop()),
                (6..=8, Some(old)) => {
                    let found = retried(&faults, is_faulty, || vector.set(position, record));
                    prop_assert_eq!(found, std::mem::replace(old, record));
                }
                (_, expected) => {
                    let found = retried(&faults, is_faulty, || vector.get(position));
                    prop_assert_eq!(found, expected.copied());
                }
            }
            prop_assert_eq!(vector.len(), model.len() as u64);
        }
        prop_assert_eq!(vector.iter()?.collect::<Result<Vec<_>>>()?, model);
        drop(vector);
        assert_all_is_free(&machine);
    }
}

#[test]
fn filling_and_emptying_moves_all_pages_but_two_once_each_way() -> Result<()> {
    let machine = settings(256, 4).build()?;
    let mut stack = Stack::new(&machine)?;
    let mut queue = FifoQueue::new(&machine)?;
    (0..3200u64).try_for_each(|number| stack.push(number))?;
    assert_eq!(machine.io().writes, 98);
    while let Some(number) = stack.pop()? {
        queue.push(number)?;
    }
    assert_eq!((machine.io().reads, machine.io().writes), (98, 196));
    assert!(std::iter::from_fn(|| queue.pop().unwrap()).eq((0..3200).rev()));
    assert_eq!((machine.io().reads, machine.io().writes), (196, 196));
    Ok(())
}

#[test]
fn a_fifo_queue_takes_space_for_its_length_and_none_for_a_page() -> Result<()> {
    for (len, most_pages) in [(32, 0), (320, 30)] {
        let machine = settings(256, 3).build()?;
        let mut queue = FifoQueue::new(&machine)?;
        for number in 0..50_000u64 {
            if queue.len() == len {
                assert_eq!(queue.pop()?, Some(number - len));
            }
            queue.push(number)?;
        }
        assert!(machine.scratch_pages() <= most_pages, "{}", machine.scratch_pages());
    }
    Ok(())
}

#[test]
fn a_vector_costs_one_page_for_an_access_and_its_pages_for_a_scan() -> Result<()> {
    let machine = settings(256, 4).build()?;
    let cost = |before: Io| {
        machine.clear_pool().unwrap();
        let io = machine.io() - before;
        (io.reads, io.writes)
    };
    let before = machine.io();
    let mut vector = Vector::collect(&machine, scrambled(3200))?;
    assert_eq!(cost(before), (0, 100));

    let before = machine.io();
    vector.get(700)?;
    vector.get(701)?;
    vector.set(3000, 9999)?;
    assert_eq!(cost(before), (2, 1));

    let before = machine.io();
    assert_eq!(vector.iter()?.count(), 3200);
    assert_eq!(cost(before), (100, 0));

    assert!(matches!(vector.set(3200, 0), Err(Error::NoSuchRecord { position: 3200, len: 3200 })));
    vector.set(5, 10_000)?;
    let sorted = sort(&vector.into_stream()?, 1024, u64::cmp)?;
    assert_eq!((sorted.get(3198)?, sorted.get(3199)?), (Some(9999), Some(10_000)));
    Ok(())
}

#[test]
fn the_containers_keep_nothing_outside_m() -> Result<()> {
    let machine = settings(4096, 8).device(outcore_storage::DeviceKind::File).build()?;
    let heap = allocation_counter::measure(|| {
        let mut stack = Stack::new(&machine).unwrap();
        let mut queue = FifoQueue::new(&machine).unwrap();
        let mut vector = Vector::new(&machine).unwrap();
        for number in 0..30_000 {
            stack.push([number; 5]).unwrap();
            queue.push([number; 5]).unwrap();
            vector.push([number as u64; 5]).unwrap();
        }
    });
    assert!(heap.bytes_max as usize <= machine.memory() + 4096, "{}", heap.bytes_max);
    Ok(())
}

#[test]
fn records_that_suit_no_page_are_refused() -> Result<()> {
    let machine = settings(256, 4).build()?;
    assert!(matches!(Stack::<()>::new(&machine), Err(Error::RecordSize { .. })));
    assert!(matches!(FifoQueue::<[u8; 257]>::new(&machine), Err(Error::RecordSize { .. })));
    assert!(matches!(Vector::<[u8; 257]>::new(&machine), Err(Error::RecordSize { .. })));
    Ok(())
}
