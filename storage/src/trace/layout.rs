//! The bytes of a trace file: a header, and then events. All numbers are little-endian.

use bytemuck::{Pod, Zeroable};

pub(super) const MAGIC: [u8; 8] = *b"OCTRACE\n";
pub(super) const VERSION: u32 = 1;

/// A page is asked for, and read if it is not in the pool.
pub(super) const REQUEST: u32 = 0;
/// A page is asked for in order to be overwritten.
pub(super) const CREATE: u32 = 1;
/// The page requested last is still in use when the next request comes.
pub(super) const HOLD: u32 = 2;
/// A held page is no longer in use.
pub(super) const RELEASE: u32 = 3;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    pub(super) magic: [u8; 8],
    pub(super) version: u32,
    /// CRC-32 of the events, and then of the header with 0 in this place.
    pub(super) checksum: u32,
    pub(super) page_size: u64,
    pub(super) events: u64,
    pub(super) misses: u64,
    pub(super) least_frames: u64,
    pub(super) most_frames: u64,
    pub(super) ios: u64,
}

impl Header {
    /// Converts to the file's byte order, or from it.
    pub(super) fn to_le(self) -> Self {
        Self {
            magic: self.magic,
            version: self.version.to_le(),
            checksum: self.checksum.to_le(),
            page_size: self.page_size.to_le(),
            events: self.events.to_le(),
            misses: self.misses.to_le(),
            least_frames: self.least_frames.to_le(),
            most_frames: self.most_frames.to_le(),
            ios: self.ios.to_le(),
        }
    }

    pub(super) fn checksum_after(self, mut events: crc32fast::Hasher) -> u32 {
        events.update(bytemuck::bytes_of(&Self { checksum: 0, ..self }.to_le()));
        events.finalize()
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Event {
    pub(super) page: u64,
    /// Files are numbered in the order in which the machine opened them.
    pub(super) file: u32,
    pub(super) kind: u32,
}

impl Event {
    /// Converts to the file's byte order, or from it.
    pub(super) fn to_le(self) -> Self {
        Self { page: self.page.to_le(), file: self.file.to_le(), kind: self.kind.to_le() }
    }
}
