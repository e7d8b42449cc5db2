//! The machine against models of what it should do and cost.

mod containers;
mod devices;
mod holders;
mod making_do;
mod merging;
mod phases;
mod pool;
mod queue;
mod saved;
mod sorting;
mod sorting_on_threads;
mod traces;
mod variable;

use outcore_storage::{DeviceKind, Error, Faults, Machine, MachineBuilder, Result};
use proptest::test_runner::{Config, RngSeed};

fn settings(page_size: usize, pages: usize) -> MachineBuilder {
    Machine::builder().device(DeviceKind::Memory).page_size(page_size).memory(pages * page_size)
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Numbers in no order, with repeats.
fn scrambled(count: u64) -> impl Iterator<Item = u64> {
    (0..count).map(move |at| at.wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(23) % (count + 1))
}

/// Fails each transfer of `work` in turn, in pages of 256 bytes. It must return that error and
/// leave nothing behind. Returns the number of transfers.
fn fail_every_transfer(pages: usize, work: impl Fn(&Machine) -> Result<()>) -> u64 {
    for nth in 1.. {
        let faults = Faults::default();
        let machine = settings(256, pages).faults(&faults).build().unwrap();
        faults.fail_at(nth);
        let outcome = work(&machine);
        assert_eq!((machine.available(), machine.scratch_pages()), (machine.memory(), 0));
        if faults.is_pending() {
            outcome.unwrap();
            return nth - 1;
        }
        assert!(matches!(outcome, Err(Error::Device { .. })), "transfer {nth}: {outcome:?}");
    }
    unreachable!()
}
