//! The rows of one input in memory, under an R-tree.

use outcore_storage::{Buffer, Machine, Reservation};
use outcore_theory::{Axis, Rect};

use super::super::kernel::{LANES, prefetch};
use super::super::threads::on_threads;
use super::budget::Budget;
use super::large::{Large, scattered_parts, shape};
use super::layout::{self, Chunk};
use super::tree::Tree;
use crate::{Error, Feature, Result, Task};

const NONE: u32 = u32::MAX;
const CACHE_LINE: usize = 64;
/// The cache lines that a row's header may lie in, and those with a small shape after it.
const HEADER_LINES: usize = 2;
const ROW_LINES: usize = 4;
/// Fewer entries than this are not worth another thread.
const WORTH_SHARING: usize = 1 << 14;
/// The entries that are looked at to choose the axis of a split.
const AXIS_SAMPLE: usize = 16;

/// A box in the index: that of a row, or of one part of a scattered row.
#[derive(Clone, Copy)]
struct Entry {
    center: [f64; 2],
    /// Where the row lies.
    chunk: u32,
    offset: u32,
    /// The row's place among the large ones, or `NONE`.
    large: u32,
    /// The place of the part's box, or `NONE`.
    part: u32,
}

/// A row of a table.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub(super) feature: Feature<'a>,
    pub(super) large: Option<&'a Large>,
    /// The entry that it was found by.
    pub(super) entry: usize,
}

impl<'a> Member<'a> {
    /// A row that is in no table.
    #[inline(always)]
    pub(super) fn streamed(feature: Feature<'a>) -> Self {
        Self { feature, large: None, entry: usize::MAX }
    }
}

pub(super) struct Table {
    chunks: Vec<Chunk>,
    /// In the order of the tree's leaves.
    entries: Buffer<Entry>,
    large: Buffer<Large>,
    pub(super) tree: Tree,
    /// The WKB of the large rows.
    pub(super) large_bytes: usize,
    /// The threads' bits for each entry.
    _seen: Reservation,
}

impl Table {
    pub(super) const BYTES_PER_ENTRY: usize = size_of::<Entry>() + Tree::BYTES_PER_ENTRY;
    pub(super) const BYTES_PER_PART: usize = size_of::<Rect>();

    /// A table that is to be `generous` takes up to twice the chunks' footprint.
    pub(super) fn build(
        task: &Task,
        budget: &Budget,
        chunks: Vec<Chunk>,
        threads: usize,
        generous: bool,
    ) -> Result<Self> {
        let machine = &task.machine;
        let Listed { mut entries, parts, mut large, large_bytes } =
            Listed::new(machine, &chunks, Rules { most_parts: budget.most_parts, generous })?;
        order(machine, &mut entries, threads)?;
        let rect = |entry: &Entry| match entry.part {
            NONE => feature(&chunks, entry).record.rect,
            part => parts[part as usize],
        };
        let tree = Tree::build(machine, &entries, threads, rect)?;
        if !parts.is_empty() {
            for (at, entry) in (0..).zip(entries.iter()).filter(|(_, entry)| entry.part != NONE) {
                large[entry.large as usize].first_entry.get_or_insert(at);
            }
        }
        let _seen = machine.reserve(threads * entries.len() / 8)?;
        Ok(Self { chunks, entries, large, tree, large_bytes, _seen })
    }

    pub(super) fn entries(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub(super) fn member(&self, entry: usize) -> Member<'_> {
        let own = &self.entries[entry];
        Member {
            feature: feature(&self.chunks, own),
            large: self.large.get(own.large as usize),
            entry,
        }
    }

    /// Whether the entry is one of several of its row.
    #[inline(always)]
    pub(super) fn is_part(&self, entry: usize) -> bool {
        self.entries[entry].part != NONE
    }

    /// The entry that stands for all those of this one's row.
    #[inline]
    pub(super) fn first_entry(&self, entry: usize) -> usize {
        let large = self.large.get(self.entries[entry].large as usize);
        large.and_then(|large| large.first_entry).map_or(entry, |first| first as usize)
    }

    #[inline(always)]
    pub(super) fn prefetch_entry(&self, entry: usize) {
        prefetch(&self.entries[entry]);
    }

    /// Fetches the header of an entry's row, and the rest of a small shape.
    #[inline(always)]
    pub(super) fn prefetch_row(&self, entry: usize) {
        let Entry { chunk, offset, large, .. } = self.entries[entry];
        let bytes = &self.chunks[chunk as usize].bytes()[offset as usize..];
        let large = self.large.get(large as usize);
        large.into_iter().for_each(Large::prefetch_form);
        for line in 0..if large.is_some() { HEADER_LINES } else { ROW_LINES } {
            if let Some(byte) = bytes.get(line * CACHE_LINE) {
                prefetch(byte);
            }
        }
    }
}

