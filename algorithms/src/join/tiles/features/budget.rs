//! How M is divided.
//!
//! Each thread has a little scratch for searching and testing, and the buffers to read one input and
//! to write one list. A sixteenth at most stands for the lists of slabs. The rest holds the tables,
//! or during a pass the open block of each slab.

use outcore_storage::Bytes;

use super::super::budget::{LONG_TRANSFER, threads};
use super::completions::Completions;
use super::feed::Hints;
use super::large::{Large, scattered_parts};
use super::layout::{HEADER, stored_len};
use super::table::Table;
use crate::{Error, Feature, Result, Task};

/// The pages of a thread's readers on a stored input: one for its records, two for its geometry,
/// and two for its attributes.
const READER_PAGES: usize = 5;

pub(super) struct Budget {
    pub(super) threads: usize,
    pub(super) inputs: usize,
    /// The bytes to reserve at the start, for `scratch` and `lists`.
    pub(super) reserved: usize,
    /// The bytes of each thread's scratch.
    pub(super) scratch: usize,
    /// The bytes that stand for the lists of slabs.
    pub(super) lists: usize,
    /// The bytes for tables, all threads together.
    pub(super) tables: usize,
    /// The most bytes in one transfer, in whole pages.
    pub(super) block: usize,
    /// The most parts of a table's row that are indexed apart.
    pub(super) most_parts: usize,
    /// What a table takes for each box in it.
    entry: usize,
}

impl Budget {
    pub(super) fn new(task: &Task) -> Self {
        let page = task.machine.page_size();
        let threads = threads(task);
        let inputs = task.inputs.len();
        let scratch = (task.memory / 12 / threads).min(1 << 20);
        let lists = (task.memory / 16).min(threads * (4 << 20));
        // A block with its index may take six times its size, and each thread needs one of each input.
        let block = (task.memory / (16 * threads * inputs)).min(LONG_TRANSFER);
        let block = (block / page).max(1) * page;
        let buffers = READER_PAGES * page + 2 * block;
        let reserved = lists + threads * scratch;
        let tables = task.memory - reserved - threads * buffers;
        let completions = if inputs > 2 { Completions::BYTES_PER_ENTRY } else { 0 };
        // Each thread has a bit for each box, to tell rows that it has met already.
        let entry = Table::BYTES_PER_ENTRY + threads.div_ceil(8) + completions;
        // With more parts, a row has one box, and its prepared form tells the parts apart.
        // The least memories cannot hold a block of each input if those are full of small parts.
        let share = if tables >= 9 * inputs * block { 16 } else { 64 };
        let most_parts = tables / (share * inputs * entry);
        Self { threads, inputs, reserved, scratch, lists, tables, block, most_parts, entry }
    }

    /// How many features a thread decodes, or hands on, at a time.
    pub(super) fn batch(&self) -> usize {
        (self.scratch / 8 / size_of::<Feature>()).clamp(1, 1024)
    }

    /// What a table takes for a feature, beside its bytes.
    #[inline]
    pub(super) fn overhead(&self, feature: &Feature) -> usize {
        match scattered_parts(feature, self.most_parts) {
            Some(parts) => parts * (self.entry + Table::BYTES_PER_PART) + Large::bytes(feature),
            None if Large::is_worthwhile(feature) => self.entry + Large::bytes(feature),
            None => self.entry,
        }
    }

    /// The most that a table takes for a feature and its overhead, in multiples of its bytes. A point
    /// of a multipoint is the worst case.
    pub(super) fn growth(&self) -> f64 {
        2.0 + (self.entry + Table::BYTES_PER_PART) as f64 / 21.0
    }

    /// About what a table of a feed would take. One of unknown size counts as the largest.
    pub(super) fn weight(&self, hints: &Hints) -> u64 {
        if !hints.is_close() {
            return u64::MAX;
        }
        let rows = hints.len.unwrap_or(0).saturating_mul((HEADER + self.entry) as u64);
        rows.saturating_add(hints.bytes.unwrap_or(0))
    }

    /// How many threads can each hold a row of `largest` bytes, within `room`.
    pub(super) fn threads_holding(&self, largest: usize, room: usize) -> usize {
        (room / largest.max(1)).clamp(1, self.threads)
    }

    /// How many threads may read the feeds, and the bytes for tables that their largest rows leave.
    pub(super) fn beside_feeds(&self, task: &Task, hints: &[Hints]) -> Result<(usize, usize)> {
        let input = (0..hints.len()).max_by_key(|&input| hints[input].largest.0).unwrap_or(0);
        let (largest, row) = hints[input].largest;
        if largest <= self.block {
            return Ok((self.threads, self.tables));
        }
        if largest > self.tables / 4 * 3 {
            return Err(self.too_large(task, input, row, largest / 4 * 5));
        }
        let threads = self.threads_holding(largest, self.tables / 8);
        Ok((threads, self.tables - threads * largest))
    }

    /// The error for a row that needs `bytes` for tables, with its partners.
    pub(super) fn too_large(&self, task: &Task, input: usize, row: u64, bytes: usize) -> Error {
        let name = &task.query.names()[input];
        let memory = task.machine.memory();
        // What is not the tables' grows with M, and stays below a third of it.
        let enough = (memory - self.tables + bytes) / 2 * 3;
        Error::Limit(format!(
            "joining row {row} of `{name}` takes about {}, which M = {} cannot spare; pass \
             --memory {} or more, or --filter-only",
            Bytes(bytes.next_multiple_of(1 << 10)),
            Bytes(memory),
            Bytes(enough.next_power_of_two()),
        ))
    }

    /// Whether a row is so large that it should not be copied to many slabs.
    pub(super) fn is_huge(&self, feature: &Feature) -> bool {
        stored_len(feature) > self.tables / self.threads / 16
    }
}
