//! `btree` and `priority-tree`: random records are inserted one at a time, and then searched.
//!
//! The guarantees are those of `docs/trees.md`, for the greatest height that N records allow.

use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use outcore_algorithms::index::btree::BTree;
use outcore_algorithms::index::priority_tree::PriorityTree;
use outcore_storage::{DeviceKind, Machine};
use outcore_theory::Bound;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::sorting::{self, Checker, Entry, entries};
use super::{Trial, Workload};

/// So many queries of a run are also answered by looking at every record.
const CHECKED_QUERIES: usize = 8;

/// The results of one query or of many.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Found {
    count: u64,
    sum: u64,
}

impl Found {
    pub(super) fn add(&mut self, id: u64) {
        self.count += 1;
        self.sum = self.sum.wrapping_add(id);
    }
}

/// Answers the run's queries by `search` in the phase `query`, and checks the first by `scan`.
pub(super) fn answer_queries<Q>(
    machine: &Machine,
    trial: &Trial,
    mut new_query: impl FnMut(&mut Pcg64) -> Q,
    search: impl Fn(&Q, &mut Found) -> Result<()>,
    scan: impl Fn(&Q, &mut Found),
) -> Result<()> {
    // Other numbers than those of the data, which have the seed itself.
    let mut random = Pcg64::seed_from_u64(!trial.seed());
    let mut all = Found::default();
    let mut first = Vec::new();
    let phase = machine.phase("query");
    for _ in 0..trial.number("queries")? as u64 {
        let query = new_query(&mut random);
        let mut found = Found::default();
        search(&query, &mut found)?;
        all.count += found.count;
        all.sum = all.sum.wrapping_add(found.sum);
        if first.len() < CHECKED_QUERIES {
            first.push((query, found));
        }
    }
    drop(phase);
    trial.set_results(all.count);
    trial.set_checksum(all.sum);
    trial.uncounted(|| {
        for (number, (query, found)) in (1..).zip(&first) {
            let mut expected = Found::default();
            scan(query, &mut expected);
            ensure!(*found == expected, "query {number} has other results than a scan finds");
        }
        Ok(())
    })
}

/// A machine for empty trees, which tell their capacities at the run's page size.
pub(super) fn machine_for_sizes(trial: &Trial) -> Result<Machine> {
    Ok(Machine::builder().page_size(trial.page_size()).device(DeviceKind::Memory).build()?)
}

pub(super) fn btree() -> Workload<'static> {
    Workload::new::<Entry>("btree", fill_btree, btree_bound).solving(sorting::PROBLEM).taking(&[])
}

fn fill_btree(machine: &Machine, trial: &Trial) -> Result<()> {
    let phase = machine.phase("insert");
    let mut tree = BTree::new(machine)?;
    for Entry { key, value } in entries(trial) {
        tree.insert(key, value)?;
    }
    machine.clear_pool()?;
    drop(phase);
    trial.note("height", tree.height());

    let _phase = machine.phase("scan");
    let mut checker = Checker::default();
    for entry in tree.range(..)? {
        let (key, value) = entry?;
        checker.take(Entry { key, value });
    }
    checker.finish(trial)
}

fn btree_bound(trial: &Trial) -> Result<Bound> {
    let empty = BTree::<u64, u64>::new(&machine_for_sizes(trial)?)?;
    let n = trial.count() as f64;
    let block = empty.leaf_capacity() as f64;
    // Every node but the root is at least half full.
    let leaves = (2.0 * n / block).max(1.0);
    let height = 1.0 + leaves.log(empty.fan_out().div_ceil(2) as f64).ceil();
    let insertions = n * (height + 1.0 + 12.0 / block);
    let scan = height + 1.0 + 2.0 * n / block;
    let model = trial.model();
    let formula = n * model.levels(n) + n / model.block as f64;
    Ok(Bound::new("N·log_B(N) + N/B", formula).at_most(insertions + scan))
}

pub(super) fn priority_tree() -> Workload<'static> {
    Workload::new::<Entry>("priority-tree", fill_priority_tree, priority_tree_bound)
        .taking(&["queries", "selectivity"])
}

struct ThreeSided {
    keys: RangeInclusive<u64>,
    at_least: u64,
}

/// Uniform points, each a key and a priority.
fn points(trial: &Trial) -> impl Iterator<Item = [u64; 2]> + use<> {
    let mut random = Pcg64::seed_from_u64(trial.seed());
    (0..trial.count()).map(move |_| random.random())
}

fn fill_priority_tree(machine: &Machine, trial: &Trial) -> Result<()> {
    let phase = machine.phase("build");
    let mut tree = PriorityTree::new(machine)?;
    for [key, priority] in points(trial) {
        tree.insert(key, priority)?;
    }
    machine.clear_pool()?;
    drop(phase);
    trial.note("height", tree.height());

    // A query is a square at the top edge, whose area is the selectivity.
    let side = (trial.number("selectivity")?.sqrt() * u64::MAX as f64) as u64;
    let new_query = |random: &mut Pcg64| {
        let first = random.random_range(0..=u64::MAX - side);
        ThreeSided { keys: first..=first + side, at_least: u64::MAX - side }
    };
    let search = |query: &ThreeSided, found: &mut Found| {
        Ok(tree.search(query.keys.clone(), query.at_least, |key, _| {
            found.add(key);
            Ok(())
        })?)
    };
    let scan = |query: &ThreeSided, found: &mut Found| {
        let fits =
            |[key, priority]: &[u64; 2]| query.keys.contains(key) && *priority >= query.at_least;
        points(trial).filter(fits).for_each(|[key, _]| found.add(key));
    };
    answer_queries(machine, trial, new_query, search, scan)
}

fn priority_tree_bound(trial: &Trial) -> Result<Bound> {
    let empty = PriorityTree::<u64, u64>::new(&machine_for_sizes(trial)?)?;
    let n = trial.count() as f64;
    let queries = trial.number("queries")?;
    let results = trial.number("results")?;
    let block = empty.block_capacity() as f64;
    let header = empty.header_pages() as f64;
    let height = 2.0 + (2.0 * n / block).max(1.0).log(empty.branching() as f64).floor();
    // The empty tree is written too, for no more than an insertion.
    let insertions = (n + 1.0) * (3.0 * header + 8.0) * height;
    let nodes = 2.0 * queries * (height - 1.0) + 2.0 * results / block;
    let searches = nodes * (2.0 * header + 7.0) + 4.0 * results / block;
    let model = trial.model();
    let formula = (n + queries) * model.levels(n) + results / model.block as f64;
    Ok(Bound::new("(N + Q)·log_B(N) + k/B", formula).at_most(insertions + searches))
}
