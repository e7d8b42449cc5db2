//! The partition based spatial merge join (Patel and DeWitt 1996).
//!
//! A grid of tiles is dealt out to the partitions in turn, and each rectangle of both inputs goes
//! to every partition that has a tile it meets. That takes (3 + 2r − 2f)·(P_A + P_B) I/Os. The
//! original sorts its results to drop duplicates. Here a pair is reported only in the partition
//! that holds the south-west corner of its intersection (Dittrich and Seeger 2000).
//!
//! There are just enough partitions for the smaller side of each to fit in memory, each with a page
//! while it is written. A pair that doesn't fit is partitioned again, by tiles that we fit to its
//! data. Where that stops helping, it is matched a memoryful at a time. Inputs of which one fits
//! are not partitioned at all. The [worst case](super::worst_case) is more than quadratic.

use outcore_storage::{Buffer, Machine};
use outcore_theory::estimate::Partitioning;
use outcore_theory::{Axis, Bound, Query, Rect};

use super::buckets::{Buckets, Partitioner};
use super::share::{Share, can_recurse};
use super::table::{Table, match_blocks, smaller_first};
use super::tuples::{Matches, RECORD_WORDS, Tuples, key};
use super::{Figures, WorstCase};
use crate::{About, Algorithm, Estimate, Outcome, Output, Result, Task};

/// The partition based spatial merge join, `pbsm`. Neither relation needs an index.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct PartitionMergeJoin;

/// The least tiles for each partition, which evens out their sizes.
const TILES_EACH: usize = 16;
const FORMULA: &str = "(3 + 2r − 2f)·(P_A + P_B), or P_A + P_B if one fits";

impl Algorithm for PartitionMergeJoin {
    fn about(&self) -> About {
        About::new("pbsm", "partitions both inputs by a grid of tiles; two relations, no index")
            .source("Patel and DeWitt 1996")
            .bound(
                "(3 + 2r − 2f)·(P_A + P_B), or P_A + P_B if one fits; at worst more than quadratic",
            )
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        super::accepts(query)
    }

    fn min_pages(&self, _: &Query) -> usize {
        super::MIN_PAGES
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let (a, b) = (task.records(0)?, task.records(1)?);
        super::run_pair(task, out, |predicate, figures, matches| {
            let reach = super::reach(predicate);
            let extent = |at: usize| task.inputs[at].extent().unwrap_or(Rect::EMPTY);
            let extent = extent(0).intersection(&extent(1).grown(reach));
            if extent.is_empty() {
                return Ok(());
            }
            figures.at_most += a.scan_at_most() + b.scan_at_most();
            join([a, b], Pass { reach, extent, before: None }, figures, matches)
        })
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let at_most = WorstCase::alone(task).merge_join(task.inputs[0].len(), task.inputs[1].len());
        Figures::bound(outcome, FORMULA, |ratios| ios(task, ratios))
            .at_most(super::scans(task, &[0, 1]) + at_most)
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        super::estimate(task, ios(task, Partitioning::TYPICAL))
    }
}

fn ios(task: &Task, ratios: Partitioning) -> f64 {
    let room = Table::capacity(task.memory, task.machine.page_size(), RECORD_WORDS) as u64;
    let pages = task.inputs.iter().map(|input| task.model().pages(input.len()) as f64).sum();
    let fits = task.inputs.iter().any(|input| input.len() <= room);
    if fits { pages } else { pages + ratios.round_trip(pages) }
}

/// The partitions for an input that fills memory so many times. They come out uneven.
pub(super) fn partitions_for(loads: f64) -> usize {
    (1.5 * loads).ceil() as usize
}

/// The most columns or rows: 1,024 tiles as in the original, or more for many partitions.
pub(super) fn tiles_a_side(partitions: usize) -> usize {
    (TILES_EACH * partitions).isqrt().max(32)
}

/// Where a pair of inputs stands in the recursion.
#[derive(Clone, Copy)]
struct Pass {
    reach: f64,
    /// The region in which all results lie.
    extent: Rect,
    /// The size of the smaller side of the pair that it came from, unless it is the first.
    before: Option<u64>,
}

/// Tiles, dealt out to partitions row by row.
struct Tiling {
    /// The lines between the columns, and those between the rows, in rising order.
    cuts: [Buffer<f64>; 2],
    partitions: usize,
}

impl Tiling {
    /// Equal tiles.
    fn regular(machine: &Machine, extent: &Rect, partitions: usize) -> Result<Self> {
        let side = tiles_a_side(partitions);
        Self::new(machine, side, partitions, |axis, at| {
            let half = extent.hi(axis) / 2.0 - extent.lo(axis) / 2.0;
            2.0 * (extent.lo(axis) / 2.0 + half * (at as f64 / side as f64))
        })
    }

