//! What a sweep needs of M, and what it costs.

use outcore_storage::Machine;
use outcore_theory::{Direction, Model, Record};

use super::dead_set::Key;
use super::endpoint::Endpoint;
use crate::Estimate;
use crate::index::btree::BTree;
use crate::index::priority_tree::Shape;

/// The least memory for a sweep with so many arms, in pages.
pub(crate) fn sweep_pages(arms: usize) -> usize {
    8 + 8 * arms
}

/// How many frames an arm with `pages` of M pins: half of what its work leaves. The other half lets
/// a pinned child structure be rebuilt beside itself.
pub(super) fn pinned_frames(machine: &Machine, pages: usize) -> usize {
    machine.frames_fitting(pages.saturating_sub(sweep_pages(1)) * machine.page_size()) / 2
}

fn sorted_scan(model: &Model, records: u64) -> f64 {
    (model.sort(records).at_most + model.pages(records)) as f64
}

fn sorted_scans(machine: &Machine, centre: u64, arm: u64, pages: usize) -> f64 {
    // Beyond a few runs, a merge's bookkeeping is charged to M, which can cost a pass.
    let pages = machine.streams_fitting(pages * machine.page_size());
    let model = Model::new(machine.page_size(), pages * machine.page_size(), size_of::<Record>());
    sorted_scan(&model, centre) + sorted_scan(&model, arm)
}

/// The most I/Os for one arm in any direction, with `pages` of M: two sorts, an insertion for each
/// of the arm's records, and a search for each of the centre's.
pub(crate) fn sweep_at_most(
    machine: &Machine,
    centre: u64,
    arm: u64,
    results: u128,
    pages: usize,
) -> f64 {
    let Ok(shape) = Shape::new::<Key, Endpoint>(machine.page_size()) else { return f64::INFINITY };
    let levels = shape.unpinned_levels(arm, pinned_frames(machine, pages));
    sorted_scans(machine, centre, arm, pages)
        + arm as f64 * shape.insertion_at_most(levels)
        + shape.searches_at_most(levels, centre, results)
}

/// The same for a corner.
pub(super) fn corner_at_most(
    machine: &Machine,
    centre: u64,
    arm: u64,
    results: u128,
    pages: usize,
) -> f64 {
    let pinned = pinned_frames(machine, pages);
    let tree = BTree::<Key, ()>::growth_at_most(machine.page_size(), pinned, arm, centre, results);
    sorted_scans(machine, centre, arm, pages) + tree.unwrap_or(f64::INFINITY)
}

/// The cost on scattered data, without that of the results.
pub(crate) fn estimate(model: &Model, direction: Direction, centre: u64, arm: u64) -> Estimate {
    // The tree's size relative to its records, and the I/Os and steps of an insertion and a search.
    let (size, ios, steps) = match direction.is_corner() {
        true => (0.6, [2.0, 1.0], [150.0, 150.0]),
        false => (2.5, [6.0, 3.0], [1500.0, 500.0]),
    };
    let missed = (1.0 - model.memory() as f64 / (size * arm as f64)).max(0.0);
    let total = |[insertion, search]: [f64; 2]| insertion * arm as f64 + search * centre as f64;
    let sorts = sorted_scan(model, centre) + sorted_scan(model, arm);
    Estimate::new(sorts + missed * total(ios), total(steps))
}
