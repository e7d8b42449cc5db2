//! The `mmap` device. Pages are copied in and out; no reference into a mapping is ever made,
//! since another process could change the bytes behind it.
//!
//! The mapping serves the regions that are busy (`residency`), where it saves a system call for
//! each transfer. Scattered pages and long transfers reach the same cache faster by one.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use memmap2::{MmapOptions, MmapRaw};
use parking_lot::RwLock;

use super::residency::{Demand, REGION, Residency};
use super::{Device, os};

/// Whether the system keeps a mapping and the reads and writes of its file in agreement.
const IS_COHERENT: bool = cfg!(any(target_os = "linux", target_os = "macos"));
/// From this length on, a system call costs little beside the copying.
const LONG: usize = 32 << 10;
/// A write of whole pages of the system's is faster by a call, which need not zero them first.
const SYSTEM_PAGE: usize = 4096;

pub(super) struct MmapDevice {
    file: File,
    writable: bool,
    map: RwLock<Option<Arc<MmapRaw>>>,
    residency: Residency,
}

impl MmapDevice {
    pub(super) fn new(file: File, writable: bool, residency: Residency) -> io::Result<Self> {
        let map = RwLock::new(map_whole(&file, writable)?);
        Ok(Self { file, writable, map, residency })
    }

    /// Calls `transfer` with each piece of a transfer that lies within one region: its address if
    /// the mapping is to serve it, and its range in the caller's buffer.
    fn pieces(
        &self,
        offset: u64,
        len: usize,
        demand: Demand,
        mut transfer: impl FnMut(Option<*mut u8>, Range<usize>) -> io::Result<()>,
    ) -> io::Result<()> {
        if IS_COHERENT && len >= LONG {
            return transfer(None, 0..len);
        }
        let demand = if IS_COHERENT { demand } else { Demand::Forced };
        let guard = self.map.read();
        let covers = |map: &&Arc<MmapRaw>| offset.saturating_add(len as u64) <= map.len() as u64;
        let map = guard.as_ref().filter(covers).ok_or(io::ErrorKind::UnexpectedEof)?;
        let mut done = 0;
        while done < len {
            let at = map.as_mut_ptr().wrapping_add(offset as usize + done);
            let end = len.min(done + REGION - at.addr() % REGION);
            let resident = self.residency.enter(map, at.addr(), demand);
            transfer(resident.as_ref().map(|_| at), done..end)?;
            done = end;
        }
        Ok(())
    }
}

fn map_whole(file: &File, writable: bool) -> io::Result<Option<Arc<MmapRaw>>> {
    if file.metadata()?.len() == 0 {
        return Ok(None);
    }
    let options = MmapOptions::new();
    let map = if writable { options.map_raw(file) } else { options.map_raw_read_only(file) }?;
    Ok(Some(Arc::new(map)))
}

impl Device for MmapDevice {
    fn read(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        self.pieces(offset, into.len(), Demand::Counted, |mapped, range| {
            let at = offset + range.start as u64;
            let piece = &mut into[range];
            let Some(mapped) = mapped else { return os::read_at(&self.file, at, piece) };
            // SAFETY: `pieces` checked that the bytes are mapped, and holds the lock that keeps
            // them so. `piece` is the caller's own memory, apart from the mapping.
            unsafe { mapped.copy_to_nonoverlapping(piece.as_mut_ptr(), piece.len()) };
            Ok(())
        })
    }

    fn write(&self, offset: u64, from: &mut [u8]) -> io::Result<()> {
        if !self.writable {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        let demand = if from.len() < SYSTEM_PAGE { Demand::Counted } else { Demand::None };
        self.pieces(offset, from.len(), demand, |mapped, range| {
            let at = offset + range.start as u64;
            let piece = &from[range];
            let Some(mapped) = mapped else { return os::write_cached(&self.file, at, piece) };
            // SAFETY: as in `read`. The mapping is writable, and `resize` allocated its blocks.
            unsafe { mapped.copy_from_nonoverlapping(piece.as_ptr(), piece.len()) };
            Ok(())
        })
    }

    /// Allocates before it maps, so that a full disk is an error here and not SIGBUS later.
    fn resize(&self, bytes: u64) -> io::Result<()> {
        let mut map = self.map.write();
        // Windows does not resize a mapped file.
        *map = None;
        let resized = os::allocate(&self.file, bytes);
        *map = map_whole(&self.file, self.writable)?;
        resized
    }

    fn sync(&self) -> io::Result<()> {
        self.map.read().as_ref().map_or(Ok(()), |map| map.flush())?;
        self.file.sync_all()
    }
}
