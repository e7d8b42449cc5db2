//! Numbered pages on the device, and the two ways to reach them.

use std::fs::File;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use crate::budget::{Bookkeeping, State};
use crate::space::FileId;
use crate::volume::{CHECKSUM_BYTES, Role, Volume};
use crate::{Bytes, Error, Machine, PageId, PageMut, PageRef, Result};

struct Handle {
    machine: Machine,
    id: FileId,
    volume: Arc<Volume>,
    /// The newest page of the free list. Such a page holds the next one's number, a count, and
    /// that many free page numbers; so the list costs I/O, and no memory.
    free_list: Mutex<PageId>,
}

impl Drop for Handle {
    fn drop(&mut self) {
        let mut state = self.machine.state();
        let pages = state.space.files[self.id].pages;
        discard(&mut state, self.id, 0..pages);
        state.space.close(self.id);
    }
}

fn discard(state: &mut State, file: FileId, pages: std::ops::Range<u64>) {
    let never_fails = state.pool.for_each_of(file, pages, |pool, frame| {
        pool.vacate(frame);
        Ok(())
    });
    drop(never_fails);
}

/// A growable sequence of pages: the home of one tree, stream or other structure.
///
/// [`read`](Self::read), [`write`](Self::write) and [`create`](Self::create) go through the
/// buffer pool. [`read_pages`](Self::read_pages) and [`write_pages`](Self::write_pages) move
/// pages to and from the caller's own buffer. Both are counted, and they agree with each other.
///
/// A clone is another handle on the same pages. When the last is dropped, dirty pages are
/// discarded, and a scratch file's space is free for reuse, all without I/O.
#[derive(Clone)]
pub struct PageFile(Arc<Handle>);

/// A file is equal only to its clones.
impl PartialEq for PageFile {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl PageFile {
    /// The bytes at the end of each page of a [sealed](Self::sealed) file that hold its checksum.
    pub const CHECKSUM_BYTES: usize = CHECKSUM_BYTES;

    /// A new, empty file in the machine's scratch space.
    pub fn scratch(machine: &Machine) -> Result<Self> {
        Self::on(machine, machine.0.scratch.clone(), 0)
    }

    /// A scratch file whose bookkeeping is free, for a structure that has a bounded number of them.
    pub(crate) fn uncharged_scratch(machine: &Machine) -> Self {
        let volume = machine.0.scratch.clone();
        let id = machine.state().space.open(volume.clone(), 0, false);
        Self::opened(machine, id, volume)
    }

    /// The whole pages of a lasting file, which errors will call `name`.
    ///
    /// Each page ends in a little-endian CRC-32 of its number (8 bytes, little-endian) and its
    /// other bytes. That is set by every write and verified by every read.
    pub fn sealed(machine: &Machine, file: File, name: &str, writable: bool) -> Result<Self> {
        let (volume, pages) = machine.mount(file, name, writable)?;
        Self::on(machine, volume, pages)
    }

    fn on(machine: &Machine, volume: Arc<Volume>, pages: u64) -> Result<Self> {
        let mut state = machine.state();
        let files = state.space.charged_files;
        state.make_room(Bookkeeping::FILES.cost(files + 1) - Bookkeeping::FILES.cost(files))?;
        let id = state.space.open(volume.clone(), pages, true);
        Ok(Self::opened(machine, id, volume))
    }

    fn opened(machine: &Machine, id: FileId, volume: Arc<Volume>) -> Self {
        let free_list = Mutex::new(PageId::NONE);
        Self(Arc::new(Handle { machine: machine.clone(), id, volume, free_list }))
    }

    /// The machine it is on.
    #[inline]
    pub fn machine(&self) -> &Machine {
        &self.0.machine
    }

    /// What errors call it.
    pub fn name(&self) -> &str {
        &self.0.volume.name
    }

    /// Its length in pages, free ones included.
    pub fn pages(&self) -> u64 {
        self.machine().state().space.files[self.0.id].pages
    }

