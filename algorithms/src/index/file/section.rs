//! Named sections: runs of pages that hold records of one size, and never change.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use outcore_storage::{PageFile, PageId, Stream, StreamWriter};

use super::damaged;
use super::header::{HEADER_PAGES, Header};
use crate::Result;

/// The longest directory that is read. It is held outside M, so it must not grow with the file.
const MOST_SECTIONS: u64 = 64;

/// One line of the directory.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Section {
    /// ASCII, padded with zeros.
    name: [u8; 16],
    record_bytes: u64,
    first: PageId,
    len: u64,
}

impl Section {
    /// Appends to `file` the records that `fill` writes.
    fn write<T: Pod>(
        file: &PageFile,
        name: &str,
        fill: impl FnOnce(&mut StreamWriter<T>) -> Result<()>,
    ) -> Result<Self> {
        let first = PageId(file.pages());
        let mut writer = StreamWriter::appending(file, 1)?;
        fill(&mut writer)?;
        let (record_bytes, len) = (size_of::<T>() as u64, writer.finish()?.len());
        Ok(Self { name: padded(name), record_bytes, first, len })
    }

    /// Appends `records` to `file`.
    pub(super) fn of_slice<T: Pod>(file: &PageFile, name: &str, records: &[T]) -> Result<Self> {
        Self::write(file, name, |writer| Ok(writer.extend_from_slice(records)?))
    }

    /// Appends the records of `stream` to `file`.
    pub(super) fn of_stream<T: Pod>(
        file: &PageFile,
        name: &str,
        stream: &Stream<T>,
    ) -> Result<Self> {
        Self::write(file, name, |writer| append(writer, stream))
    }

    pub(super) fn is_named(&self, name: &str) -> bool {
        self.name == padded(name)
    }

    pub(super) fn name(&self) -> String {
        self.name.split(|&byte| byte == 0).next().unwrap_or_default().escape_ascii().to_string()
    }

    pub(super) fn pages(&self, file: &PageFile) -> Range<u64> {
        let per_page = file.usable_bytes() as u64 / self.record_bytes;
        self.first.0..self.first.0.saturating_add(self.len.div_ceil(per_page))
    }

    pub(super) fn page_count(&self, file: &PageFile) -> u64 {
        self.pages(file).end - self.first.0
    }

    /// Its records, in place.
    pub(super) fn stream<T: Pod>(&self, file: &PageFile) -> Result<Stream<T>> {
        if self.record_bytes != size_of::<T>() as u64 {
            let (name, found, wanted) = (self.name(), self.record_bytes, size_of::<T>());
            let cause = format!("section {name} has records of {found} bytes, not {wanted}");
            return Err(damaged(file.name(), cause));
        }
        Ok(Stream::within(file, self.first, self.len)?)
    }

    /// The directory that `header` points to, as a section itself.
    pub(super) fn directory(header: &Header) -> Self {
        let (name, record_bytes) = (padded("directory"), size_of::<Self>() as u64);
        Self { name, record_bytes, first: header.directory, len: header.sections }
    }

    fn within(self, file: &PageFile, header: &Header) -> Result<Self> {
        if (1..=file.usable_bytes() as u64).contains(&self.record_bytes)
            && self.first.0 >= HEADER_PAGES
            && self.pages(file).end <= header.pages
        {
            return Ok(self);
        }
        Err(damaged(file.name(), format!("section {} does not fit into it", self.name())))
    }
}

/// Reads the list of sections, all of which lie within the commit.
pub(super) fn read_directory(file: &PageFile, header: &Header) -> Result<Vec<Section>> {
    if header.sections > MOST_SECTIONS {
        let cause = format!("it claims {} sections, of at most {MOST_SECTIONS}", header.sections);
        return Err(damaged(file.name(), cause));
    }
    let directory = Section::directory(header).within(file, header)?.stream::<Section>(file)?;
    let mut sections = vec![Section::zeroed(); directory.len() as usize];
    directory.reader()?.read_into(&mut sections)?;
    sections.into_iter().map(|section| section.within(file, header)).collect()
}

/// Appends the list of sections to `file`, and enters it in `header`.
pub(super) fn write_directory(
    file: &PageFile,
    sections: &[Section],
    header: &mut Header,
) -> Result<()> {
    let directory = Section::of_slice(file, "directory", sections)?;
    (header.directory, header.sections) = (directory.first, directory.len);
    Ok(())
}

/// Writes all of `stream` to `writer`.
pub(super) fn append<T: Pod>(writer: &mut StreamWriter<T>, stream: &Stream<T>) -> Result<()> {
    let (mut reader, mut batch) = (stream.reader()?, [T::zeroed(); 256]);
    loop {
        match reader.read_into(&mut batch)? {
            0 => return Ok(()),
            count => writer.extend_from_slice(&batch[..count])?,
        }
    }
}

fn padded(name: &str) -> [u8; 16] {
    std::array::from_fn(|at| name.as_bytes().get(at).copied().unwrap_or(0))
}
