//! Buckets of tuples, written side by side into one file.
//!
//! Each bucket is a chain of pages. A page holds the number of the next one, and then as many
//! words as fit; a tuple may run on into the next page. Bucket i starts in page i.

use bytemuck::{cast_slice, cast_slice_mut};
use outcore_storage::{Buffer, Machine, PageFile, PageId};
use outcore_theory::Rect;

use super::Figures;
use super::tuples::{Sink, Tuples, key};
use crate::Result;

/// The words of tuples that a page holds.
pub(crate) fn payload(page_size: usize) -> usize {
    page_size / 8 - 1
}

#[derive(Clone, Copy)]
struct Head {
    last: PageId,
    tuples: u64,
}

/// Finished buckets.
pub(super) struct Buckets {
    file: PageFile,
    width: usize,
    heads: Buffer<Head>,
}

impl Buckets {
    pub(super) fn get(&self, at: usize) -> Bucket<'_> {
        Bucket { all: self, at }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Bucket<'_>> {
        (0..self.heads.len()).map(|at| self.get(at))
    }

    /// The I/Os of writing all of them and reading them back.
    pub(super) fn round_trip(&self) -> f64 {
        self.iter().map(|bucket| 2.0 * bucket.scan_at_most()).sum()
    }

    /// Copies one tuple through the pool. There must be only one bucket, whose pages are then in
    /// order.
    pub(super) fn fetch(&self, position: u64, mut tuple: &mut [u64]) -> Result<()> {
        let (payload, mut word) = (self.payload() as u64, position * self.width as u64);
        while !tuple.is_empty() {
            let page = self.file.read(PageId(word / payload))?;
            let rest: &[u64] =
                cast_slice(&page[8 * (1 + word % payload) as usize..page.len() & !7]);
            let (now, later) = tuple.split_at_mut(tuple.len().min(rest.len()));
            now.copy_from_slice(&rest[..now.len()]);
            (word, tuple) = (word + now.len() as u64, later);
        }
        Ok(())
    }

    fn payload(&self) -> usize {
        payload(self.file.machine().page_size())
    }

    /// The words in use in the last page of a bucket.
    fn used(&self, at: usize) -> usize {
        (self.heads[at].tuples * self.width as u64 % self.payload() as u64) as usize
    }
}

/// One of the [`Buckets`].
#[derive(Clone, Copy)]
pub(super) struct Bucket<'a> {
    all: &'a Buckets,
    at: usize,
}

impl Tuples for Bucket<'_> {
    fn machine(&self) -> &Machine {
        self.all.file.machine()
    }

    fn count(&self) -> u64 {
        self.all.heads[self.at].tuples
    }

    fn width(&self) -> usize {
        self.all.width
    }

    fn scan_at_most(&self) -> f64 {
        self.size().div_ceil(self.all.payload() as u64) as f64
    }

    fn scan(&self, sink: &mut Sink) -> Result<()> {
        let (width, page_size) = (self.width(), self.machine().page_size());
        // The start of a tuple that runs on is moved to just before the next page's words.
        let mut buffer = Buffer::filled(self.machine(), width + page_size.div_ceil(8), 0u64)?;
        let (mut page, mut left, mut carried) = (PageId(self.at as u64), self.size(), 0);
        while left > 0 {
            self.all
                .file
                .read_pages(page, &mut cast_slice_mut(&mut buffer[width..])[..page_size])?;
            page = PageId(buffer[width]);
            let fresh = left.min(self.all.payload() as u64) as usize;
            let (start, end) = (width + 1 - carried, width + 1 + fresh);
            buffer.copy_within(..carried, start);
            buffer[start..end].chunks_exact(width).try_for_each(&mut *sink)?;
            carried = (end - start) % width;
            buffer.copy_within(end - carried..end, 0);
            left -= fresh as u64;
        }
        Ok(())
    }
}

/// Writes [`Buckets`].
pub(super) struct Partitioner {
    buckets: Buckets,
    /// A page for each bucket. Without them, the last pages compete for the pool.
    frames: Option<Buffer<u64>>,
}

