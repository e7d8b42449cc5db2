//! A page of records in memory, laid out as in a stream.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::Pod;

use crate::holders::Label;
use crate::page::PageBytes;
use crate::{Machine, PageFile, PageId, Reservation, Result};

/// The bytes of a page's record number `slot`.
#[inline]
pub(super) fn bytes_of_slot<T>(slot: usize) -> Range<usize> {
    slot * size_of::<T>()..(slot + 1) * size_of::<T>()
}

/// One page, reserved from M.
pub(super) struct RecordPage<T> {
    bytes: PageBytes,
    _reservation: Reservation,
    record: PhantomData<T>,
}

impl<T: Pod> RecordPage<T> {
    pub(super) fn new(machine: &Machine, label: Label) -> Result<Self> {
        let _reservation = Reservation::labelled(machine, machine.page_size(), label)?;
        let bytes = PageBytes::zeroed(machine.page_size())?;
        Ok(Self { bytes, _reservation, record: PhantomData })
    }

    #[inline]
    pub(super) fn get(&self, slot: usize) -> T {
        bytemuck::pod_read_unaligned(&self.bytes[bytes_of_slot::<T>(slot)])
    }

    #[inline]
    pub(super) fn set(&mut self, slot: usize, record: T) {
        self.bytes[bytes_of_slot::<T>(slot)].copy_from_slice(bytemuck::bytes_of(&record));
    }

    pub(super) fn read(&mut self, file: &PageFile, page: u64) -> Result<()> {
        file.read_pages(PageId(page), &mut self.bytes)
    }

    /// Lengthens the file if it ends before `page`.
    pub(super) fn write(&mut self, file: &PageFile, page: u64) -> Result<()> {
        file.extend((page + 1).saturating_sub(file.pages()))?;
        file.write_pages(PageId(page), &mut self.bytes)
    }
}
