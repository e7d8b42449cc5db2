//! Where pages are kept. A device moves bytes and counts nothing; see `volume`.

mod direct;
mod faulty;
mod file;
mod memory;
mod mmap;
pub(crate) mod os;
mod residency;

use std::fs::File;
use std::{fmt, io};

pub use faulty::Faults;
pub(crate) use memory::MemoryDevice;
pub(crate) use residency::Residency;

pub(crate) trait Device: Send + Sync {
    fn read(&self, offset: u64, into: &mut [u8]) -> io::Result<()>;
    /// It may move the bytes of `from` about, but leaves them as they were.
    fn write(&self, offset: u64, from: &mut [u8]) -> io::Result<()>;
    /// Transfers stay within the size last set.
    fn resize(&self, bytes: u64) -> io::Result<()>;
    /// Returns once all that was written would survive a power cut.
    fn sync(&self) -> io::Result<()>;
    fn bypasses_cache(&self) -> bool {
        false
    }
}

/// How a machine reaches its pages. The counts are the same on all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeviceKind {
    /// Copies pages to and from a memory-mapped file where that is busy. Scattered pages and long
    /// transfers move as on `File`, which is faster for them.
    #[default]
    Mmap,
    /// Positioned reads and writes, which `strace` can audit.
    File,
    /// `O_DIRECT`, where the file system and the page size allow it, and otherwise as `File`.
    Direct,
    /// Scratch pages on the heap, outside M. For tests.
    Memory,
}

impl DeviceKind {
    /// All kinds, the default first.
    pub const ALL: &[Self] = &[Self::Mmap, Self::File, Self::Direct, Self::Memory];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mmap => "mmap",
            Self::File => "file",
            Self::Direct => "direct",
            Self::Memory => "memory",
        }
    }

    pub(crate) fn over(
        self,
        file: File,
        writable: bool,
        page_size: usize,
        residency: &Residency,
    ) -> io::Result<Box<dyn Device>> {
        Ok(match self {
            Self::Mmap => Box::new(mmap::MmapDevice::new(file, writable, residency.clone())?),
            Self::Direct => Box::new(direct::DirectDevice::new(file, page_size)),
            Self::File | Self::Memory => Box::new(file::FileDevice(file)),
        })
    }
}

impl fmt::Display for DeviceKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
