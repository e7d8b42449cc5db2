//! Streams of records of variable length, such as strings.
//!
//! Each record is its length and then its bytes. They lie end to end, across the edges of pages, so
//! no space is lost and a record may be longer than a page.

mod prefix;
mod reader;
mod runs;
mod sort;

use std::path::Path;

use crate::saved::{self, Contents, Figures};
use crate::{Error, Machine, Result, Stream, StreamWriter};
use prefix::Prefix;
pub use reader::VarReader;
pub use sort::{VarSorter, sort_var};

/// A finished sequence of byte strings on the device. It takes no memory; a clone shares its pages.
///
/// A record takes its own bytes, and one more for every seven bits of its length.
///
/// ```
/// use outcore_storage::{Machine, VarStream, sort_var};
///
/// let machine = Machine::builder().memory(1 << 20).build()?;
/// let words = VarStream::collect(&machine, "the quick brown fox".split(' '))?;
/// let sorted = sort_var(&words, machine.available(), <[u8]>::cmp)?;
/// let mut reader = sorted.reader()?;
/// assert_eq!(reader.read()?, Some("brown".as_bytes()));
/// # Ok::<(), outcore_storage::Error>(())
/// ```
#[derive(Clone)]
pub struct VarStream {
    bytes: Stream<u8>,
    len: u64,
    longest: usize,
}

impl VarStream {
    /// Writes `records` to scratch space, in one I/O for each page.
    #[track_caller]
    pub fn collect(
        machine: &Machine,
        records: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<Self> {
        let mut writer = VarWriter::new(machine)?;
        records.into_iter().try_for_each(|record| writer.push(record))?;
        writer.finish()
    }

    /// The machine it is on.
    pub fn machine(&self) -> &Machine {
        self.bytes.machine()
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether it has no records.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The I/Os that reading all of it takes.
    pub fn pages(&self) -> u64 {
        self.bytes.pages()
    }

    /// The bytes of its longest record.
    pub fn longest(&self) -> usize {
        self.longest
    }

    /// A reader at the first record. It reserves a page, and room for the longest record.
    #[track_caller]
    pub fn reader(&self) -> Result<VarReader> {
        VarReader::new(self.bytes.reader()?, self.bytes.len(), self.longest)
    }

    /// Reads all of it, and verifies the records' lengths and their number.
    pub fn check(&self) -> Result<()> {
        let mut reader = self.reader()?;
        let mut len = 0;
        while reader.read()?.is_some() {
            len += 1;
        }
        if len != self.len {
            let cause = format!("it has {len} records, and claims {}", self.len);
            return Err(Error::damaged(self.bytes.name(), cause));
        }
        Ok(())
    }

    /// Like [`Stream::save`].
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        saved::save(self.machine(), path.as_ref(), &Contents::var_stream(), |file| {
            saved::append(&self.bytes, file, |byte| byte)?;
            Ok(Figures { records: self.len, bytes: self.bytes.len(), longest: self.longest as u64 })
        })
    }

    /// Like [`Stream::open`].
    pub fn open(machine: &Machine, path: impl AsRef<Path>) -> Result<Self> {
        let (file, figures) = saved::open(machine, path.as_ref(), &Contents::var_stream())?;
        let bytes = saved::body(&file, figures.bytes)?;
        if figures.records.max(figures.longest) > figures.bytes {
            return Err(Error::damaged(file.name(), "its header claims more than its bytes hold"));
        }
        Ok(Self { bytes, len: figures.records, longest: figures.longest as usize })
    }
}

/// Writes a [`VarStream`] through a buffer of one page, however long the records are.
///
/// If a push fails within its record, so does every later call.
pub struct VarWriter {
    bytes: StreamWriter<u8>,
    len: u64,
    longest: usize,
    /// Where the last whole record ends.
    end: u64,
}

impl VarWriter {
    /// A writer to scratch space.
    #[track_caller]
    pub fn new(machine: &Machine) -> Result<Self> {
        Ok(Self { bytes: StreamWriter::new(machine)?, len: 0, longest: 0, end: 0 })
    }

    /// The number of records so far.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether nothing was pushed yet.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Appends a record.
    #[inline]
    pub fn push(&mut self, record: impl AsRef<[u8]>) -> Result<()> {
        let record = record.as_ref();
        self.ensure_whole()?;
        write_record(&mut self.bytes, record)?;
        self.end = self.bytes.len();
        self.len += 1;
        self.longest = self.longest.max(record.len());
        Ok(())
    }

    /// Writes what is left in the buffer, and gives the buffer back.
    pub fn finish(self) -> Result<VarStream> {
        self.ensure_whole()?;
        Ok(VarStream { bytes: self.bytes.finish()?, len: self.len, longest: self.longest })
    }

    #[inline]
    fn ensure_whole(&self) -> Result<()> {
        if self.bytes.len() != self.end {
            return Err(Error::damaged("the stream", "an earlier push failed within its record"));
        }
        Ok(())
    }
}

#[inline]
fn write_record(writer: &mut StreamWriter<u8>, record: &[u8]) -> Result<()> {
    writer.extend_from_slice(Prefix::of(record.len()).bytes())?;
    writer.extend_from_slice(record)
}
