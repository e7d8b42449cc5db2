//! The machine against models of what it should do and cost.

mod devices;
mod holders;
mod making_do;
mod phases;
mod pool;
mod queue;
mod sorting;
mod sorting_on_threads;
mod traces;

use outcore_storage::{DeviceKind, Machine, MachineBuilder};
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
