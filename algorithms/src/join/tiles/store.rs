//! Lists of records in blocks, in memory while there is room and on the device after that.
//!
//! A block on the device begins with the place of the list's previous one, so no directory grows
//! with the data, and all lists of a pass can be appended to one file.

use bytemuck::{Pod, Zeroable, bytes_of, cast_slice, pod_read_unaligned};
use outcore_storage::{PageFile, PageId};
use outcore_theory::{Record, Rect};
use parking_lot::Mutex;

use crate::{Error, Result};

const RECORD: usize = size_of::<Record>();
const HEADER: usize = size_of::<Link>();

/// The place of a block on the device. A list ends at one without records.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Link {
    page: PageId,
    records: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct PoolSize {
    /// Of all blocks together.
    pub(super) bytes: usize,
    /// The most slabs that one pass can fill, beside the one for large rectangles.
    pub(super) slabs: usize,
    page: usize,
    /// Whole pages, rounded up to keep records aligned.
    block: usize,
    /// The blocks that no list may keep: a pass needs them to write and to read.
    reserve: usize,
}

impl PoolSize {
    /// What it takes to list a block, in its list and among the free ones.
    pub(super) const OVERHEAD: usize = 64;

    /// A pool within `memory`, of blocks up to `block` bytes if that is a page or more, in which so
    /// many `threads` fill up to `slabs` slabs at once.
    pub(super) fn new(
        memory: usize,
        block: usize,
        page: usize,
        threads: usize,
        slabs: usize,
    ) -> Self {
        let block = ((block / page).max(1) * page).next_multiple_of(8);
        let blocks = memory / (block + Self::OVERHEAD);
        // A single thread's pool is also for keeping the slabs.
        let open =
            if threads == 1 && blocks < 3 * slabs { blocks * 2 / 3 } else { blocks / threads };
        let slabs = slabs.min(open.saturating_sub(2)).max(2);
        Self { bytes: blocks * block, slabs, page, block, reserve: threads * (slabs + 2) }
    }

    pub(super) fn overhead(&self) -> usize {
        self.bytes / self.block * Self::OVERHEAD
    }

    fn per_block(&self) -> usize {
        (self.block / self.page * self.page - HEADER) / RECORD
    }

    /// About how many records its lists can keep.
    pub(super) fn capacity(&self) -> u64 {
        ((self.bytes / self.block).saturating_sub(self.reserve) * self.per_block()) as u64
    }

    fn transfer(&self, records: usize) -> usize {
        (HEADER + records * RECORD).next_multiple_of(self.page)
    }
}

/// Blocks of one size.
pub(super) struct Pool<'a> {
    pub(super) size: PoolSize,
    /// The memory that was never used, and the blocks that came back.
    free: Mutex<(&'a mut [u8], Vec<&'a mut [u8]>)>,
}

impl<'a> Pool<'a> {
    pub(super) fn new(size: PoolSize, memory: &'a mut [u8]) -> Self {
        Self { size, free: Mutex::new((memory, Vec::new())) }
    }

    fn free_blocks(&self) -> usize {
        let free = self.free.lock();
        free.0.len() / self.size.block + free.1.len()
    }

    /// Whether so many more records can stay in memory, in so many lists.
    pub(super) fn has_room(&self, records: u64, lists: usize) -> bool {
        let blocks = records as usize / self.size.per_block() + lists;
        blocks + self.size.reserve <= self.free_blocks()
    }

    /// A block, if more than `leaving` are free. The last to come back is likeliest in the cache.
    fn take_leaving(&self, leaving: usize) -> Option<&'a mut [u8]> {
        let (fresh, used) = &mut *self.free.lock();
        let enough = fresh.len() / self.size.block + used.len() > leaving;
        enough.then(|| used.pop().or_else(|| fresh.split_off_mut(..self.size.block)))?
    }

    fn take(&self) -> Result<&'a mut [u8]> {
        self.take_leaving(0).ok_or_else(|| Error::Limit("tiles needs a larger memory".into()))
    }

    fn give(&self, block: &'a mut [u8]) {
        if !block.is_empty() {
            self.free.lock().1.push(block);
        }
    }
}

fn records(block: &[u8], count: usize) -> &[Record] {
    cast_slice(&block[HEADER..HEADER + count * RECORD])
}

/// What is known of some records without looking at them.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    pub(super) len: u64,
    pub(super) extent: Rect,
    /// The sums of their widths and of their heights.
    sides: [f64; 2],
}

impl Summary {
    const EMPTY: Self = Self { len: 0, extent: Rect::EMPTY, sides: [0.0; 2] };

    /// The mean width and height.
    pub(super) fn mean_sides(&self) -> [f64; 2] {
        self.sides.map(|sum| sum / self.len.max(1) as f64)
    }

    fn add(&mut self, records: &[Record]) {
        let (mut all, mut sides) = (self.extent, self.sides);
        for Record { rect, .. } in records {
            all = all.union(rect);
            sides = [sides[0] + (rect.xmax - rect.xmin), sides[1] + (rect.ymax - rect.ymin)];
        }
        *self = Self { len: self.len + records.len() as u64, extent: all, sides };
    }
}

/// The records of one input in one slab. Dropping it frees its blocks.
pub(super) struct List<'a> {
    pub(super) summary: Summary,
    pool: &'a Pool<'a>,
    /// Each with its number of records.
    resident: Vec<(&'a mut [u8], usize)>,
    /// The last block that each thread wrote.
    spilled: Vec<(PageFile, Link)>,
}

impl Drop for List<'_> {
    fn drop(&mut self) {
        self.resident.drain(..).for_each(|(block, _)| self.pool.give(block));
    }
}