    /// The bytes of a page that are the caller's: all but a sealed file's checksum.
    pub fn usable_bytes(&self) -> usize {
        let sealed = self.0.volume.role != Role::Scratch;
        self.0.volume.page_size - usize::from(sealed) * CHECKSUM_BYTES
    }

    /// Adds `count` pages of unspecified content at the end, and returns the first. No I/O.
    pub fn extend(&self, count: u64) -> Result<PageId> {
        self.machine().state().space.extend(self.0.id, count)
    }

    /// A page that was [freed](Self::free), or else a new one. [`create`](Self::create) it next.
    pub fn allocate(&self) -> Result<PageId> {
        let mut head = self.0.free_list.lock();
        if *head == PageId::NONE {
            return self.extend(1);
        }
        let mut page = self.write(*head)?;
        let list = self.as_list(&mut page);
        match list[1] as usize {
            0 => Ok(std::mem::replace(&mut *head, PageId(list[0]))),
            count => {
                list[1] -= 1;
                Ok(PageId(list[1 + count]))
            }
        }
    }

    /// Discards a page's content and offers it to [`allocate`](Self::allocate). The free list
    /// lasts only as long as this handle and its clones.
    pub fn free(&self, page: PageId) -> Result<()> {
        let mut head = self.0.free_list.lock();
        self.discard(page)?;
        if *head != PageId::NONE {
            let mut head_page = self.write(*head)?;
            let list = self.as_list(&mut head_page);
            if let Some(slot) = list.get_mut(2 + list[1] as usize) {
                *slot = page.0;
                list[1] += 1;
                return Ok(());
            }
        }
        self.as_list(&mut self.create(page)?)[0] = head.0;
        *head = page;
        Ok(())
    }

