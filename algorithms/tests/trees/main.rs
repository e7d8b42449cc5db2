//! The two dynamic trees against in-memory models, their I/O bounds, and device faults.

mod btree;
mod priority_tree;

use outcore_algorithms::{Error, Result};
use outcore_storage::{DeviceKind, Faults, Io, Machine, MachineBuilder};
use proptest::test_runner::{Config, RngSeed};

fn builder(page_size: usize, frames: usize) -> MachineBuilder {
    Machine::builder().page_size(page_size).memory(page_size * frames).device(DeviceKind::Memory)
}

fn machine(page_size: usize, frames: usize) -> Machine {
    builder(page_size, frames).build().unwrap()
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() }
}

/// The cost of `work` from an empty pool, with all that it changed written back.
fn cold<T>(machine: &Machine, work: impl FnOnce() -> Result<T>) -> (T, Io) {
    machine.clear_pool().unwrap();
    let before = machine.io();
    let result = work().unwrap();
    machine.clear_pool().unwrap();
    (result, machine.io() - before)
}

/// Fails each transfer of `work` in turn. It must return that error and leave nothing behind.
/// Returns the number of transfers.
fn fail_every_transfer(frames: usize, work: impl Fn(&Machine) -> Result<()>) -> u64 {
    for nth in 1.. {
        let faults = Faults::default();
        let machine = builder(256, frames).faults(&faults).build().unwrap();
        faults.fail_at(nth);
        let outcome = work(&machine);
        assert_eq!((machine.available(), machine.scratch_pages()), (machine.memory(), 0));
        if faults.is_pending() {
            outcome.unwrap();
            return nth - 1;
        }
        assert!(matches!(outcome, Err(Error::Storage(_))), "transfer {nth}: {outcome:?}");
    }
    unreachable!()
}
