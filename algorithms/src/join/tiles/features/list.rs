//! Lists of features on the device.
//!
//! A list is one chain of blocks for each thread that wrote to it. A block begins with the place of
//! the one before it, so no directory grows with the data. No row lies in two blocks: one that is
//! larger than a block gets a longer block of its own.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Pod, Zeroable, bytes_of, pod_read_unaligned};
use outcore_storage::{Arena, Machine, PageFile, PageId};
use outcore_theory::{Axis, Rect};
use parking_lot::Mutex;

use super::super::threads::on_threads;
use super::feed::{FeatureFeed, Hints};
use super::layout::{self, Chunk, HEADER, Header, stored_len};
use crate::run::Features;
use crate::{Feature, Output, Result};

pub(super) const LINK: usize = size_of::<Link>();

/// The place and size of a block. A chain ends at one without bytes.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Link {
    page: PageId,
    /// Of its features.
    bytes: u64,
    /// What it takes in a table.
    footprint: u64,
}

/// The device, and the totals of what a join has written to it.
pub(super) struct Spill {
    pub(super) machine: Machine,
    /// The most bytes in an ordinary block.
    block: usize,
    rows: AtomicU64,
    pages: AtomicU64,
    lists: AtomicU64,
}

impl Spill {
    pub(super) fn new(machine: &Machine, block: usize) -> Self {
        let [rows, pages, lists] = Default::default();
        Self { machine: machine.clone(), block, rows, pages, lists }
    }

    pub(super) fn report(&self, out: &mut Output) {
        out.note("copies", self.rows.load(Relaxed));
        out.note("spilled", self.rows.load(Relaxed));
        out.note("spilled_pages", self.pages.load(Relaxed));
        out.note("lists", self.lists.load(Relaxed));
    }
}

/// The features of one input in one slab. A clone shares its pages.
#[derive(Clone)]
pub(super) struct List {
    /// The last block of each chain.
    chains: Vec<(PageFile, Link)>,
    pub(super) len: u64,
    pub(super) pages: u64,
    pub(super) extent: Rect,
    /// The sums of the features' widths and of their heights.
    sides: [f64; 2],
    /// What it would take in a table.
    pub(super) footprint: u64,
    /// The greatest footprint of one block, and the first row in that block.
    pub(super) largest: (usize, u64),
    /// The most bytes of one block.
    pub(super) longest_block: usize,
}

impl List {
    pub(super) const EMPTY: Self = Self {
        chains: Vec::new(),
        len: 0,
        pages: 0,
        extent: Rect::EMPTY,
        sides: [0.0; 2],
        footprint: 0,
        largest: (0, 0),
        longest_block: 0,
    };

    /// What it takes to keep a list that so many threads wrote.
    pub(super) fn bookkeeping(threads: usize) -> usize {
        size_of::<Self>() + 2 * threads * size_of::<(PageFile, Link)>()
    }

    pub(super) fn mean_side(&self, axis: Axis) -> f64 {
        self.sides[axis as usize] / self.len.max(1) as f64
    }

    pub(super) fn append(&mut self, other: &Self) {
        self.chains.reserve_exact(other.chains.len());
        self.chains.extend_from_slice(&other.chains);
        self.len += other.len;
        self.pages += other.pages;
        self.extent = self.extent.union(&other.extent);
        self.sides = [0, 1].map(|axis| self.sides[axis] + other.sides[axis]);
        self.footprint += other.footprint;
        self.largest = self.largest.max(other.largest);
        self.longest_block = self.longest_block.max(other.longest_block);
    }

    pub(super) fn hints(&self) -> Hints {
        let page = self.chains.first().map_or(0, |(file, _)| file.machine().page_size());
        Hints {
            len: Some(self.len),
            bytes: Some((self.pages * page as u64).saturating_sub(self.len * HEADER as u64)),
            extent: (self.len > 0).then_some(self.extent),
            is_filtered: false,
            largest: (self.longest_block, self.largest.1),
        }
    }

