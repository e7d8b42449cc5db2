//! The guarantees of the partition joins, from the sizes of the inputs, b and M.
//!
//! The papers' formulae take the replication r as given, and one side of each pair of buckets to
//! fit in memory. Neither holds on all data: a rectangle can meet every bucket, and one bucket can
//! get all rectangles, without a single result. So these are quadratic or worse, unless an input is
//! so small that any part of it fits. P is the pages of an input's tuples in a bucket.

use outcore_theory::{Model, Record};

use super::buckets::payload;
use super::hash::sampled_pages;
use super::overflow::PIECE_BYTES;
use super::pbsm::{partitions_for, tiles_a_side};
use super::share::{RECURSION_PAGES, Share};
use super::table::Table;
use super::tuples::RECORD_WORDS;
use crate::Task;
use crate::index::rtree::{TreeSize, packing_at_most};
use crate::join::rtree::tree_join_requests;

/// What the last partitioning leaves at least. It began with [`RECURSION_PAGES`].
const LAST_PAGES: usize = 6;
/// What a bucket keeps of M once it is written, and what a file may be charged.
const HEAD_BYTES: usize = 16;
const FILE_BYTES: usize = 768;

/// An upper limit on the size of an operator's input.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub(crate) tuples: u64,
    /// The words in each.
    pub(crate) width: usize,
}

impl Size {
    pub(crate) fn of_records(tuples: u64) -> Self {
        Self { tuples, width: RECORD_WORDS }
    }
}

/// The worst cases of operators in some memory. None includes the first scan of an input.
pub(crate) struct WorstCase {
    page_size: usize,
    memory: usize,
    /// So many tuples fit beside the buckets of the first partitioning.
    room: u64,
    /// So many fit at any depth of a recursion.
    least_room: u64,
    /// The least memory in which a bucket is indexed.
    indexing_memory: usize,
}

impl WorstCase {
    /// For a join that has all of the task's memory. Slots and heads take under half of it.
    pub(super) fn alone(task: &Task) -> Self {
        let page_size = task.machine.page_size();
        let room = |memory| Table::capacity(memory, page_size, RECORD_WORDS) as u64;
        Self {
            page_size,
            memory: task.memory,
            room: room(task.memory / 2),
            least_room: room(LAST_PAGES * page_size),
            indexing_memory: (task.memory / 2).max(RECURSION_PAGES * page_size),
        }
    }

    /// For an operator in a plan, where others take some of the memory. Nothing is sure to fit,
    /// though a table always takes one tuple.
    pub(crate) fn in_plan(task: &Task) -> Self {
        let indexing_memory = RECURSION_PAGES * task.machine.page_size();
        Self { room: 0, least_room: 1, indexing_memory, ..Self::alone(task) }
    }

    /// P.
    pub(crate) fn pages(&self, size: Size) -> f64 {
        (size.tuples as f64 * size.width as f64 / payload(self.page_size) as f64).ceil()
    }

    /// No partitioning that gives each bucket a frame makes more buckets.
    pub(crate) fn most_slots(&self) -> usize {
        Share::default().most_slots(self.memory, self.page_size)
    }

    /// The scans of the other side, after the first, when so many tuples are loaded in parts.
    fn rescans(tuples: u64, room: u64) -> f64 {
        (tuples.saturating_sub(1) / room) as f64
    }

    /// The slot index join with a tree of so many `records`.
    ///
    /// The tree is read once in all, but for returns to upper nodes, which are fewer than its inner
    /// nodes. Each slot's bucket is written and read, and may hold all of `probe`. If an input fits,
    /// there is one partitioning. Otherwise each further one divides a slot, so a tree with L
    /// leaves has under 2L slots, and those that are not divided may be loaded in parts.
    pub(crate) fn slot_index_join(&self, records: u64, probe: Size) -> f64 {
        let tree = TreeSize::at_most(self.page_size, records);
        let passes = if records.min(probe.tuples) <= self.room {
            2.0 * tree.leaves.min(self.most_slots() as f64)
        } else {
            4.0 * tree.leaves + Self::rescans(records, self.least_room)
        };
        tree.nodes + tree.inner() + passes * self.pages(probe)
    }

    /// The hash join with up to `slots` buckets, of a stored `build` input or one that it stores.
    ///
    /// Sampling reads up to two pages a step. All buckets are written and read: `build` once, with
    /// a partly filled page in each, and `probe` once for each bucket.
    pub(crate) fn hash_join(&self, slots: usize, build: Size, probe: Size) -> f64 {
        let buckets = (slots as f64).min(build.tuples as f64);
        let sampling = 2.0 * sampled_pages(slots, self.page_size).min(2.0 * self.pages(build));
        let partitioning = 2.0 * (self.pages(build) + buckets + buckets * self.pages(probe));
        if build.tuples.min(probe.tuples) <= self.room {
            return sampling + partitioning;
        }
        let overflows = buckets.min((build.tuples / (self.room + 1)) as f64);
        sampling + partitioning + self.indexed_buckets(overflows, build, probe)
    }

