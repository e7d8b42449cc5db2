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
/// The cache lines of a row that are fetched ahead: its header and a small shape.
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

    pub(super) fn build(
        task: &Task,
        budget: &Budget,
        chunks: Vec<Chunk>,
        threads: usize,
    ) -> Result<Self> {
        let machine = &task.machine;
        let Listed { mut entries, parts, mut large, large_bytes } =
            Listed::new(machine, &chunks, budget.most_parts)?;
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

    /// Whether it is likely to stay in the processor's cache, so that fetching ahead gains nothing.
    pub(super) fn is_cached(&self) -> bool {
        self.entries.len() < WORTH_SHARING / 2
    }

    #[inline(always)]
    pub(super) fn member(&self, entry: usize) -> Member<'_> {
        let entry = &self.entries[entry];
        Member {
            feature: feature(&self.chunks, entry),
            large: self.large.get(entry.large as usize),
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

    /// Fetches the header of an entry's row and the start of its geometry.
    #[inline(always)]
    pub(super) fn prefetch_row(&self, entry: usize) {
        let Entry { chunk, offset, .. } = self.entries[entry];
        let bytes = &self.chunks[chunk as usize].bytes()[offset as usize..];
        for line in 0..ROW_LINES {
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

/// The entries of some chunks, in the order of their rows.
struct Listed {
    entries: Buffer<Entry>,
    parts: Buffer<Rect>,
    large: Buffer<Large>,
    large_bytes: usize,
}

impl Listed {
    fn new(machine: &Machine, chunks: &[Chunk], most_parts: usize) -> Result<Self> {
        let mut listed = Self::with_room_for(machine, chunks, most_parts)?;
        for (chunk, bytes) in (0..).zip(chunks.iter().map(Chunk::bytes)) {
            for (offset, feature) in layout::features(bytes) {
                let center = center(&feature.record.rect);
                let entry = Entry { center, chunk, offset: offset as u32, large: NONE, part: NONE };
                listed.add(&feature, entry, most_parts)?;
            }
        }
        Ok(listed)
    }

    /// Counts first, since a buffer that grows holds its old and its new block at once.
    fn with_room_for(machine: &Machine, chunks: &[Chunk], most_parts: usize) -> Result<Self> {
        let mut whole = 0;
        let mut parts = 0;
        let mut large = 0;
        for (_, feature) in chunks.iter().flat_map(|chunk| layout::features(chunk.bytes())) {
            let scattered = scattered_parts(&feature, most_parts);
            whole += usize::from(scattered.is_none());
            parts += scattered.unwrap_or(0);
            large += usize::from(scattered.is_some() || Large::is_worthwhile(&feature));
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
    fn add(&mut self, feature: &Feature, mut entry: Entry, most_parts: usize) -> Result<()> {
        let is_scattered = scattered_parts(feature, most_parts).is_some();
        if is_scattered || Large::is_worthwhile(feature) {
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