    pub(super) fn blocks(&self) -> Blocks<'_> {
        let mut blocks = Blocks { chains: &self.chains, next: Link::default() };
        blocks.begin_chain();
        blocks
    }

    /// About `count` rectangles, evenly spaced. It reads the whole list.
    pub(super) fn sample(&self, count: usize) -> Result<Vec<Rect>> {
        let stride = (self.len as usize).div_ceil(count).max(1);
        let mut sample = Vec::with_capacity(count.min(self.len as usize));
        let mut blocks = self.blocks();
        let mut seen = 0;
        while let Some(chunk) = blocks.read(None)? {
            for (_, feature) in layout::features(chunk.bytes()) {
                if seen % stride == 0 {
                    sample.push(feature.record.rect);
                }
                seen += 1;
            }
        }
        Ok(sample)
    }

    /// The list as a feed that gives up to `batch` features at a time.
    pub(super) fn feed(self, batch: usize) -> ListFeed {
        ListFeed { list: self, batch }
    }
}

/// Reads a list block by block.
pub(super) struct Blocks<'l> {
    /// The chain that is being read, and those after it.
    chains: &'l [(PageFile, Link)],
    next: Link,
}

impl Blocks<'_> {
    fn begin_chain(&mut self) {
        self.next = self.chains.first().map(|(_, last)| *last).unwrap_or_default();
    }

    /// What the next block would take in a table, if there is one.
    pub(super) fn next_footprint(&self) -> Option<usize> {
        (!self.chains.is_empty()).then_some(self.next.footprint as usize)
    }

    /// Reads the next block, into the memory of `old` if that is large enough.
    pub(super) fn read(&mut self, old: Option<Chunk>) -> Result<Option<Chunk>> {
        let Some((file, _)) = self.chains.first() else { return Ok(None) };
        let end = LINK + self.next.bytes as usize;
        let transfer = end.next_multiple_of(file.machine().page_size());
        let mut memory = match old.filter(|old| old.memory.len() >= transfer) {
            Some(old) => old.memory,
            None => Arena::new(file.machine(), transfer)?,
        };
        file.read_pages(self.next.page, &mut memory[..transfer])?;
        self.next = pod_read_unaligned(&memory[..LINK]);
        if self.next.bytes == 0 {
            self.chains = &self.chains[1..];
            self.begin_chain();
        }
        Ok(Some(Chunk { memory, start: LINK, end }))
    }
}

pub(super) struct ListFeed {
    list: List,
    batch: usize,
}

impl FeatureFeed for ListFeed {
    fn hints(&self) -> Hints {
        self.list.hints()
    }

    fn pour(self: Box<Self>, threads: usize, each: Features) -> Result<()> {
        let Some((file, _)) = self.list.chains.first() else { return Ok(()) };
        let blocks = Mutex::new(self.list.blocks());
        on_threads(file.machine(), 0..threads, |thread| {
            let mut chunk = None;
            loop {
                chunk = blocks.lock().read(chunk)?;
                let Some(chunk) = &chunk else { return Ok(()) };
                layout::in_batches(chunk.bytes(), self.batch, |batch| each(thread, batch))?;
            }
        })
    }
}

/// Where the lists of one pass are written.
pub(super) struct Target<'s> {
    spill: &'s Spill,
    file: PageFile,
    block: usize,
}

impl<'s> Target<'s> {
    /// For blocks of up to `block` bytes, but at least a page.
    pub(super) fn new(spill: &'s Spill, block: usize) -> Result<Self> {
        let page = spill.machine.page_size();
        let block = (block.min(spill.block) / page).max(1) * page;
        Ok(Self { spill, file: PageFile::scratch(&spill.machine)?, block })
    }
}

/// A list that one thread is writing. It takes a block of memory from its first row on.
pub(super) struct ListWriter {
    list: List,
    last: Link,
    block: Option<Arena>,
    /// The bytes of the features in the open block, their overhead, and the first one's row.
    bytes: usize,
    overhead: usize,
    first_row: u64,
}

