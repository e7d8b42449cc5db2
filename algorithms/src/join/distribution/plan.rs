//! How M is divided, and what the recursion costs.
//!
//! Three quarters of M are for one step at a time: a sort, a distribution, a sweep, or a problem
//! that is solved in memory. The last quarter describes the slabs that wait.

use outcore_storage::Stream;
use outcore_theory::Model;

use super::form::Form;
use super::lists::Lists;
use super::memory::{MOST_ITEMS, POINT_BYTES, QUERY_BYTES, WINDOW};
use super::slabs::Slab;
use crate::{Estimate, Task};

/// The least memory, in pages.
pub(super) const MIN_PAGES: usize = 32;
/// What the machine charges for an open file, once this many more than a join starts with are open.
const FILE_BYTES: usize = 768;
const FREE_FILES: usize = 64;
/// What describes a stream that waits, and its slab.
const STREAM_BYTES: usize = size_of::<Stream<u8>>() + size_of::<Slab>();
/// What a stream's writer takes beside its page.
const WRITER_BYTES: usize = 128;
/// Pages for the readers of a step, for a writer of sums, and for rounding.
const SPARE_PAGES: usize = 5;

pub(super) struct Plan {
    /// The bytes for one step.
    pub(super) work: usize,
    /// The most slabs on a last level that has no sweep.
    pub(super) strips: usize,
    pub(super) threads: usize,
    /// The most slabs in a sweep: about √(M/B).
    widest: usize,
    page_size: usize,
    sizes: [u64; 2],
}

impl Plan {
    /// For so many points and queries.
    pub(super) fn new(task: &Task, sizes @ [points, queries]: [u64; 2]) -> Self {
        let page_size = task.machine.page_size();
        let reading = if task.pages() >= 256 * WINDOW { 2 * WINDOW } else { 0 };
        let memory = task.memory.max(MIN_PAGES * page_size) - (SPARE_PAGES + reading) * page_size;
        let threads = task.threads;
        let mut plan = Self { work: memory, strips: 0, threads, widest: 2, page_size, sizes };
        if plan.is_direct(points, queries) {
            return plan;
        }
        let waiting = memory / 4;
        plan.work = memory - waiting;
        let files = |count: usize| count.saturating_sub(FREE_FILES) * FILE_BYTES;
        // Each level of both recursions has points and queries waiting for all slabs but one.
        let streams = |slabs: usize| 4 * slabs * levels(plan.leaves(points), slabs);
        let held = |streams: usize| files(streams) + streams * STREAM_BYTES;
        let fits = |&slabs: &usize| {
            let lists = slabs * (slabs + 1);
            let all = held(streams(slabs)) + lists * (page_size + Lists::OVERHEAD);
            held(streams(slabs)) <= waiting
                && all + files(streams(slabs) + lists) - files(streams(slabs)) <= memory
        };
        let widest = (3..=(memory / page_size).isqrt()).rev().find(fits).unwrap_or(2);
        let left = waiting.saturating_sub(held(streams(widest)));
        let strips = left / (FILE_BYTES + STREAM_BYTES);
        Self { widest, strips: strips.min(plan.work / (page_size + WRITER_BYTES)), ..plan }
    }

    /// How many items of this size fit beside `taken` bytes.
    fn fitting(&self, taken: u64, each: usize) -> u64 {
        ((self.work as u64).saturating_sub(taken) / each as u64).clamp(1, MOST_ITEMS)
    }

    /// How many points and queries to have in memory at once. A side that fits in half is whole.
    pub(super) fn parts(&self, points: u64, queries: u64) -> [u64; 2] {
        let half = self.work as u64 / 2;
        let points =
            points.clamp(1, self.fitting(half.min(queries * QUERY_BYTES as u64), POINT_BYTES));
        [points, self.fitting(points * POINT_BYTES as u64, QUERY_BYTES)]
    }

    /// Whether one side fits in memory, so that the other can stream past it.
    pub(super) fn is_direct(&self, points: u64, queries: u64) -> bool {
        let parts = self.parts(points, queries);
        points <= parts[0] || queries <= parts[1]
    }

    /// The number of slabs at which each fits in half of the memory.
    pub(super) fn leaves(&self, points: u64) -> usize {
        points.div_ceil(self.fitting(self.work as u64 / 2, POINT_BYTES)) as usize
    }

    /// The fewest slabs that keep the recursion as shallow as it can be.
    pub(super) fn fan_out(&self, points: u64) -> usize {
        let leaves = self.leaves(points);
        let least = levels(leaves, self.widest);
        (2..self.widest).find(|&slabs| levels(leaves, slabs) <= least).unwrap_or(self.widest)
    }

    /// The depth of the recursion on x, and at most that of the one on u.
    pub(super) fn levels(&self) -> usize {
        let [points, queries] = self.sizes;
        if self.is_direct(points, queries) { 0 } else { levels(self.leaves(points), self.widest) }
    }

    /// The model for items of this size in the memory of a step.
    pub(super) fn model(&self, item_bytes: usize) -> Model {
        // A merge keeps a little beside each of its pages, at most as much again.
        Model::new(self.page_size, self.work / 2, item_bytes)
    }

    /// The most I/Os on any input, apart from reading the matches from the active lists.
    ///
    /// A level has each point once and each query at most twice. With p and q pages of them, a level
    /// on x costs 2p + 8q for trying strips, 2p + 6q to distribute and 3p + 6q to sweep. A level on
    /// u costs 5p + 6q. Solving in memory reads what it is given at most four times. Streams that
    /// end within a page add at most half, since a slab fills several.
    pub(super) fn at_most(&self, form: &Form, item_bytes: usize) -> f64 {
        let (model, levels) = (self.model(item_bytes), self.levels() as f64);
        let [p, q] = self.sizes.map(|len| model.pages(len) as f64);
        let [sort_p, sort_q] = self.sizes.map(|len| model.sort(len).at_most as f64);
        if self.levels() == 0 {
            return 1.5 * 4.0 * (p + q);
        }
        let on_u = sort_p + levels * (5.0 * p + 6.0 * q) + 4.0 * (p + 2.0 * q);
        let level = 7.0 * p + 20.0 * q + if form.recurses_twice() { on_u } else { 0.0 };
        2.0 * sort_p + sort_q + 1.5 * (levels * level + 4.0 * (p + 6.0 * q))
    }

    /// The expected cost, without that of listing the matches.
    pub(super) fn estimate(&self, form: &Form, item_bytes: usize) -> Estimate {
        let (model, items) = (self.model(item_bytes), (self.sizes[0] + self.sizes[1]) as f64);
        let (passes, steps) = match self.levels() as f64 {
            0.0 => (1.0, 0.0),
            _ if form.u.is_some() && self.leaves(self.sizes[0]) <= self.strips => (5.0, 100.0),
            levels => (9.0 + 4.0 * levels, 250.0 + 40.0 * levels),
        };
        // A query of a typical input scans about √N points, eight at a step.
        let scanned = form.u.map_or(0.0, |_| (self.sizes[0] as f64).sqrt().min(8192.0) / 16.0);
        Estimate::new(passes * items / model.block as f64, items * (60.0 + scanned + steps))
    }
}

/// ⌈log_slabs leaves⌉, and at least 1.
fn levels(leaves: usize, slabs: usize) -> usize {
    leaves.saturating_sub(1).checked_ilog(slabs).map_or(1, |log| log as usize + 1)
}
