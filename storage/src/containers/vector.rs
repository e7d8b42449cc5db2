//! An array of records on the device, reached through the buffer pool.
//!
//! Record i lies on page ⌊i/B⌋, as in a stream. The vector has no memory of its own: the pool is
//! its cache, under the machine's replacement policy.

use std::marker::PhantomData;

use bytemuck::Pod;

use super::record_page::bytes_of_slot;
use crate::stream::per_page;
use crate::{Error, Machine, PageFile, PageId, Result, Stream};

/// A growable array with random access. Each access is one request to the pool: a read if it
/// misses, and a write when a changed page leaves. One that fails leaves the vector as it was.
///
/// ```
/// use outcore_storage::{Machine, Vector};
///
/// let machine = Machine::builder().memory(64 << 10).build()?;
/// let mut distances = Vector::filled(&machine, 100_000, u32::MAX)?;
/// distances.set(70_000, 3)?;
/// assert_eq!(distances.get(70_000)?, Some(3));
/// assert_eq!(distances.get(100_000)?, None);
/// # Ok::<(), outcore_storage::Error>(())
/// ```
pub struct Vector<T> {
    file: PageFile,
    per_page: u64,
    len: u64,
    record: PhantomData<T>,
}

impl<T: Pod> Vector<T> {
    /// An empty vector in scratch space.
    pub fn new(machine: &Machine) -> Result<Self> {
        let per_page = per_page::<T>(machine.page_size())? as u64;
        Ok(Self { file: PageFile::scratch(machine)?, per_page, len: 0, record: PhantomData })
    }

    /// `len` copies of `record`, in at most ⌈N/B⌉ writes.
    pub fn filled(machine: &Machine, len: u64, record: T) -> Result<Self> {
        let mut vector = Self::new(machine)?;
        vector.resize(len, record)?;
        Ok(vector)
    }

    /// A vector of `records`, in at most ⌈N/B⌉ writes.
    pub fn collect(machine: &Machine, records: impl IntoIterator<Item = T>) -> Result<Self> {
        let mut vector = Self::new(machine)?;
        records.into_iter().try_for_each(|record| vector.push(record))?;
        Ok(vector)
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether it has no records.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The record at a position, if there is one.
    #[inline]
    pub fn get(&self, position: u64) -> Result<Option<T>> {
        if position >= self.len {
            return Ok(None);
        }
        let (page, slot) = self.locate(position);
        Ok(Some(bytemuck::pod_read_unaligned(&self.file.read(page)?[bytes_of_slot::<T>(slot)])))
    }

    /// Replaces the record at a position below the length, and returns the old one.
    #[inline]
    pub fn set(&mut self, position: u64, record: T) -> Result<T> {
        if position >= self.len {
            return Err(Error::NoSuchRecord { position, len: self.len });
        }
        let (page, slot) = self.locate(position);
        let bytes = &mut self.file.write(page)?[bytes_of_slot::<T>(slot)];
        let old = bytemuck::pod_read_unaligned(bytes);
        bytes.copy_from_slice(bytemuck::bytes_of(&record));
        Ok(old)
    }

    /// Appends a record. A new page is not read.
    pub fn push(&mut self, record: T) -> Result<()> {
        self.resize(self.len + 1, record)
    }

    /// Takes the last record. A page that is left empty is not written.
    pub fn pop(&mut self) -> Result<Option<T>> {
        let Some(position) = self.len.checked_sub(1) else { return Ok(None) };
        let last = self.get(position)?;
        self.resize(position, T::zeroed())?;
        Ok(last)
    }

    /// Sets the length, filling with copies of `record`. It makes one request for each page that
    /// gains records.
    pub fn resize(&mut self, len: u64, record: T) -> Result<()> {
        let pages = len.div_ceil(self.per_page);
        let old_pages = self.len.div_ceil(self.per_page);
        if pages != old_pages {
            // An earlier call that failed may have left more.
            self.file.truncate(pages.min(old_pages))?;
            self.file.extend(pages.saturating_sub(old_pages))?;
        }
        let mut position = self.len;
        while position < len {
            let (page, first) = self.locate(position);
            let count = (len - position).min(self.per_page - first as u64);
            let mut bytes =
                if first == 0 { self.file.create(page) } else { self.file.write(page) }?;
            for slot in first..first + count as usize {
                bytes[bytes_of_slot::<T>(slot)].copy_from_slice(bytemuck::bytes_of(&record));
            }
            position += count;
        }
        self.len = len;
        Ok(())
    }

    /// The records in order, through a page of its own. It takes ⌈N/B⌉ reads, after the changed
    /// pages in the pool are written, and ends after an error.
    #[track_caller]
    pub fn iter(&self) -> Result<impl Iterator<Item = Result<T>>> {
        Stream::within(&self.file, PageId(0), self.len)?.iter()
    }

    /// The same pages as a stream, to be sorted or saved. No I/O.
    pub fn into_stream(self) -> Result<Stream<T>> {
        Stream::within(&self.file, PageId(0), self.len)
    }

    #[inline]
    fn locate(&self, position: u64) -> (PageId, usize) {
        (PageId(position / self.per_page), (position % self.per_page) as usize)
    }
}
