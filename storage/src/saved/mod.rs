//! Structures saved under a name: a header page, and then the structure's own pages.
//!
//! A file is written once, as a [`PendingFile`], and never changed. It is read in place through the
//! counted device, which verifies the checksum of each page that it reads.

mod field_order;
mod header;
mod stream;

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use bytemuck::Zeroable;

use crate::{Buffer, Error, Machine, PageFile, PageId, PendingFile, Result};
pub use field_order::FieldOrder;
pub use header::{Contents, Figures};
use header::{Header, Signature};
pub(crate) use stream::{append, body};

/// The pages before the structure's own.
pub const HEADER_PAGES: u64 = 1;

/// Makes the file at `path`, whole or not at all. `write` appends the structure's pages.
pub fn save<E: From<Error>>(
    machine: &Machine,
    path: &Path,
    contents: &Contents,
    write: impl FnOnce(&PageFile) -> Result<Figures, E>,
) -> Result<(), E> {
    let name = path.display().to_string();
    require_little_endian(&name)?;
    let refuse = |cause| Error::file(&name, cause);
    let pending = PendingFile::create(path).map_err(refuse)?;
    let file = PageFile::sealed(machine, pending.file().try_clone().map_err(refuse)?, &name, true)?;
    file.extend(HEADER_PAGES)?;
    let figures = write(&file)?;

    let header = Header::new(machine.page_size(), contents, file.pages(), figures);
    let mut page = Buffer::filled(machine, machine.page_size(), 0)?;
    page[..size_of::<Header>()].copy_from_slice(bytemuck::bytes_of(&header));
    file.write_pages(PageId(0), &mut page)?;
    file.sync()?;
    drop(file);
    Ok(pending.commit().map_err(refuse)?)
}

/// Reads the header of the file at `path`, which must have these `contents` and its whole length.
pub fn open(machine: &Machine, path: &Path, contents: &Contents) -> Result<(PageFile, Figures)> {
    let name = path.display().to_string();
    require_little_endian(&name)?;
    let refuse = |cause| Error::file(&name, cause);
    // Opening a pipe would wait for its other end.
    if !path.metadata().map_err(refuse)?.is_file() {
        return Err(Error::file(&name, "it is read in place, and must be a regular file"));
    }
    let handle = File::open(path).map_err(refuse)?;
    let bytes = handle.metadata().map_err(refuse)?.len();
    let page_size = machine.page_size();
    read_signature(&handle, &name)?.verify(&name, page_size)?;
    if bytes < page_size as u64 {
        return Err(Error::damaged(&name, "it is cut short, within its header"));
    }

    let file = PageFile::sealed(machine, handle, &name, false)?;
    let mut page = Buffer::filled(machine, page_size, 0)?;
    file.read_pages(PageId(0), &mut page)?;
    let header: Header = bytemuck::pod_read_unaligned(&page[..size_of::<Header>()]);
    header.verify(&name, contents)?;
    let expected = header.pages.saturating_mul(page_size as u64);
    if bytes != expected {
        let fault = if bytes < expected { "is cut short" } else { "is too long" };
        return Err(Error::damaged(&name, format!("it {fault}: {bytes} bytes, not {expected}")));
    }
    Ok((file, header.figures))
}

/// Fails unless the structure's own pages are as many as its figures imply.
pub fn require_pages(file: &PageFile, pages: u64) -> Result<()> {
    if pages.checked_add(HEADER_PAGES) != Some(file.pages()) {
        return Err(Error::damaged(file.name(), "its header's figures do not suit its length"));
    }
    Ok(())
}

/// These 16 bytes are read past the counted device, which needs the page size to be right.
fn read_signature(mut file: &File, name: &str) -> Result<Signature> {
    let mut signature = Signature::zeroed();
    match file.read_exact(bytemuck::bytes_of_mut(&mut signature)) {
        Ok(()) => Ok(signature),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
            Err(Error::file(name, "this is too short to be a saved stream or B+-tree"))
        }
        Err(error) => Err(Error::file(name, error)),
    }
}

/// Pages are used as they lie in the file.
fn require_little_endian(name: &str) -> Result<()> {
    if cfg!(target_endian = "big") {
        return Err(Error::file(name, "saved files need a little-endian processor"));
    }
    Ok(())
}
