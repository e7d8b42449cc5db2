//! Records packed into pages, written once and read in order.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::Pod;

use crate::holders::Label;
use crate::page::PageBytes;
use crate::{Bytes, Error, Machine, PageFile, PageId, Reservation, Result};

/// B: how many records of type `T` a page holds. None straddles two pages.
pub(crate) fn per_page<T>(usable_bytes: usize) -> Result<usize> {
    match usable_bytes.checked_div(size_of::<T>()) {
        None | Some(0) => {
            Err(Error::RecordSize { record: Bytes(size_of::<T>()), room: Bytes(usable_bytes) })
        }
        Some(count) => Ok(count),
    }
}

/// Some pages of memory, reserved from M.
struct Window {
    bytes: PageBytes,
    _reservation: Reservation,
}

impl Window {
    fn new(machine: &Machine, pages: usize, label: Label) -> Result<Self> {
        let bytes = pages.max(1).saturating_mul(machine.page_size());
        let _reservation = Reservation::labelled(machine, bytes, label)?;
        Ok(Self { _reservation, bytes: PageBytes::zeroed(bytes)? })
    }
}

/// A finished sequence of records on the device. It takes no memory; a clone shares its pages.
#[derive(Clone)]
pub struct Stream<T> {
    file: PageFile,
    first: PageId,
    per_page: u64,
    /// Positions among the records that begin at `first`.
    span: Range<u64>,
    record: PhantomData<T>,
}

impl<T: Pod> Stream<T> {
    /// Writes `records` to scratch space, in ⌈N/B⌉ I/Os.
    #[track_caller]
    pub fn collect(machine: &Machine, records: impl IntoIterator<Item = T>) -> Result<Self> {
        let mut writer = StreamWriter::new(machine)?;
        records.into_iter().try_for_each(|record| writer.push(record))?;
        writer.finish()
    }

    /// The `len` records that an [appending](StreamWriter::appending) writer put at `first`.
    pub fn within(file: &PageFile, first: PageId, len: u64) -> Result<Self> {
        let per_page = per_page::<T>(file.usable_bytes())? as u64;
        let end = first.0.saturating_add(len.div_ceil(per_page));
        if end > file.pages() {
            let (page, pages) = (end - 1, file.pages());
            return Err(Error::NoSuchPage { file: file.name().to_owned(), page, pages });
        }
        Ok(Self { file: file.clone(), first, per_page, span: 0..len, record: PhantomData })
    }

    /// The machine it is on.
    pub fn machine(&self) -> &Machine {
        self.file.machine()
    }

    /// What errors call its file.
    pub(crate) fn name(&self) -> &str {
        self.file.name()
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.span.end - self.span.start
    }

    /// Whether it has no records.
    pub fn is_empty(&self) -> bool {
        self.span.is_empty()
    }

    /// The I/Os that reading all of it takes.
    pub fn pages(&self) -> u64 {
        if self.is_empty() {
            return 0;
        }
        self.span.end.div_ceil(self.per_page) - self.span.start / self.per_page
    }

    /// The records at those of these positions that exist. No I/O.
    pub fn slice(&self, positions: Range<u64>) -> Self {
        let end = positions.end.min(self.len());
        let span = self.span.start + positions.start.min(end)..self.span.start + end;
        Self { span, ..self.clone() }
    }

    /// One record, through the buffer pool.
    pub fn get(&self, position: u64) -> Result<Option<T>> {
        if position >= self.len() {
            return Ok(None);
        }
        let at = self.span.start + position;
        let page = self.file.read(PageId(self.first.0 + at / self.per_page))?;
        let offset = (at % self.per_page) as usize * size_of::<T>();
        Ok(Some(bytemuck::pod_read_unaligned(&page[offset..][..size_of::<T>()])))
    }

    /// A reader at the first record, with a buffer of one page.
    #[track_caller]
    pub fn reader(&self) -> Result<StreamReader<T>> {
        self.reader_with(1)
    }

    /// A reader that moves up to `pages` at a time.
    #[track_caller]
    pub fn reader_with(&self, pages: usize) -> Result<StreamReader<T>> {
        let pages = pages.min(self.pages() as usize);
        let window = Window::new(self.machine(), pages, Label::here("StreamReader"))?;
        let next = self.span.start;
        Ok(StreamReader { stream: self.clone(), window, loaded: 0..0, next, stop: next, offset: 0 })
    }
}

/// Reads a [`Stream`] through a buffer of its own, which is reserved from M.
///
/// A `for` loop takes it or a `&mut` of it, and `into_iter` makes it a
/// [`StreamIter`](crate::StreamIter).
pub struct StreamReader<T> {
    stream: Stream<T>,
    window: Window,
    /// The pages in the window, counted from the stream's first.
    loaded: Range<u64>,
    /// The records from `next` to `stop` lie side by side at `offset` in the window.
    next: u64,
    stop: u64,
    offset: usize,
}

impl<T: Pod> StreamReader<T> {
    pub(crate) fn stream(&self) -> &Stream<T> {
        &self.stream
    }

    /// The next record, without moving on.
    #[inline]
    pub fn peek(&mut self) -> Result<Option<T>> {
        if self.next == self.stop && !self.turn_page()? {
            return Ok(None);
        }
        let bytes = &self.window.bytes[self.offset..self.offset + size_of::<T>()];
        Ok(Some(bytemuck::pod_read_unaligned(bytes)))
    }

