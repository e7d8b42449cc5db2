//! How M is shared between reservations and the buffer pool.
//!
//! Each frame, open file and merged run has a little bookkeeping beside its page. For the first
//! few that is a constant, and free, so that an M of 64 pages gives the 64 frames that a paper
//! means by it. For the rest it would grow with M, and is charged.

use crate::device::os;
use crate::holders::{Holder, Holders, Label, SLOTS, Shortage};
use crate::pool::{Key, Pool};
use crate::space::Space;
use crate::trace::Tap;
use crate::{Bytes, Error, Machine, Result};

/// A price in bytes for each item beyond the first `free`.
#[derive(Clone, Copy)]
pub(crate) struct Bookkeeping {
    pub(crate) free: usize,
    pub(crate) each: usize,
}

impl Bookkeeping {
    pub(crate) const FILES: Self = Self { free: 128, each: 768 };

    /// Beside a tiny page it is no small matter, so fewer are free.
    pub(crate) fn frames(page_size: usize) -> Self {
        Self { free: if page_size < 1024 { 128 } else { 512 }, each: 256 }
    }

    pub(crate) fn cost(self, items: usize) -> usize {
        items.saturating_sub(self.free) * self.each
    }

    /// How many items of one page each fit in `bytes`.
    pub(crate) fn fitting(self, bytes: usize, page_size: usize) -> usize {
        (bytes / page_size).min((bytes + self.free * self.each) / (page_size + self.each))
    }
}

/// After this much is freed, the heap is trimmed before more is taken.
const TRIM_AFTER: usize = 4 << 20;
/// A block up to this size is soon reused by the allocator, and is no reason to trim.
const REUSED_BLOCK: usize = 64 << 10;

/// All of a machine that changes, but for its counters and phases.
pub(crate) struct State {
    pub(crate) pool: Pool,
    pub(crate) space: Space,
    pub(crate) peak: usize,
    pub(crate) tap: Option<Box<Tap>>,
    page_size: usize,
    memory: usize,
    reserved: usize,
    holders: Holders,
    freed_since_trim: usize,
}

impl State {
    pub(crate) fn new(pool: Pool, page_size: usize, memory: usize) -> Self {
        let space = Space::default();
        Self {
            pool,
            space,
            peak: 0,
            tap: None,
            page_size,
            memory,
            reserved: 0,
            holders: Holders::new(),
            freed_since_trim: 0,
        }
    }

    /// What the pool may have.
    pub(crate) fn available(&self) -> usize {
        self.memory
            .saturating_sub(self.reserved + Bookkeeping::FILES.cost(self.space.charged_files))
    }

    fn pool_bytes(&self, frames: usize) -> usize {
        frames * self.page_size + Bookkeeping::frames(self.page_size).cost(frames)
    }

    pub(crate) fn used(&self) -> usize {
        self.memory - self.available() + self.pool_bytes(self.pool.frames.len())
    }

    /// Evicts pages until `bytes` of M are unused.
    pub(crate) fn make_room(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.available() {
            return Err(self.exhausted(bytes, self.available()));
        }
        while self.used() + bytes > self.memory {
            if !self.shrink_pool()? {
                return Err(self.exhausted(bytes, self.memory - self.used()));
            }
        }
        self.note_growth(bytes);
        Ok(())
    }

    pub(crate) fn shrink_pool(&mut self) -> Result<bool> {
        let shrunk = self.pool.shrink(&self.space)?;
        self.freed_since_trim += usize::from(shrunk) * self.page_size;
        Ok(shrunk)
    }

    fn note_growth(&mut self, bytes: usize) {
        self.peak = self.peak.max(self.used() + bytes);
        if self.freed_since_trim >= TRIM_AFTER || bytes >= TRIM_AFTER {
            os::trim_heap();
            self.freed_since_trim = 0;
        }
    }

    /// The frame of a page. On a miss the page is read only if `load` is set.
    pub(crate) fn fetch(&mut self, key: Key, load: bool) -> Result<usize> {
        if self.tap.is_some() {
            self.trace(key, load)?;
        }
        if let Some(frame) = self.pool.find(key) {
            self.pool.touch(frame);
            return Ok(frame);
        }
        self.space.files[key.0].check(key.1, 1)?;
        let frame = self.spare_frame()?;
        if load {
            let file = &self.space.files[key.0];
            file.volume.read(file.seek(key.1, 1), &mut self.pool.frames[frame].bytes.write())?;
        }
        self.pool.occupy(frame, key);
        Ok(frame)
    }

