//! The device boundary: every transfer passes here, and here alone it is counted.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::counters::{Counters, Transfers};
use crate::device::Device;
use crate::phase::Meters;
use crate::{Error, Result};

pub(crate) const CHECKSUM_BYTES: usize = 4;

/// What a volume holds, which decides how its pages are treated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Scratch,
    /// A lasting file, whose pages end in a checksum.
    Sealed {
        writable: bool,
    },
}

/// Where on a volume a transfer begins.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub(crate) page: u64,
    /// Whether it follows the last page moved in its page file.
    pub(crate) follows: bool,
}

/// A device seen as numbered pages.
pub(crate) struct Volume {
    pub(crate) device: Box<dyn Device>,
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) page_size: usize,
    pub(crate) meters: Arc<Meters>,
    /// The pages that the device has room for.
    pub(crate) capacity: AtomicU64,
}

impl Volume {
    pub(crate) fn read(&self, first: Place, pages: &mut [u8]) -> Result<()> {
        self.device.read(self.offset(first.page), pages).map_err(self.failure("read"))?;
        self.count(|counters| &counters.reads, first, pages.len());
        if self.role != Role::Scratch {
            for (bytes, page) in pages.chunks(self.page_size).zip(first.page..) {
                let (body, sum) = bytes.split_at(self.page_size - CHECKSUM_BYTES);
                if sum != checksum(page, body) {
                    return Err(Error::Checksum { file: self.name.clone(), page });
                }
            }
        }
        Ok(())
    }

    pub(crate) fn write(&self, first: Place, pages: &mut [u8]) -> Result<()> {
        if self.role != Role::Scratch {
            for (bytes, page) in pages.chunks_mut(self.page_size).zip(first.page..) {
                let (body, sum) = bytes.split_at_mut(self.page_size - CHECKSUM_BYTES);
                sum.copy_from_slice(&checksum(page, body));
            }
        }
        self.device.write(self.offset(first.page), pages).map_err(self.failure("write"))?;
        self.count(|counters| &counters.writes, first, pages.len());
        Ok(())
    }

    fn count(&self, direction: fn(&Counters) -> &Transfers, first: Place, bytes: usize) {
        let pages = (bytes / self.page_size) as u64;
        self.meters.with_current(|meter| direction(&meter.counters).add(pages, first.follows));
    }

    /// Makes room for `pages`, and some more, since growing may mean mapping anew.
    pub(crate) fn provide(&self, pages: u64) -> Result<()> {
        let capacity = self.capacity.load(Relaxed);
        if pages <= capacity {
            return Ok(());
        }
        let ahead = (self.offset(capacity) / 4).clamp(256 << 10, 64 << 20);
        self.resize(pages.max(capacity + ahead / self.page_size as u64))
    }

    pub(crate) fn resize(&self, pages: u64) -> Result<()> {
        self.device.resize(self.offset(pages)).map_err(self.failure("make room in"))?;
        self.capacity.store(pages, Relaxed);
        Ok(())
    }

    pub(crate) fn sync(&self) -> Result<()> {
        self.device.sync().map_err(self.failure("sync"))
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        match self.role {
            Role::Sealed { writable: false } => Err(Error::ReadOnly(self.name.clone())),
            _ => Ok(()),
        }
    }

    fn offset(&self, page: u64) -> u64 {
        page.saturating_mul(self.page_size as u64)
    }

    fn failure(&self, action: &'static str) -> impl FnOnce(io::Error) -> Error {
        move |cause| Error::Device { action, file: self.name.clone(), cause }
    }
}

/// Covers the page's number too, so that a sound page in the wrong place is noticed.
fn checksum(page: u64, body: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let mut crc = crc32fast::Hasher::new();
    crc.update(&page.to_le_bytes());
    crc.update(body);
    crc.finalize().to_le_bytes()
}