    /// Columns and rows that each have an equal share of `tuples`. It scans them for a sample.
    fn fitted(tuples: &dyn Tuples, partitions: usize) -> Result<Self> {
        let (machine, side) = (tuples.machine(), (TILES_EACH * partitions).isqrt());
        let size = (16 * side).min(machine.available() / 4 / size_of::<f64>());
        let mut sample =
            [Buffer::with_capacity(machine, size)?, Buffer::with_capacity(machine, size)?];
        let (step, mut seen) = (tuples.count().div_ceil(size as u64), 0u64);
        tuples.scan(&mut |tuple| {
            if seen.is_multiple_of(step) {
                sample[0].push(key(tuple).xmin)?;
                sample[1].push(key(tuple).ymin)?;
            }
            seen += 1;
            Ok(())
        })?;
        sample.iter_mut().for_each(|ends| ends.sort_unstable_by(f64::total_cmp));
        Self::new(machine, side, partitions, |axis, at| {
            sample[axis as usize][at * sample[0].len() / side]
        })
    }

    fn new(
        machine: &Machine,
        side: usize,
        partitions: usize,
        cut: impl Fn(Axis, usize) -> f64,
    ) -> Result<Self> {
        let cuts = |axis| {
            let mut cuts = Buffer::with_capacity(machine, side - 1)?;
            (1..side).try_for_each(|at| cuts.push(cut(axis, at))).map(|()| cuts)
        };
        Ok(Self { cuts: [cuts(Axis::X)?, cuts(Axis::Y)?], partitions })
    }

    fn index(&self, axis: Axis, value: f64) -> usize {
        self.cuts[axis as usize].partition_point(|&cut| cut <= value)
    }

    /// Each row starts its round at a hashed place, so that no column or diagonal is one partition.
    fn partition(&self, column: usize, row: usize) -> usize {
        let start = (row as u64).pow(2).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40;
        (start as usize + column) % self.partitions
    }

    /// Copies each tuple that meets `extent` to its partitions, taking it as grown by `reach`.
    fn distribute(
        &self,
        tuples: &dyn Tuples,
        extent: &Rect,
        reach: f64,
        figures: &mut Figures,
    ) -> Result<Buckets> {
        let machine = tuples.machine();
        let mut partitioner = Partitioner::new(machine, self.partitions, tuples.width())?;
        // The number of the last tuple that each partition got.
        let (mut latest, mut number) = (Buffer::filled(machine, self.partitions, 0u64)?, 0);
        tuples.scan(&mut |tuple| {
            let (rect, mut copies) = (key(tuple).grown(reach), 0);
            number += 1;
            let [columns, rows] = Axis::BOTH
                .map(|axis| self.index(axis, rect.lo(axis))..=self.index(axis, rect.hi(axis)));
            for row in rows.filter(|_| rect.intersects(extent)) {
                for column in columns.clone().take(self.partitions) {
                    let at = self.partition(column, row);
                    if std::mem::replace(&mut latest[at], number) != number {
                        partitioner.push(at, tuple)?;
                        copies += 1;
                    }
                }
            }
            figures.placed(copies);
            Ok(())
        })?;
        let buckets = partitioner.finish()?;
        figures.at_most += buckets.round_trip();
        Ok(buckets)
    }
}

/// The caller accounts for one scan of both inputs.
fn join(
    [a, b]: [&dyn Tuples; 2],
    pass: Pass,
    figures: &mut Figures,
    matches: &mut Matches,
) -> Result<()> {
    let Pass { reach, extent, before } = pass;
    let (machine, smaller) = (a.machine(), if a.count() <= b.count() { a } else { b });
    let loads = smaller.count() as f64 / Table::room_for(a) as f64;
    figures.overflows += u64::from(loads > 1.0 && before.is_some());
    let helps = before.is_none_or(|before| smaller.count() < before / 4 * 3);
    if loads <= 1.0 || !helps || !can_recurse(machine) {
        return smaller_first(a, b, matches, |smaller, larger, matches| {
            match_blocks(smaller, larger, reach, figures, matches)
        });
    }
    let most = Share::default()
        .most_slots(machine.available() - 2 * machine.page_size(), machine.page_size());
    let partitions = partitions_for(loads).min(most);
    let phase = before.is_none().then(|| machine.phase("partition"));
    // Equal tiles may do nothing for skewed data, so only fitted ones have to show progress.
    let (tiling, size) = if before.is_none() {
        (Tiling::regular(machine, &extent, partitions)?, u64::MAX)
    } else {
        figures.at_most += smaller.scan_at_most();
        (Tiling::fitted(smaller, partitions)?, smaller.count())
    };
    let a = tiling.distribute(a, &extent, 0.0, figures)?;
    let b = tiling.distribute(b, &extent, reach, figures)?;
    figures.slots = partitions as u64;
    drop(phase);

    let _phase = before.is_none().then(|| machine.phase("match"));
    for (at, (a, b)) in a.iter().zip(b.iter()).enumerate() {
        figures.filtered_slots += u64::from(a.count() == 0 || b.count() == 0);
        figures.nested(|figures| {
            join([&a, &b], Pass { before: Some(size), ..pass }, figures, &mut |a, b| {
                let shared = key(a).intersection(&key(b).grown(reach));
                let [column, row] = Axis::BOTH.map(|axis| tiling.index(axis, shared.lo(axis)));
                if tiling.partition(column, row) == at { matches(a, b) } else { Ok(()) }
            })
        })?;
    }
    Ok(())
}