    fn as_list<'p>(&self, page: &'p mut [u8]) -> &'p mut [u64] {
        bytemuck::cast_slice_mut(&mut page[..self.usable_bytes() / 8 * 8])
    }

    /// Requests a page for reading. A hit takes O(1) time and allocates nothing.
    #[inline]
    pub fn read(&self, page: PageId) -> Result<PageRef<'_>> {
        self.note_requests(1)?;
        let mut state = self.machine().state();
        let frame = state.fetch((self.0.id, page), true)?;
        match state.pool.frames[frame].bytes.try_read_arc() {
            Some(bytes) => Ok(PageRef { bytes, file: PhantomData }),
            None => Err(Error::PageBusy(page.0)),
        }
    }

    /// Requests a page for changing. No other guard may hold it.
    pub fn write(&self, page: PageId) -> Result<PageMut<'_>> {
        self.request_mut(page, true)
    }

    /// Requests a page for overwriting: it is filled with zeros, and not read.
    pub fn create(&self, page: PageId) -> Result<PageMut<'_>> {
        let mut page = self.request_mut(page, false)?;
        page.fill(0);
        Ok(page)
    }

    fn request_mut(&self, page: PageId, load: bool) -> Result<PageMut<'_>> {
        self.0.volume.check_writable()?;
        self.note_requests(1)?;
        let mut state = self.machine().state();
        let frame = state.fetch((self.0.id, page), load)?;
        let frame = &mut state.pool.frames[frame];
        let Some(bytes) = frame.bytes.try_write_arc() else { return Err(Error::PageBusy(page.0)) };
        frame.dirty = true;
        Ok(PageMut { bytes, file: PhantomData })
    }

    /// Keeps a page in the pool, if it is there now, for as long as any other could be evicted.
    /// When every frame is pinned, the least recently used loses its pin. Pins do not nest.
    pub fn pin(&self, page: PageId) {
        self.set_pinned(page, true);
    }

    /// Returns a pinned page to the policy's care, as if it had just come in.
    pub fn unpin(&self, page: PageId) {
        self.set_pinned(page, false);
    }

    fn set_pinned(&self, page: PageId, pinned: bool) {
        let mut state = self.machine().state();
        if let Some(frame) = state.pool.find((self.0.id, page)) {
            state.pool.set_pinned(frame, pinned);
        }
    }

    /// Takes a page out of the pool now, pinned or not, writing it if it is dirty.
    pub fn purge(&self, page: PageId) -> Result<()> {
        let State { pool, space, .. } = &mut *self.machine().state();
        if let Some(frame) = pool.find((self.0.id, page)) {
            pool.write_back(frame, space)?;
            pool.vacate(frame);
        }
        Ok(())
    }

    /// Takes a page out of the pool without writing it: its content is not wanted.
    fn discard(&self, page: PageId) -> Result<()> {
        let mut state = self.machine().state();
        state.space.files[self.0.id].check(page, 1)?;
        discard(&mut state, self.0.id, page.0..page.0 + 1);
        Ok(())
    }

    /// Writes this file's dirty pages, which no guard may hold. They stay in the pool.
    pub fn flush(&self) -> Result<()> {
        let State { pool, space, .. } = &mut *self.machine().state();
        let pages = 0..space.files[self.0.id].pages;
        pool.for_each_of(self.0.id, pages, |pool, frame| pool.write_back(frame, space))
    }

    /// Flushes a sealed file, cuts it to its length, and waits until the disk has it.
    pub fn sync(&self) -> Result<()> {
        self.flush()?;
        if self.0.volume.role == (Role::Sealed { writable: true }) {
            let state = self.machine().state();
            self.0.volume.resize(state.space.files[self.0.id].pages)?;
            self.0.volume.sync()?;
        }
        Ok(())
    }

    /// Drops the pages of a writable file from number `pages` on, and forgets the free list.
    pub fn truncate(&self, pages: u64) -> Result<()> {
        self.0.volume.check_writable()?;
        *self.0.free_list.lock() = PageId::NONE;
        let mut state = self.machine().state();
        let old = state.space.files[self.0.id].pages;
        if pages < old {
            discard(&mut state, self.0.id, pages..old);
            state.space.files[self.0.id].pages = pages;
        }
        Ok(())
    }

    /// Reads consecutive pages into `buffer`, a whole number of pages that the caller has
    /// reserved from M.
    pub fn read_pages(&self, first: PageId, buffer: &mut [u8]) -> Result<()> {
        self.transfer(first, buffer, false)
    }

    /// Writes `buffer` to consecutive pages that exist. It is borrowed mutably for the checksums.
    pub fn write_pages(&self, first: PageId, buffer: &mut [u8]) -> Result<()> {
        self.0.volume.check_writable()?;
        self.transfer(first, buffer, true)
    }

    fn transfer(&self, mut page: PageId, mut buffer: &mut [u8], writing: bool) -> Result<()> {
        let Handle { machine, id, volume, .. } = &*self.0;
        if !buffer.len().is_multiple_of(volume.page_size) {
            let (record, room) = (Bytes(buffer.len()), Bytes(volume.page_size));
            return Err(Error::RecordSize { record, room });
        }
        while !buffer.is_empty() {
            let left = (buffer.len() / volume.page_size) as u64;
            let mut state = machine.state();
            state.space.files[*id].check(page, left)?;
            let (_, adjacent) = state.space.files[*id].locate(page);
            let count = left.min(adjacent);
            if writing {
                discard(&mut state, *id, page.0..page.0 + count);
            } else {
                let State { pool, space, .. } = &mut *state;
                pool.for_each_of(*id, page.0..page.0 + count, |pool, at| {
                    pool.write_back(at, space)
                })?;
            }
            let place = state.space.files[*id].seek(page, count);
            // Other threads may go on while this one copies.
            drop(state);
            self.note_requests(count)?;
            let (piece, rest) = buffer.split_at_mut(count as usize * volume.page_size);
            if writing { volume.write(place, piece) } else { volume.read(place, piece) }?;
            (page, buffer) = (PageId(page.0 + count), rest);
        }
        Ok(())
    }

    #[inline]
    fn note_requests(&self, pages: u64) -> Result<()> {
        self.machine().check_interrupt()?;
        self.0
            .volume
            .meters
            .with_current(|meter| meter.counters.requests.fetch_add(pages, Relaxed));
        Ok(())
    }
}
