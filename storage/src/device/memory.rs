//! The `memory` device: pages on the heap.

use std::io;

use parking_lot::RwLock;

use super::Device;

#[derive(Default)]
pub(crate) struct MemoryDevice(RwLock<Vec<u8>>);

impl Device for MemoryDevice {
    fn read(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        into.copy_from_slice(&self.0.read()[offset as usize..][..into.len()]);
        Ok(())
    }

    fn write(&self, offset: u64, from: &mut [u8]) -> io::Result<()> {
        self.0.write()[offset as usize..][..from.len()].copy_from_slice(from);
        Ok(())
    }

    fn resize(&self, bytes: u64) -> io::Result<()> {
        let (mut pages, bytes) = (self.0.write(), bytes as usize);
        let more = bytes.saturating_sub(pages.len());
        pages.try_reserve_exact(more)?;
        pages.resize(bytes, 0);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }
}
