//! `rtree`: a tree is built of generated rectangles, and then answers window queries.
//!
//! The formula is what uniform data can expect. An R-tree promises no more for a query than to
//! read each node once, and so the guarantee is far above it.

use anyhow::Result;
use outcore_algorithms::index::rtree::{Build, MaxInfo, RTree, TreeOptions};
use outcore_storage::{Machine, Stream};
use outcore_theory::{Bound, Model, Record, Rect};
use rand::Rng;
use rand_pcg::Pcg64;

use super::trees::{Found, answer_queries, machine_for_sizes};
use super::{Trial, Workload};
use crate::generate::{Kind, rects};
use crate::spec::named;

/// Packing sorts records with a key, and entries with their longest sides. None is larger.
const LARGEST_SORTED: usize = 64;
/// The I/Os of putting an entry into one level: the node is read on the way down and on the way
/// up, may be split, and each of those pages may be written.
const IOS_PER_LEVEL: f64 = 10.0;
const LEAST_FILL: f64 = 0.4;
const REINSERTED: f64 = 0.3;

pub(super) fn rtree() -> Workload<'static> {
    Workload::new::<Record>("rtree", build_and_search, bound).taking(&[
        "kind",
        "density",
        "build",
        "queries",
        "selectivity",
    ])
}

fn build_and_search(machine: &Machine, trial: &Trial) -> Result<()> {
    let kind = named(Kind::ALL, &trial.text("kind")?)?;
    let density = trial.number("density")?;
    let records = || {
        let rects = rects(kind, trial.count(), density, trial.seed());
        rects.zip(0..).map(|(rect, row)| Record { rect, row })
    };
    let input = trial.uncounted(|| Ok(Stream::collect(machine, records())?))?;

    let phase = machine.phase("build");
    let options = TreeOptions::default().build(named(Build::ALL, &trial.text("build")?)?);
    let tree = RTree::build(&input, &options)?;
    machine.clear_pool()?;
    drop(phase);
    trial.note("height", tree.height());
    trial.note("nodes", tree.nodes());

    // A query is a square within the unit square, whose area is the selectivity.
    let side = trial.number("selectivity")?.sqrt();
    let new_query = |random: &mut Pcg64| {
        let [x, y] = random.random::<[f64; 2]>().map(|share| share * (1.0 - side));
        Rect::new(x, y, x + side, y + side)
    };
    let search = |window: &Rect, found: &mut Found| {
        Ok(tree.window(window, |record| {
            found.add(record.row);
            Ok(())
        })?)
    };
    let scan = |window: &Rect, found: &mut Found| {
        let meeting = records().filter(|record| record.rect.intersects(window));
        meeting.for_each(|record| found.add(record.row));
    };
    answer_queries(machine, trial, new_query, search, scan)
}

fn bound(trial: &Trial) -> Result<Bound> {
    let model = trial.model();
    let n = trial.count();
    let queries = trial.number("queries")?;
    let capacity = RTree::new(&machine_for_sizes(trial)?, MaxInfo::None)?.fan_out() as f64;
    // The most entries on each level, from the leaves to the root.
    let least_entries = ((LEAST_FILL * capacity) as u64).max(2);
    let above = |entries: &u64| Some(entries / least_entries).filter(|&nodes| nodes > 1);
    let levels: Vec<_> = std::iter::successors(Some(n), above).collect();
    let nodes = 1 + levels[1..].iter().sum::<u64>();

    let path = model.levels(n as f64);
    let searches = queries * path + trial.number("results")? / model.block as f64;
    let (bound, building) = if named(Build::ALL, &trial.text("build")?)? == Build::RStar {
        let height = levels.len() as f64;
        // Each level may overflow once in an insertion, and send some entries in again.
        let placed = 1.0 + height * (REINSERTED * (capacity + 1.0)).ceil();
        let building = (n + 1) as f64 * placed * height * IOS_PER_LEVEL;
        (Bound::new("(N + Q)·log_B(N) + k/B", n as f64 * path + searches), building)
    } else {
        let formula = "(N/B)·log_{M/B}(N/B) + Q·log_B(N) + k/B";
        let building = packing_at_most(trial, &levels) + nodes as f64;
        (Bound::new(formula, model.sort(n).pages as f64 + searches), building)
    };
    Ok(bound.at_most(building + queries * nodes as f64))
}

/// A level is sorted twice, in no less than a quarter of M. The cost of a third sort covers reading
/// and writing it, and the part pages of its slabs.
fn packing_at_most(trial: &Trial, levels: &[u64]) -> f64 {
    let model = Model::new(trial.page_size(), trial.memory() / 4, LARGEST_SORTED);
    levels.iter().map(|&entries| 3.0 * model.sort(entries.max(1)).at_most as f64).sum()
}
