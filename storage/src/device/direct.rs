//! The `direct` device: transfers that bypass the operating system's cache.

use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use super::{Device, os};

const ALIGNMENT: usize = 4096;
const SECTOR: usize = 512;
/// Longer transfers are cut into pieces of this size, a multiple of every sector size.
const PIECE: usize = 64 << 10;

pub(super) struct DirectDevice {
    file: File,
    direct: AtomicBool,
    /// `O_DIRECT` wants aligned memory, which frames and stream buffers are not.
    staging: Mutex<Vec<u8>>,
}

impl DirectDevice {
    pub(super) fn new(file: File, page_size: usize) -> Self {
        let direct = page_size.is_multiple_of(SECTOR) && os::set_direct(&file, true).is_ok();
        Self { file, direct: direct.into(), staging: Mutex::new(vec![0; PIECE + ALIGNMENT]) }
    }

    /// Runs `transfer` on aligned memory. A disk whose sectors are larger than our pages says
    /// so only now, and gets cached transfers from then on.
    fn staged(
        &self,
        len: usize,
        mut transfer: impl FnMut(&mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut staging = self.staging.lock();
        let start = staging.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        let aligned = &mut staging[start..start + len];
        match transfer(aligned) {
            Err(error)
                if error.kind() == io::ErrorKind::InvalidInput
                    && self.direct.swap(false, Relaxed) =>
            {
                os::set_direct(&self.file, false)?;
                transfer(aligned)
            }
            outcome => outcome,
        }
    }
}

impl Device for DirectDevice {
    fn read(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        into.chunks_mut(PIECE).zip((offset..).step_by(PIECE)).try_for_each(|(piece, at)| {
            self.staged(piece.len(), |aligned| {
                os::read_at(&self.file, at, aligned)?;
                piece.copy_from_slice(aligned);
                Ok(())
            })
        })
    }

    fn write(&self, offset: u64, from: &[u8]) -> io::Result<()> {
        from.chunks(PIECE).zip((offset..).step_by(PIECE)).try_for_each(|(piece, at)| {
            self.staged(piece.len(), |aligned| {
                aligned.copy_from_slice(piece);
                os::write_at(&self.file, at, aligned)
            })
        })
    }

    fn resize(&self, bytes: u64) -> io::Result<()> {
        os::allocate(&self.file, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync_all()
    }

    fn bypasses_cache(&self) -> bool {
        self.direct.load(Relaxed)
    }
}