impl ListWriter {
    pub(super) fn new() -> Self {
        let last = Link::default();
        Self { list: List::EMPTY, last, block: None, bytes: 0, overhead: 0, first_row: 0 }
    }

    /// `overhead` is what the feature takes in a table beside its bytes.
    #[inline]
    pub(super) fn push(&mut self, feature: &Feature, overhead: usize, to: &Target) -> Result<()> {
        let len = stored_len(feature);
        if LINK + self.bytes + len > to.block {
            self.flush(to)?;
        }
        if self.bytes == 0 {
            self.first_row = feature.record.row;
        }
        let rect = &feature.record.rect;
        self.list.len += 1;
        self.list.extent = self.list.extent.union(rect);
        self.list.sides[0] += rect.xmax - rect.xmin;
        self.list.sides[1] += rect.ymax - rect.ymin;
        let at = LINK + self.bytes;
        self.bytes += len;
        self.overhead += overhead;
        if at + len > to.block {
            return self.write_long(feature, to);
        }
        layout::write(feature, &mut self.block(to)?[at..]);
        Ok(())
    }

    #[inline]
    fn block(&mut self, to: &Target) -> Result<&mut Arena> {
        Ok(match &mut self.block {
            Some(block) => block,
            none => none.insert(Arena::new(&to.spill.machine, to.block)?),
        })
    }

    /// Makes the open block the last one, and gives the link that it must begin with.
    fn place_block(&mut self, to: &Target) -> Result<Link> {
        let page = to.spill.machine.page_size();
        let pages = (LINK + self.bytes).div_ceil(page);
        let footprint = pages * page + std::mem::take(&mut self.overhead) + Chunk::BOOKKEEPING;
        self.list.pages += pages as u64;
        self.list.footprint += footprint as u64;
        self.list.largest = self.list.largest.max((footprint, self.first_row));
        self.list.longest_block = self.list.longest_block.max(pages * page);
        let bytes = std::mem::take(&mut self.bytes) as u64;
        let link = Link { page: to.file.extend(pages as u64)?, bytes, footprint: footprint as u64 };
        Ok(std::mem::replace(&mut self.last, link))
    }

    fn flush(&mut self, to: &Target) -> Result<()> {
        if self.bytes == 0 {
            return Ok(());
        }
        let transfer = (LINK + self.bytes).next_multiple_of(to.spill.machine.page_size());
        let previous = self.place_block(to)?;
        let page = self.last.page;
        let block = self.block(to)?;
        block[..LINK].copy_from_slice(bytes_of(&previous));
        Ok(to.file.write_pages(page, &mut block[..transfer])?)
    }

    /// Writes a feature that is larger than the block's memory, a piece at a time.
    #[cold]
    fn write_long(&mut self, feature: &Feature, to: &Target) -> Result<()> {
        let page_size = to.spill.machine.page_size();
        let previous = self.place_block(to)?;
        let header = Header::of(feature);
        let mut page = self.last.page;
        let block = self.block(to)?;
        let mut filled = 0;
        for mut rest in [bytes_of(&previous), bytes_of(&header), feature.attributes, feature.wkb] {
            while !rest.is_empty() {
                if filled == block.len() {
                    to.file.write_pages(page, block)?;
                    page = PageId(page.0 + (filled / page_size) as u64);
                    filled = 0;
                }
                let piece;
                (piece, rest) = rest.split_at(rest.len().min(block.len() - filled));
                block[filled..filled + piece.len()].copy_from_slice(piece);
                filled += piece.len();
            }
        }
        Ok(to.file.write_pages(page, &mut block[..filled.next_multiple_of(page_size)])?)
    }

    pub(super) fn finish(mut self, to: &Target) -> Result<List> {
        self.flush(to)?;
        if self.list.len > 0 {
            self.list.chains = vec![(to.file.clone(), self.last)];
            to.spill.rows.fetch_add(self.list.len, Relaxed);
            to.spill.pages.fetch_add(self.list.pages, Relaxed);
            to.spill.lists.fetch_add(1, Relaxed);
        }
        Ok(self.list)
    }
}
