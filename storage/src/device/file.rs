//! The `file` device: every transfer is made by positioned system calls.

use std::fs::File;
use std::io;

use super::{Device, os};

pub(super) struct FileDevice(pub(super) File);

impl Device for FileDevice {
    fn read(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        os::read_at(&self.0, offset, into)
    }

    fn write(&self, offset: u64, from: &mut [u8]) -> io::Result<()> {
        os::write_cached(&self.0, offset, from)
    }

    fn resize(&self, bytes: u64) -> io::Result<()> {
        self.0.set_len(bytes)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync_all()
    }
}
