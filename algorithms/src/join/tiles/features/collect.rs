//! Reading a feed into memory. What does not fit goes to the device.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use outcore_storage::Arena;
use parking_lot::Mutex;

use super::Job;
use super::feed::FeatureFeed;
use super::layout::{self, Chunk, stored_len};
use super::list::{List, ListFeed, ListWriter, Target};
use crate::{Feature, Result};

/// Larger chunks would save nothing, and a thread's last one may stay nearly empty.
const MOST_CHUNK: usize = 32 << 20;

/// The rows of a feed.
pub(super) struct Collected {
    chunks: Vec<Chunk>,
    /// What the chunks would take as a table.
    footprint: usize,
    /// The rows that came after memory was full; `None` if it never was.
    overflow: Option<List>,
}

/// What the threads share while they collect.
struct Collector<'c> {
    job: &'c Job<'c>,
    target: Target<'c>,
    room: usize,
    /// The least and the most bytes of a chunk, unless a row is larger.
    chunk_sizes: (usize, usize),
    taken: AtomicUsize,
    is_full: AtomicBool,
}

/// One thread's part.
struct Part {
    chunks: Vec<Chunk>,
    overflow: ListWriter,
}

impl Collector<'_> {
    /// Claims `bytes` of the room, and says whether they were there.
    fn take(&self, bytes: usize) -> bool {
        let fits = self.taken.fetch_add(bytes, Relaxed) + bytes <= self.room;
        self.is_full.fetch_or(!fits, Relaxed);
        fits
    }

    /// A chunk with room for `len` more bytes, if memory is not full.
    fn chunk<'p>(&self, chunks: &'p mut Vec<Chunk>, len: usize) -> Result<Option<&'p mut Chunk>> {
        if chunks.last().is_none_or(|last| last.end + len > last.memory.len()) {
            let (least, most) = self.chunk_sizes;
            let wanted = (self.taken.load(Relaxed) / 4).clamp(least, most);
            // Long rows would leave much of a shared chunk empty.
            let size = if 4 * len > wanted { len } else { wanted };
            if self.is_full.load(Relaxed) || !self.take(size + Chunk::BOOKKEEPING) {
                return Ok(None);
            }
            let memory = Arena::new(&self.job.task.machine, size)?;
            chunks.push(Chunk { memory, start: 0, end: 0 });
        }
        Ok(chunks.last_mut())
    }

    fn add(&self, part: &mut Part, batch: &[Feature]) -> Result<()> {
        let mut overheads = 0;
        for feature in batch {
            let overhead = self.job.budget.overhead(feature);
            let len = stored_len(feature);
            let Some(chunk) = self.chunk(&mut part.chunks, len)? else {
                part.overflow.push(feature, overhead, &self.target)?;
                continue;
            };
            layout::write(feature, &mut chunk.memory[chunk.end..]);
            chunk.end += len;
            overheads += overhead;
        }
        // The index is not built yet, so it can be claimed after the fact.
        self.take(overheads);
        Ok(())
    }
}

impl Collected {
    /// Reads `feed` on so many threads, keeping rows in memory while a table of them fits `room`.
    pub(super) fn read(
        job: &Job,
        feed: Box<dyn FeatureFeed + '_>,
        threads: usize,
        room: usize,
    ) -> Result<Self> {
        let most = (room / (16 * threads)).clamp(1, MOST_CHUNK);
        let expected = job.budget.weight(&feed.hints()) / (4 * threads as u64);
        let least = if feed.hints().is_close() { expected.min(most as u64) as usize } else { 0 };
        let collector = Collector {
            job,
            target: Target::new(job.spill, job.budget.block)?,
            room,
            chunk_sizes: (least.max(job.budget.block).min(most), most),
            taken: AtomicUsize::new(0),
            is_full: AtomicBool::new(false),
        };
        let part = |_| Mutex::new(Part { chunks: Vec::new(), overflow: ListWriter::new() });
        let parts: Vec<_> = (0..threads).map(part).collect();
        job.pour(feed, threads, |thread, batch| collector.add(&mut parts[thread].lock(), batch))?;

        let mut chunks = Vec::new();
        let mut overflow = List::EMPTY;
        for mut part in parts.into_iter().map(Mutex::into_inner) {
            chunks.append(&mut part.chunks);
            overflow.append(&part.overflow.finish(&collector.target)?);
        }
        let overflow = collector.is_full.into_inner().then_some(overflow);
        Ok(Self { chunks, footprint: collector.taken.into_inner(), overflow })
    }

    pub(super) fn is_resident(&self) -> bool {
        self.overflow.is_none()
    }

    pub(super) fn footprint(&self) -> usize {
        self.footprint
    }

    /// All rows, if they are resident.
    pub(super) fn into_chunks(self) -> Vec<Chunk> {
        self.chunks
    }

    /// Moves all rows to the device.
    pub(super) fn into_list(self, job: &Job) -> Result<ListFeed> {
        let target = Target::new(job.spill, job.budget.block)?;
        let mut writer = ListWriter::new();
        for chunk in self.chunks {
            for (_, feature) in layout::features(chunk.bytes()) {
                writer.push(&feature, job.budget.overhead(&feature), &target)?;
            }
        }
        let mut list = writer.finish(&target)?;
        list.append(&self.overflow.unwrap_or(List::EMPTY));
        Ok(list.feed(job.budget.batch()))
    }
}