impl Partitioner {
    /// Takes a page of M for each bucket, so that every page is written once.
    pub(super) fn new(machine: &Machine, count: usize, width: usize) -> Result<Self> {
        let frames = Buffer::filled(machine, count * machine.page_size().div_ceil(8), 0)?;
        Ok(Self { frames: Some(frames), ..Self::pooled(machine, count, width)? })
    }

    /// Writes through the pool, which thrashes if there are more buckets than frames.
    pub(super) fn pooled(machine: &Machine, count: usize, width: usize) -> Result<Self> {
        let (file, mut heads) =
            (PageFile::scratch(machine)?, Buffer::with_capacity(machine, count)?);
        file.extend(count as u64)?;
        (0..count as u64).try_for_each(|at| heads.push(Head { last: PageId(at), tuples: 0 }))?;
        Ok(Self { buckets: Buckets { file, width, heads }, frames: None })
    }

    pub(super) fn push(&mut self, at: usize, mut tuple: &[u64]) -> Result<()> {
        let (payload, mut used) = (self.buckets.payload(), self.buckets.used(at));
        let Buckets { file, heads, .. } = &mut self.buckets;
        while !tuple.is_empty() {
            let (now, later) = tuple.split_at(tuple.len().min(payload - used));
            let (page, full) = (heads[at].last, used + now.len() == payload);
            let next = if full { file.extend(1)? } else { page };
            let put = |bytes: &mut [u8]| {
                bytes[..8].copy_from_slice(&next.0.to_ne_bytes());
                bytes[8 * (1 + used)..][..8 * now.len()].copy_from_slice(cast_slice(now));
            };
            match &mut self.frames {
                Some(frames) => put(frame(frames, at, file)),
                None if used == 0 => put(&mut file.create(page)?),
                None => put(&mut file.write(page)?),
            }
            match (&mut self.frames, full) {
                (Some(frames), true) => file.write_pages(page, frame(frames, at, file))?,
                (None, true) => file.purge(page)?,
                _ => {}
            }
            (heads[at].last, used, tuple) = (next, 0, later);
        }
        heads[at].tuples += 1;
        Ok(())
    }

    /// Writes the pages that are partly full, and gives the frames back.
    pub(super) fn finish(self) -> Result<Buckets> {
        let Self { buckets, frames } = self;
        if let Some(mut frames) = frames {
            for at in (0..buckets.heads.len()).filter(|&at| buckets.used(at) > 0) {
                let bytes = frame(&mut frames, at, &buckets.file);
                buckets.file.write_pages(buckets.heads[at].last, bytes)?;
            }
        }
        buckets.file.flush()?;
        Ok(buckets)
    }
}

fn frame<'a>(frames: &'a mut [u64], at: usize, file: &PageFile) -> &'a mut [u8] {
    let page_size = file.machine().page_size();
    &mut cast_slice_mut(&mut frames[at * page_size.div_ceil(8)..])[..page_size]
}

/// The probe input of an operator: tuples of one width, as they are read or produced.
pub(crate) struct Feed<'a> {
    pub(crate) width: usize,
    pub(crate) run: &'a mut dyn FnMut(&mut Sink) -> Result<()>,
}

/// Copies each tuple into every bucket whose extent it can reach. One that reaches none is
/// filtered.
pub(super) fn distribute(
    machine: &Machine,
    extents: &[Rect],
    reach: f64,
    feed: Feed,
    figures: &mut Figures,
) -> Result<Buckets> {
    let mut partitioner = Partitioner::new(machine, extents.len(), feed.width)?;
    (feed.run)(&mut |tuple| {
        let (window, mut copies) = (key(tuple).grown(reach), 0);
        for (at, extent) in extents.iter().enumerate() {
            if extent.intersects(&window) {
                partitioner.push(at, tuple)?;
                copies += 1;
            }
        }
        figures.placed(copies);
        Ok(())
    })?;
    let buckets = partitioner.finish()?;
    figures.slots = extents.len() as u64;
    figures.filtered_slots = buckets.iter().filter(|bucket| bucket.count() == 0).count() as u64;
    figures.at_most += buckets.round_trip();
    Ok(buckets)
}
