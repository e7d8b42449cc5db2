//! Machines and data for the tests of bounds.

use outcore::{DeviceKind, Machine, Rect};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

pub(crate) fn machine(page_size: usize, pages: usize) -> Machine {
    let builder = Machine::builder().device(DeviceKind::Memory);
    builder.page_size(page_size).memory(pages * page_size).build().unwrap()
}

/// `count` equal squares in the unit square whose areas add up to `density`.
pub(crate) fn squares(count: usize, density: f64, seed: u64) -> Vec<Rect> {
    let (mut rng, side) = (Pcg64::seed_from_u64(seed), (density / count as f64).sqrt());
    let square = |_| {
        let [x, y] = [(); 2].map(|()| rng.random::<f64>() * (1.0 - side));
        Rect::new(x, y, x + side, y + side)
    };
    (0..count).map(square).collect()
}
