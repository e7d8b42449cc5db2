//! The system calls that differ between platforms.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;

#[cfg(unix)]
pub(super) fn read_at(file: &File, offset: u64, into: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, into, offset)
}

#[cfg(unix)]
pub(super) fn write_at(file: &File, offset: u64, from: &[u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, from, offset)
}

#[cfg(windows)]
pub(super) fn read_at(file: &File, offset: u64, into: &mut [u8]) -> io::Result<()> {
    let mut done = 0;
    while done < into.len() {
        let at = offset + done as u64;
        match std::os::windows::fs::FileExt::seek_read(file, &mut into[done..], at)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            moved => done += moved,
        }
    }
    Ok(())
}

#[cfg(windows)]
pub(super) fn write_at(file: &File, offset: u64, from: &[u8]) -> io::Result<()> {
    let mut done = 0;
    while done < from.len() {
        let at = offset + done as u64;
        match std::os::windows::fs::FileExt::seek_write(file, &from[done..], at)? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            moved => done += moved,
        }
    }
    Ok(())
}

/// Writes through the system's cache, in pieces. Linux caches a write as one unit, and later takes
/// time in proportion to that unit to change one page of it: 30 µs in 2 MiB, and 4 µs in 64 KiB.
pub(super) fn write_cached(file: &File, offset: u64, from: &[u8]) -> io::Result<()> {
    const PIECE: usize = 64 << 10;
    let mut pieces = from.chunks(PIECE).zip((offset..).step_by(PIECE));
    pieces.try_for_each(|(piece, at)| write_at(file, at, piece))
}

/// Sets the file's length, with disk blocks behind all that it gains.
pub(super) fn allocate(file: &File, bytes: u64) -> io::Result<()> {
    let mut len = file.metadata()?.len();
    if bytes <= len {
        return file.set_len(bytes);
    }
    #[cfg(target_os = "linux")]
    match rustix::fs::fallocate(file, rustix::fs::FallocateFlags::empty(), len, bytes - len) {
        Err(rustix::io::Errno::OPNOTSUPP) => {}
        outcome => return Ok(outcome?),
    }
    #[repr(align(4096))]
    struct Zeros([u8; 1 << 16]);
    static ZEROS: Zeros = Zeros([0; 1 << 16]);
    while len < bytes {
        let step = (bytes - len).min(ZEROS.0.len() as u64);
        write_at(file, len, &ZEROS.0[..step as usize])?;
        len += step;
    }
    Ok(())
}

/// Whether `O_DIRECT` may bypass the cache for such pages. Some file systems take the flag and
/// cache all the same.
#[cfg(target_os = "linux")]
pub(super) fn may_bypass_cache(file: &File, page_size: usize) -> bool {
    use rustix::fs::{AtFlags, StatxFlags, fstatfs, statx};
    const TMPFS: i128 = 0x0102_1994;
    if fstatfs(file).is_ok_and(|system| i128::from(system.f_type) == TMPFS) {
        return false;
    }
    match statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::DIOALIGN) {
        // An alignment of 0 means that the file has no direct transfers.
        Ok(status) if status.stx_mask & StatxFlags::DIOALIGN.bits() != 0 => {
            page_size.is_multiple_of(status.stx_dio_offset_align as usize)
        }
        _ => true,
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) fn may_bypass_cache(_: &File, _: usize) -> bool {
    false
}

#[cfg(target_os = "linux")]
pub(super) fn set_direct(file: &File, direct: bool) -> io::Result<()> {
    let mut flags = rustix::fs::fcntl_getfl(file)?;
    flags.set(rustix::fs::OFlags::DIRECT, direct);
    Ok(rustix::fs::fcntl_setfl(file, flags)?)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn set_direct(_: &File, _: bool) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Asks for huge pages behind a large block of the heap, which spares faults and address translation.
pub(crate) fn prefer_huge_pages(_start: *const u8, _bytes: usize) {
    #[cfg(target_os = "linux")]
    {
        const HUGE: usize = 2 << 20;
        let skipped = _start.align_offset(HUGE);
        let whole = _bytes.saturating_sub(skipped) / HUGE * HUGE;
        // A smaller block may lie in the allocator's own heap, where the advice would outlast it.
        if _bytes >= 32 << 20 {
            let start = _start.wrapping_add(skipped).cast_mut().cast();
            // SAFETY: this advice changes no contents and no mapping, wherever it is applied.
            unsafe { libc::madvise(start, whole, libc::MADV_HUGEPAGE) };
        }
    }
}

/// Hands freed heap back to the system. glibc keeps it otherwise, and memory that passes from
/// pool frames to a sort buffer would be resident twice.
pub(crate) fn trim_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `malloc_trim` has no precondition, and touches free chunks only.
    unsafe {
        libc::malloc_trim(0);
    }
}
