//! Machines and records for the tests.

use outcore_algorithms::index::rtree::{Build, MaxInfo, RTree, TreeOptions};
use outcore_storage::{DeviceKind, Machine, MachineBuilder, Stream};
use outcore_theory::{Record, Rect};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

pub(crate) fn settings(page_size: usize, pages: usize) -> MachineBuilder {
    Machine::builder().page_size(page_size).memory(page_size * pages).device(DeviceKind::Memory)
}

pub(crate) fn machine(page_size: usize, pages: usize) -> Machine {
    settings(page_size, pages).build().unwrap()
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Uniform,
    /// Few distinct rectangles, many of them points and segments.
    Grid,
    Identical,
    Extreme,
}

pub(crate) const KINDS: [Kind; 4] = [Kind::Uniform, Kind::Grid, Kind::Identical, Kind::Extreme];

pub(crate) fn rect(kind: Kind, rng: &mut Pcg64) -> Rect {
    const EXTREMES: [f64; 9] = [f64::MIN, -1e308, -1.0, -0.0, 5e-324, 0.1, 1e200, 1e308, f64::MAX];
    let mut interval = || match kind {
        Kind::Uniform => {
            let lo = rng.random::<f64>();
            (lo, lo + rng.random::<f64>() * 0.02)
        }
        Kind::Grid => {
            let lo = f64::from(rng.random_range(0..6));
            (lo, lo + f64::from(rng.random_range(0..2)))
        }
        Kind::Identical => (1.0, 2.0),
        Kind::Extreme => {
            let (a, b) = (rng.random_range(0..9usize), rng.random_range(0..9usize));
            (EXTREMES[a.min(b)], EXTREMES[a.max(b)])
        }
    };
    let (x, y) = (interval(), interval());
    Rect::new(x.0, y.0, x.1, y.1)
}

pub(crate) fn records(kind: Kind, count: u64, seed: u64) -> Vec<Record> {
    let mut rng = Pcg64::seed_from_u64(seed);
    (0..count).map(|row| Record { rect: rect(kind, &mut rng), row }).collect()
}

pub(crate) fn all_options() -> impl Iterator<Item = TreeOptions> {
    Build::ALL.iter().flat_map(|&build| {
        MaxInfo::ALL.iter().map(move |&info| TreeOptions::default().build(build).max_info(info))
    })
}

pub(crate) fn build(machine: &Machine, records: &[Record], options: &TreeOptions) -> RTree {
    RTree::build(&Stream::collect(machine, records.iter().copied()).unwrap(), options).unwrap()
}

/// The records that meet `window`, by row.
pub(crate) fn found(tree: &RTree, window: &Rect) -> Vec<Record> {
    let mut found = Vec::new();
    let keep = |record| {
        found.push(record);
        Ok(())
    };
    tree.window(window, keep).unwrap();
    found.sort_by_key(|record| record.row);
    found
}

/// Checks the invariants, and that the tree holds just `model`, which is in the order of rows.
pub(crate) fn assert_holds(tree: &RTree, model: &[Record]) {
    tree.check().unwrap();
    assert_eq!(tree.len(), model.len() as u64);
    assert_eq!(found(tree, &Rect::PLANE), model);
    for probe in model.iter().step_by(model.len() / 3 + 1) {
        let expected = model.iter().filter(|record| record.rect.intersects(&probe.rect));
        assert_eq!(found(tree, &probe.rect), expected.copied().collect::<Vec<_>>());
    }
}