#[inline(always)]
fn feature<'c>(chunks: &'c [Chunk], entry: &Entry) -> Feature<'c> {
    layout::read(&chunks[entry.chunk as usize].bytes()[entry.offset as usize..])
}

/// Which rows are indexed part by part, and which may be prepared.
#[derive(Clone, Copy)]
struct Rules {
    most_parts: usize,
    generous: bool,
}

/// The entries of some chunks, in the order of their rows.
struct Listed {
    entries: Buffer<Entry>,
    parts: Buffer<Rect>,
    large: Buffer<Large>,
    large_bytes: usize,
}

impl Listed {
    fn new(machine: &Machine, chunks: &[Chunk], rules: Rules) -> Result<Self> {
        let mut listed = Self::with_room_for(machine, chunks, rules)?;
        for (chunk, bytes) in (0..).zip(chunks.iter().map(Chunk::bytes)) {
            for (offset, feature) in layout::features(bytes) {
                let center = center(&feature.record.rect);
                let entry = Entry { center, chunk, offset: offset as u32, large: NONE, part: NONE };
                listed.add(&feature, entry, rules)?;
            }
        }
        Ok(listed)
    }

    /// Counts first, since a buffer that grows holds its old and its new block at once.
    fn with_room_for(machine: &Machine, chunks: &[Chunk], rules: Rules) -> Result<Self> {
        let mut whole = 0;
        let mut parts = 0;
        let mut large = 0;
        for (_, feature) in chunks.iter().flat_map(|chunk| layout::features(chunk.bytes())) {
            let scattered = scattered_parts(&feature, rules.most_parts);
            whole += usize::from(scattered.is_none());
            parts += scattered.unwrap_or(0);
            large += usize::from(scattered.is_some() || Large::includes(&feature, rules.generous));
        }
        if whole + parts >= NONE as usize - LANES {
            return Err(Error::Limit("a table in memory has 2^32 rows; pass a smaller M".into()));
        }
        Ok(Self {
            entries: Buffer::with_capacity(machine, whole + parts)?,
            parts: Buffer::with_capacity(machine, parts)?,
            large: Buffer::with_capacity(machine, large)?,
            large_bytes: 0,
        })
    }

    #[inline]
    fn add(&mut self, feature: &Feature, mut entry: Entry, rules: Rules) -> Result<()> {
        let is_scattered = scattered_parts(feature, rules.most_parts).is_some();
        if is_scattered || Large::includes(feature, rules.generous) {
            entry.large = self.large.len() as u32;
            self.large.push(Large::default())?;
            self.large_bytes += feature.wkb.len();
        }
        if !is_scattered {
            return Ok(self.entries.push(entry)?);
        }
        let mut pushed = Ok(());
        shape(feature).part_boxes(|rect| {
            let entry = Entry { center: center(&rect), part: self.parts.len() as u32, ..entry };
            if pushed.is_ok() {
                pushed = self.parts.push(rect).and(self.entries.push(entry));
            }
        });
        Ok(pushed?)
    }
}

#[inline]
fn center(rect: &Rect) -> [f64; 2] {
    Axis::BOTH.map(|axis| rect.center(axis))
}

/// Orders entries as the leaves of a k-d tree, so that each node of the R-tree has close ones.
fn order(machine: &Machine, entries: &mut [Entry], threads: usize) -> Result<()> {
    if entries.len() <= LANES {
        return Ok(());
    }
    // The split must fall between two subtrees of the highest level that has several here.
    let subtree = LANES.pow((entries.len() - 1).ilog(LANES));
    let middle = entries.len().div_ceil(subtree).div_ceil(2) * subtree;
    let axis = longer_axis(entries);
    // Centres are finite, and `<` is cheaper than `total_cmp`.
    let is_less = |a: &Entry, b: &Entry| a.center[axis & 1] < b.center[axis & 1];
    entries.select_nth_unstable_by(middle, |a, b| is_less(b, a).cmp(&is_less(a, b)));
    let is_shared = threads > 1 && entries.len() >= WORTH_SHARING;
    let (low, high) = entries.split_at_mut(middle);
    if is_shared {
        let halves = [(low, threads.div_ceil(2)), (high, threads / 2)];
        return on_threads(machine, halves, |(half, threads)| order(machine, half, threads));
    }
    order(machine, low, 1)?;
    order(machine, high, 1)
}

fn longer_axis(entries: &[Entry]) -> usize {
    let sample = entries.iter().step_by(entries.len().div_ceil(AXIS_SAMPLE));
    let point = |entry: &Entry| Rect::point(entry.center[0], entry.center[1]);
    let extent = sample.fold(Rect::EMPTY, |extent, entry| extent.union(&point(entry)));
    usize::from(extent.side(Axis::Y) > extent.side(Axis::X))
}
