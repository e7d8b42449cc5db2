//! Saving and opening streams.

use std::path::Path;

use bytemuck::Pod;

use super::{Contents, FieldOrder, Figures, HEADER_PAGES, require_pages};
use crate::stream::per_page;
use crate::{Machine, PageFile, PageId, Result, Storable, Stream, StreamWriter};

impl<T: Storable> Stream<T> {
    /// Copies it to a file, which appears whole or not at all. It takes two pages of M, a read for
    /// each of its pages and a write for each of the file's, whose pages end in a checksum.
    ///
    /// ```
    /// use outcore_storage::{Machine, Stream};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("squares.ocs");
    /// let machine = Machine::builder().build()?;
    /// Stream::collect(&machine, (0..1000u64).map(|n| n * n))?.save(&path)?;
    ///
    /// assert_eq!(Stream::<u64>::open(&machine, &path)?.get(12)?, Some(144));
    /// assert!(Stream::<f64>::open(&machine, &path).is_err());
    /// # Ok::<(), outcore_storage::Error>(())
    /// ```
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let fields = FieldOrder::of();
        super::save(self.machine(), path.as_ref(), &Contents::stream::<T>(), |file| {
            append(self, file, |record| fields.pack(record))?;
            Ok(Figures { records: self.len(), ..Figures::default() })
        })
    }

    /// Opens what was [saved](Self::save) with this type of record and this page size, in one read.
    /// Each other page is verified when it is read.
    ///
    /// If the compiler has reordered the fields of `T`, which `#[repr(C)]` prevents, the records
    /// are copied to scratch space now.
    pub fn open(machine: &Machine, path: impl AsRef<Path>) -> Result<Self> {
        let (file, figures) = super::open(machine, path.as_ref(), &Contents::stream::<T>())?;
        let saved = body(&file, figures.records)?;
        let fields = FieldOrder::of();
        if fields.is_declared() {
            return Ok(saved);
        }
        append(&saved, &PageFile::scratch(machine)?, |record| fields.unpack(record))
    }
}

/// Copies a stream to the end of a file.
pub(crate) fn append<T: Pod>(
    stream: &Stream<T>,
    file: &PageFile,
    convert: impl Fn(T) -> T,
) -> Result<Stream<T>> {
    let mut writer = StreamWriter::appending(file, 1)?;
    for record in stream.reader()? {
        writer.push(convert(record?))?;
    }
    writer.finish()
}

/// The `len` records that fill a saved file after its header.
pub(crate) fn body<T: Pod>(file: &PageFile, len: u64) -> Result<Stream<T>> {
    require_pages(file, len.div_ceil(per_page::<T>(file.usable_bytes())? as u64))?;
    Stream::within(file, PageId(HEADER_PAGES), len)
}