impl<'a> List<'a> {
    pub(super) fn new(pool: &'a Pool<'a>) -> Self {
        Self { summary: Summary::EMPTY, pool, resident: Vec::new(), spilled: Vec::new() }
    }

    /// The records that it keeps in the memory of `pool`.
    pub(super) fn resident_in(&self, pool: &Pool<'a>) -> u64 {
        let own = self.resident.iter().filter(|_| std::ptr::eq(self.pool, pool));
        own.map(|&(_, count)| count as u64).sum()
    }

    pub(super) fn is_resident(&self) -> bool {
        self.spilled.is_empty()
    }

    pub(super) fn append(&mut self, mut other: Self) {
        let (own, more) = (&mut self.summary, other.summary);
        own.len += more.len;
        own.extent = own.extent.union(&more.extent);
        own.sides = [0, 1].map(|axis| own.sides[axis] + more.sides[axis]);
        self.resident.append(&mut other.resident);
        self.spilled.reserve_exact(other.spilled.len());
        self.spilled.append(&mut other.spilled);
    }

    /// About `count` rectangles, evenly spaced. It reads all that is on the device.
    pub(super) fn sample(&self, count: usize) -> Result<Vec<Rect>> {
        let stride = (self.summary.len as usize).div_ceil(count).max(1);
        let (mut sample, mut next) = (Vec::with_capacity(count), 0);
        let mut pick = |records: &[Record]| {
            while let Some(record) = records.get(next) {
                sample.push(record.rect);
                next += stride;
            }
            next -= records.len();
            Ok(())
        };
        self.resident.iter().try_for_each(|(block, count)| pick(records(block, *count)))?;
        self.read_spilled(&mut pick)?;
        Ok(sample)
    }

    /// Gives all records to `each`, freeing blocks as it goes.
    pub(super) fn drain(mut self, mut each: impl FnMut(&[Record]) -> Result<()>) -> Result<()> {
        while let Some((block, count)) = self.resident.pop() {
            let taken = each(records(block, count));
            self.pool.give(block);
            taken?;
        }
        self.read_spilled(&mut each)
    }

    fn read_spilled(&self, each: &mut impl FnMut(&[Record]) -> Result<()>) -> Result<()> {
        if self.is_resident() {
            return Ok(());
        }
        let block = self.pool.take()?;
        let read = self.spilled.iter().try_for_each(|&(ref file, mut link)| {
            while link.records > 0 {
                let count = link.records as usize;
                file.read_pages(link.page, &mut block[..self.pool.size.transfer(count)])?;
                link = pod_read_unaligned(&block[..HEADER]);
                each(records(block, count))?;
            }
            Ok(())
        });
        self.pool.give(block);
        read
    }
}

/// Where a pass puts full blocks.
pub(super) struct Overflow {
    pub(super) file: PageFile,
    /// Whether to keep them in memory while there is room.
    pub(super) keep: bool,
}

/// A list that one thread is filling.
pub(super) struct Tray<'a> {
    /// The open block. It is empty before the first record.
    block: &'a mut [u8],
    /// Where the next record goes, and where there is room for none.
    at: usize,
    end: usize,
    list: List<'a>,
    spilled: u64,
}

impl<'a> Tray<'a> {
    pub(super) fn new(pool: &'a Pool<'a>) -> Self {
        Self { block: &mut [], at: 0, end: 0, list: List::new(pool), spilled: 0 }
    }

    pub(super) fn len(&self) -> u64 {
        self.list.summary.len + (self.at.saturating_sub(HEADER) / RECORD) as u64
    }

    #[inline(always)]
    pub(super) fn push(&mut self, record: &Record, overflow: &Overflow) -> Result<()> {
        if self.at == self.end {
            self.turn(overflow)?;
        }
        self.block[self.at..self.at + RECORD].copy_from_slice(bytes_of(record));
        self.at += RECORD;
        Ok(())
    }

    #[cold]
    fn turn(&mut self, overflow: &Overflow) -> Result<()> {
        let pool = self.list.pool;
        if self.block.is_empty() {
            self.block = pool.take()?;
        } else {
            let spare = overflow.keep.then(|| pool.take_leaving(pool.size.reserve)).flatten();
            self.put_away(spare, overflow)?;
        }
        (self.at, self.end) = (HEADER, HEADER + pool.size.per_block() * RECORD);
        Ok(())
    }

    /// Keeps the open block if there is a `spare` one to go on with, and otherwise writes it.
    fn put_away(&mut self, spare: Option<&'a mut [u8]>, overflow: &Overflow) -> Result<()> {
        let (list, count) = (&mut self.list, (self.at - HEADER) / RECORD);
        list.summary.add(records(self.block, count));
        if let Some(spare) = spare {
            list.resident.push((std::mem::replace(&mut self.block, spare), count));
            return Ok(());
        }
        let (size, file) = (list.pool.size, &overflow.file);
        if list.spilled.is_empty() {
            list.spilled = vec![(file.clone(), Link::default())];
        }
        let (last, bytes) = (&mut list.spilled[0].1, size.transfer(count));
        self.block[..HEADER].copy_from_slice(bytes_of(last));
        *last = Link { page: file.extend((bytes / size.page) as u64)?, records: count as u64 };
        self.spilled += count as u64;
        Ok(file.write_pages(last.page, &mut self.block[..bytes])?)
    }

    /// The list, and how many of its records went to the device.
    pub(super) fn close(mut self, overflow: &Overflow) -> Result<(List<'a>, u64)> {
        let pool = self.list.pool;
        if !self.block.is_empty() {
            let stays = overflow.keep && pool.free_blocks() >= pool.size.reserve;
            self.put_away(stays.then_some(&mut []), overflow)?;
        }
        pool.give(self.block);
        Ok((self.list, self.spilled))
    }
}