    /// The next record.
    #[inline]
    pub fn read(&mut self) -> Result<Option<T>> {
        let record = self.peek()?;
        if record.is_some() {
            self.next += 1;
            self.offset += size_of::<T>();
        }
        Ok(record)
    }

    /// Fills as much of `records` as the stream has left, and says how much that was.
    pub fn read_into(&mut self, records: &mut [T]) -> Result<usize> {
        let mut done = 0;
        while done < records.len() && (self.next < self.stop || self.turn_page()?) {
            let count = (records.len() - done).min((self.stop - self.next) as usize);
            let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut records[done..done + count]);
            bytes.copy_from_slice(&self.window.bytes[self.offset..][..bytes.len()]);
            self.offset += bytes.len();
            self.next += count as u64;
            done += count;
        }
        Ok(done)
    }

    /// The position of the next record.
    pub fn position(&self) -> u64 {
        self.next - self.stream.span.start
    }

    /// Moves to a position, or to the end. Reading there costs no I/O if it is in the buffer.
    pub fn seek(&mut self, position: u64) {
        self.next = self.stream.span.start + position.min(self.stream.len());
        self.stop = self.next;
    }

    fn turn_page(&mut self) -> Result<bool> {
        let Stream { file, first, per_page, span, .. } = &self.stream;
        if self.next == span.end {
            return Ok(false);
        }
        let (page, page_size) = (self.next / per_page, file.machine().page_size());
        if !self.loaded.contains(&page) {
            let room = (self.window.bytes.len() / page_size) as u64;
            let count = room.min(span.end.div_ceil(*per_page) - page);
            self.loaded = 0..0;
            let buffer = &mut self.window.bytes[..count as usize * page_size];
            file.read_pages(PageId(first.0 + page), buffer)?;
            self.loaded = page..page + count;
        }
        self.offset = (page - self.loaded.start) as usize * page_size
            + (self.next % per_page) as usize * size_of::<T>();
        self.stop = span.end.min((page + 1) * per_page);
        Ok(true)
    }
}

/// Writes a [`Stream`] through a buffer of its own, which is reserved from M.
pub struct StreamWriter<T> {
    stream: Stream<T>,
    window: Window,
    /// Where the next record goes in the window, and how many more its page takes.
    offset: usize,
    room: u64,
    written_pages: u64,
}

impl<T: Pod> StreamWriter<T> {
    /// A writer to scratch space, with a buffer of one page.
    #[track_caller]
    pub fn new(machine: &Machine) -> Result<Self> {
        Self::appending(&PageFile::scratch(machine)?, 1)
    }

    /// A writer to the end of `file` that moves up to `pages` at a time. Nothing else may
    /// lengthen the file until it has finished.
    #[track_caller]
    pub fn appending(file: &PageFile, pages: usize) -> Result<Self> {
        let stream = Stream::within(file, PageId(file.pages()), 0)?;
        let window = Window::new(file.machine(), pages, Label::here("StreamWriter"))?;
        Ok(Self { room: stream.per_page, stream, window, offset: 0, written_pages: 0 })
    }

    /// The number of records so far.
    pub fn len(&self) -> u64 {
        self.stream.len()
    }

    /// Whether nothing was pushed yet.
    pub fn is_empty(&self) -> bool {
        self.stream.is_empty()
    }

    /// Appends a record.
    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        self.extend_from_slice(&[record])
    }

    /// Appends records.
    #[inline]
    pub fn extend_from_slice(&mut self, mut records: &[T]) -> Result<()> {
        while !records.is_empty() {
            if self.room == 0 {
                self.turn_page()?;
            }
            let (now, later) = records.split_at(records.len().min(self.room as usize));
            let bytes: &[u8] = bytemuck::cast_slice(now);
            self.window.bytes[self.offset..self.offset + bytes.len()].copy_from_slice(bytes);
            self.offset += bytes.len();
            self.room -= now.len() as u64;
            self.stream.span.end += now.len() as u64;
            records = later;
        }
        Ok(())
    }

    fn turn_page(&mut self) -> Result<()> {
        self.pad_page();
        if self.offset == self.window.bytes.len() {
            self.spill()?;
        }
        self.room = self.stream.per_page;
        Ok(())
    }

    fn pad_page(&mut self) {
        let end = self.offset.next_multiple_of(self.stream.machine().page_size());
        self.window.bytes[self.offset..end].fill(0);
        self.offset = end;
    }

    fn spill(&mut self) -> Result<()> {
        let file = &self.stream.file;
        let count = (self.offset / file.machine().page_size()) as u64;
        let first = self.stream.first.0 + self.written_pages;
        // The pages are there already if an earlier attempt to write them failed.
        file.extend((first + count).saturating_sub(file.pages()))?;
        file.write_pages(PageId(first), &mut self.window.bytes[..self.offset])?;
        self.written_pages += count;
        self.offset = 0;
        Ok(())
    }

    /// Writes what is left in the buffer, and gives the buffer back.
    pub fn finish(mut self) -> Result<Stream<T>> {
        self.pad_page();
        self.spill()?;
        Ok(self.stream)
    }
}
