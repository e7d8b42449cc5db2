//! The `direct` device: transfers that bypass the operating system's cache.

use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{Device, os};

const ALIGNMENT: usize = 4096;
const SECTOR: usize = 512;
/// A transfer up to this size, a multiple of every sector size, passes through the stack.
const STAGED: usize = 64 << 10;
/// Longer transfers are cut into pieces of this size, which the processor's cache still holds.
const PIECE: usize = 4 << 20;

/// `O_DIRECT` wants aligned memory, which frames and buffers are not.
#[repr(align(4096))]
struct Aligned<const LEN: usize>([u8; LEN]);

pub(super) struct DirectDevice {
    file: File,
    direct: AtomicBool,
}

impl DirectDevice {
    pub(super) fn new(file: File, page_size: usize) -> Self {
        let direct = page_size.is_multiple_of(SECTOR)
            && os::may_bypass_cache(&file, page_size)
            && os::set_direct(&file, true).is_ok();
        Self { file, direct: direct.into() }
    }

    /// A disk whose sectors are larger than our pages may say so only now, and gets cached
    /// transfers from then on.
    fn attempt(&self, mut transfer: impl FnMut() -> io::Result<()>) -> io::Result<()> {
        match transfer() {
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
                os::set_direct(&self.file, false)?;
                self.direct.store(false, Relaxed);
                transfer()
            }
            outcome => outcome,
        }
    }

    fn read_piece(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        let shift = shift_to_alignment(into);
        if shift == 0 {
            return self.attempt(|| os::read_at(&self.file, offset, into));
        }
        if into.len() <= STAGED {
            let staged = &mut Aligned([0; STAGED]).0[..into.len()];
            self.attempt(|| os::read_at(&self.file, offset, staged))?;
            into.copy_from_slice(staged);
            return Ok(());
        }
        // All but the end is read to the first aligned address, and moved down from there.
        let body = into.len() - ALIGNMENT;
        self.read_piece(offset, &mut into[shift..shift + body])?;
        into.copy_within(shift..shift + body, 0);
        self.read_piece(offset + body as u64, &mut into[body..])
    }

    fn write_piece(&self, offset: u64, from: &mut [u8]) -> io::Result<()> {
        let shift = shift_to_alignment(from);
        if shift == 0 {
            return self.attempt(|| os::write_at(&self.file, offset, from));
        }
        if from.len() <= STAGED {
            let staged = &mut Aligned([0; STAGED]).0[..from.len()];
            staged.copy_from_slice(from);
            return self.attempt(|| os::write_at(&self.file, offset, staged));
        }
        // The end is set aside, so that the rest can move up to an aligned address meanwhile.
        let body = from.len() - ALIGNMENT;
        let mut end = Aligned([0; ALIGNMENT]);
        end.0.copy_from_slice(&from[body..]);
        from.copy_within(..body, shift);
        let outcome = self.write_piece(offset, &mut from[shift..shift + body]);
        from.copy_within(shift..shift + body, 0);
        from[body..].copy_from_slice(&end.0);
        outcome?;
        self.write_piece(offset + body as u64, &mut end.0)
    }
}

fn shift_to_alignment(bytes: &[u8]) -> usize {
    bytes.as_ptr().addr().wrapping_neg() % ALIGNMENT
}

impl Device for DirectDevice {
    fn read(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        if !self.bypasses_cache() {
            return os::read_at(&self.file, offset, into);
        }
        let mut pieces = into.chunks_mut(PIECE).zip((offset..).step_by(PIECE));
        pieces.try_for_each(|(piece, at)| self.read_piece(at, piece))
    }

    fn write(&self, offset: u64, from: &mut [u8]) -> io::Result<()> {
        if !self.bypasses_cache() {
            return os::write_cached(&self.file, offset, from);
        }
        let mut pieces = from.chunks_mut(PIECE).zip((offset..).step_by(PIECE));
        pieces.try_for_each(|(piece, at)| self.write_piece(at, piece))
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