    #[cold]
    fn trace(&mut self, key: Key, load: bool) -> Result<()> {
        let frames = Bookkeeping::frames(self.page_size).fitting(self.available(), self.page_size);
        let page = (key, self.space.files[key.0].serial);
        self.tap.iter_mut().try_for_each(|tap| tap.request(&self.pool, frames, page, load))
    }

    fn spare_frame(&mut self) -> Result<usize> {
        if let Some(frame) = self.pool.vacant() {
            return Ok(frame);
        }
        if self.pool_bytes(self.pool.frames.len() + 1) <= self.available() {
            let frame = self.pool.grow(self.page_size)?;
            self.note_growth(0);
            return Ok(frame);
        }
        let evicted = self.pool.evict(&self.space)?;
        evicted.ok_or_else(|| self.exhausted(self.page_size, self.memory - self.used()))
    }

    /// `available` is less than [`Self::available`] if guards hold the pool's frames.
    #[cold]
    fn exhausted(&self, wanted: usize, available: usize) -> Error {
        let files = self.space.charged_files;
        let guarded = self.available().saturating_sub(available);
        let more = [
            Holder::unplaced("open page files", Bookkeeping::FILES.cost(files), files),
            Holder::unplaced("page guards", guarded, self.pool.frames.len()),
        ];
        let [wanted, available, memory] = [wanted, available, self.memory].map(Bytes);
        self.holders.keep_list(Shortage { wanted, available, memory }, more);
        Error::OutOfMemory { wanted, available, memory }
    }
}

/// The most bytes of one reservation, far more than any system has.
const MAX_RESERVATION: u64 = u64::MAX / SLOTS as u64;

/// A claim on part of M, given back when it is dropped. It allocates nothing: it stands for
/// memory that its owner allocates. A [`Buffer`](crate::Buffer) does both.
#[must_use = "the memory is given back when the reservation is dropped"]
pub struct Reservation {
    machine: Machine,
    /// Its bytes times `SLOTS`, plus its slot among the holders unless it is empty. They share a
    /// word because algorithms keep buffers within buffers: this struct's size decides their counts.
    claim: u64,
}

impl Reservation {
    pub(crate) fn empty(machine: &Machine) -> Self {
        Self { machine: machine.clone(), claim: 0 }
    }

    /// Claims `bytes`, which an [`Error::OutOfMemory`] will list under `label`.
    pub(crate) fn labelled(machine: &Machine, bytes: usize, label: Label) -> Result<Self> {
        let mut reservation = Self::empty(machine);
        reservation.resize_as(bytes, label)?;
        Ok(reservation)
    }

    /// Its size.
    pub fn bytes(&self) -> usize {
        (self.claim / SLOTS as u64) as usize
    }

    fn slot(&self) -> usize {
        (self.claim % SLOTS as u64) as usize
    }

    fn set(&mut self, bytes: usize, slot: usize) {
        self.claim = bytes as u64 * SLOTS as u64 + slot as u64;
    }

    /// The machine whose memory it is.
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// Changes its size. Growing evicts pages from the pool as needed, which may write them.
    #[track_caller]
    pub fn resize(&mut self, bytes: usize) -> Result<()> {
        self.resize_as(bytes, Label::here("Reservation"))
    }

    /// Like [`resize`](Self::resize). It takes the `label` only if it is empty now.
    pub(crate) fn resize_as(&mut self, bytes: usize, label: Label) -> Result<()> {
        let old = self.bytes();
        if bytes <= old {
            self.shrink_to(bytes);
            return Ok(());
        }
        let mut state = self.machine.state();
        state.make_room(bytes - old)?;
        if bytes as u64 > MAX_RESERVATION {
            return Err(Error::SystemMemory(Bytes(bytes)));
        }
        let slot = if old == 0 { state.holders.enter(label) } else { self.slot() };
        state.holders.grow(slot, bytes - old);
        state.reserved += bytes - old;
        drop(state);
        self.set(bytes, slot);
        Ok(())
    }

    /// Gives back all beyond `bytes`.
    pub fn shrink_to(&mut self, bytes: usize) {
        let freed = self.bytes().saturating_sub(bytes);
        if freed == 0 {
            return;
        }
        let slot = self.slot();
        self.set(bytes, slot);
        let mut state = self.machine.state();
        state.reserved -= freed;
        state.holders.shrink(slot, freed);
        if bytes == 0 {
            state.holders.leave(slot);
        }
        if freed > REUSED_BLOCK {
            state.freed_since_trim += freed;
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
