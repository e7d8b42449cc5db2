//! The `mmap` device. Pages are copied in and out; no reference into a mapping is ever made,
//! since another process could change the bytes behind it.
#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Weak};

use memmap2::{MmapOptions, MmapRaw};
use parking_lot::{Mutex, RwLock};

use super::{Device, os};

/// The most that one page fault can make resident: the reach of one page table.
const REGION: usize = 2 << 20;
const RESIDENT_REGIONS: usize = 3;

/// The regions that a machine's mappings have touched lately. Mapped pages count as resident
/// memory, so all older regions are handed back to the system.
#[derive(Clone, Default)]
pub(crate) struct Residency(Arc<Mutex<VecDeque<Region>>>);

type Region = (Weak<MmapRaw>, usize);

impl Residency {
    /// `region` is an address divided by [`REGION`].
    fn touched(&self, map: &Arc<MmapRaw>, region: usize) {
        let mut recent = self.0.lock();
        let is_it = |(m, r): &Region| *r == region && m.as_ptr() == &raw const **map;
        let entry = recent.iter().position(is_it).and_then(|at| recent.remove(at));
        recent.push_back(entry.unwrap_or_else(|| (Arc::downgrade(map), region)));
        if recent.len() > RESIDENT_REGIONS
            && let Some((oldest, region)) = recent.pop_front()
            && let Some(oldest) = oldest.upgrade()
        {
            drop(recent);
            release(&oldest, region);
        }
    }
}

#[cfg(unix)]
fn release(map: &MmapRaw, region: usize) {
    let base = map.as_ptr().addr();
    let start = (region * REGION).saturating_sub(base);
    let end = ((region + 1) * REGION - base).min(map.len());
    // SAFETY: the range lies within a shared file mapping, whose contents outlive
    // MADV_DONTNEED in the file, and nothing holds a reference into it.
    let advice = unsafe {
        map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, start, end - start)
    };
    // Refused advice leaves the pages resident, and the data unharmed.
    drop(advice);
}

#[cfg(not(unix))]
fn release(_: &MmapRaw, _: usize) {}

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

    /// Calls `copy` with each piece of a transfer that lies within one region: its address in
    /// the mapping, and its range in the caller's buffer.
    fn pieces(
        &self,
        offset: u64,
        len: usize,
        mut copy: impl FnMut(*mut u8, Range<usize>),
    ) -> io::Result<()> {
        let guard = self.map.read();
        let covers = |map: &&Arc<MmapRaw>| offset.saturating_add(len as u64) <= map.len() as u64;
        let map = guard.as_ref().filter(covers).ok_or(io::ErrorKind::UnexpectedEof)?;
        let mut done = 0;
        while done < len {
            let at = map.as_mut_ptr().wrapping_add(offset as usize + done);
            let end = len.min(done + REGION - at.addr() % REGION);
            copy(at, done..end);
            self.residency.touched(map, at.addr() / REGION);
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
        self.pieces(offset, into.len(), |mapped, range| {
            let piece = &mut into[range];
            // SAFETY: `pieces` checked that the bytes are mapped, and holds the lock that keeps
            // them so. `piece` is the caller's own memory, apart from the mapping.
            unsafe { mapped.copy_to_nonoverlapping(piece.as_mut_ptr(), piece.len()) }
        })
    }

    fn write(&self, offset: u64, from: &[u8]) -> io::Result<()> {
        if !self.writable {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        self.pieces(offset, from.len(), |mapped, range| {
            let piece = &from[range];
            // SAFETY: as in `read`. The mapping is writable, and `resize` allocated its blocks.
            unsafe { mapped.copy_from_nonoverlapping(piece.as_ptr(), piece.len()) }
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