    /// The pairs of buckets of which neither fits: one is packed, and the other sorted.
    ///
    /// Every search may then request every node. A packed tree of q tuples and height h has at most
    /// q/(c − 1) + h nodes of capacity c, and the products of the pairs' sizes add up to no more
    /// than that of the inputs'. Block nested loops, for want of memory, cost less than that.
    fn indexed_buckets(&self, overflows: f64, build: Size, probe: Size) -> f64 {
        let width = build.width.max(probe.width);
        let pieces = width.div_ceil(RECORD_WORDS) as u64;
        let larger = build.tuples.max(probe.tuples);
        // The side with fewer words is indexed, which may have the more tuples.
        let indexed = larger.min(build.tuples.min(probe.tuples).saturating_mul(pieces));
        let sorting = Model::new(self.page_size, self.indexing_memory / 2, PIECE_BYTES);
        let sort = |tuples: u64| sorting.sort(tuples.saturating_mul(pieces)).at_most as f64;
        let records = Model::new(self.page_size, self.memory, size_of::<Record>());
        let packing = packing_at_most(self.page_size, self.indexing_memory, indexed);
        let mut preparing = records.pages(indexed) as f64 + packing + sort(larger);

        let pairs = build.tuples as f64 * probe.tuples as f64;
        let searches = build.tuples as f64 + overflows * probe.tuples as f64;
        let height = TreeSize::packed(self.page_size, indexed).height;
        // A node holds at most one record less than a page.
        let mut searching = pairs / (records.block - 2) as f64 + searches * height;
        if width > RECORD_WORDS {
            // Wide tuples are scanned again, sorted and stored, and fetched for each match.
            preparing += 2.0 * self.pages(Size { tuples: indexed, width }) + sort(indexed);
            searching += pairs * (width.div_ceil(payload(self.page_size)) + 1) as f64;
        }
        overflows * preparing + searching
    }

    /// The partition based merge join of inputs of these sizes. If one fits, it only scans.
    ///
    /// Otherwise each partition may get all of both. The second pass over it is always made, and
    /// each later one if the last shrank its smaller side by a quarter. With p partitions a pass
    /// and up to log_{4/3}(N/M) passes, that is worse than any polynomial in N/M.
    pub(super) fn merge_join(&self, a: u64, b: u64) -> f64 {
        let larger = self.pages(Size::of_records(a.max(b)));
        self.merge_pass(a.min(b), larger, self.memory, true)
    }

    /// A pass over `smaller` tuples and `larger` pages, with at least `memory` bytes.
    fn merge_pass(&self, smaller: u64, larger: f64, memory: usize, is_first: bool) -> f64 {
        let room = |memory| Table::capacity(memory, self.page_size, RECORD_WORDS) as u64;
        if smaller <= room(memory) {
            return 0.0;
        }
        let partitions =
            partitions_for(smaller as f64 / room(memory) as f64).min(self.most_slots());
        let cuts = 2 * tiles_a_side(partitions) * size_of::<f64>();
        let kept = cuts + 2 * (partitions * HEAD_BYTES + FILE_BYTES);
        let left = memory.saturating_sub(kept).max(LAST_PAGES * self.page_size);
        let in_parts = Self::rescans(smaller, room(left)) * larger;
        let shrunk = if is_first { smaller } else { smaller / 4 * 3 };
        let each = in_parts.max(self.merge_pass(shrunk, larger, left, false));
        let pages = self.pages(Size::of_records(smaller));
        let fitting_tiles = if is_first { 0.0 } else { pages };
        fitting_tiles + partitions as f64 * (2.0 * (pages + larger) + each)
    }

    /// The seeded tree join of the task's inputs.
    ///
    /// Seeding reads inner nodes, and the slots are no more than the leaves. The files are written
    /// and read, and if they may outnumber the frames, each record may cost a read and a write. A
    /// subtree that fits is written once. Otherwise each record may have 30% of a node reinserted
    /// on each level, and each insertion goes down, comes up again and may split. Matching is as
    /// in `dfrj`, and with seed levels requests a node of A twice for each seed that it meets.
    pub(super) fn seeded_tree_join(&self, task: &Task, keeps_levels: bool) -> f64 {
        let tree = TreeSize::at_most(self.page_size, task.inputs[0].len());
        let probe = Size::of_records(task.inputs[1].len());
        let whole = TreeSize::at_most(self.page_size, probe.tuples);
        let subtrees = tree.leaves.min(whole.records);
        let grown = whole.divided(subtrees);
        // The slots, or the seed levels with all that goes with them, take under half of M.
        let half = self.memory / 2;

        let mut ios = tree.inner() + 2.0 * (self.pages(probe) + subtrees) + grown.nodes + 1.0;
        if tree.leaves > Share::default().most_slots(half, self.page_size) as f64 {
            ios += 2.0 * whole.records;
        }
        if whole.nodes + 6.0 + whole.height > task.machine.frames_fitting(half) as f64 {
            let insertions = 1.0 + 0.3 * task.model().block as f64 * whole.height;
            ios += whole.records * insertions * 6.0 * whole.height;
        }
        if keeps_levels {
            ios += 2.0 * tree.nodes * tree.nodes.min(subtrees * tree.height);
        }
        ios + tree_join_requests(tree, grown)
    }
}
