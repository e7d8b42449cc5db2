//! Variable-length records, found by row number.

use outcore_storage::{Buffer, Machine, Stream, StreamReader, StreamWriter};

use crate::{Error, Result};

/// Some bytes for each row, on the device in the order of the rows.
#[derive(Clone)]
pub struct Blobs {
    /// Where each row's bytes end. Rows past the last have none.
    pub(crate) ends: Stream<u64>,
    pub(crate) bytes: Stream<u8>,
}

impl Blobs {
    /// Its size on the device.
    pub fn pages(&self) -> u64 {
        self.ends.pages() + self.bytes.pages()
    }

    /// A reader, which takes two pages of M. Asked for rows in rising order, it reads no page twice.
    pub fn reader(&self) -> Result<BlobReader> {
        let (ends, bytes) = (self.ends.reader()?, self.bytes.reader()?);
        Ok(BlobReader { ends, bytes, size: self.bytes.len(), last: None })
    }
}

/// Reads [`Blobs`].
pub struct BlobReader {
    ends: StreamReader<u64>,
    bytes: StreamReader<u8>,
    size: u64,
    /// The row located last, with its start and end.
    last: Option<(u64, u64, u64)>,
}

impl BlobReader {
    /// How many bytes `row` has.
    pub fn len(&mut self, row: u64) -> Result<usize> {
        self.locate(row).map(|(start, end)| (end - start) as usize)
    }

    /// Appends the bytes of `row` to `into`.
    pub fn read(&mut self, row: u64, into: &mut Buffer<u8>) -> Result<()> {
        let (start, end) = self.locate(row)?;
        let at = into.len();
        into.resize(at + (end - start) as usize, 0)?;
        self.bytes.seek(start);
        self.bytes.read_into(&mut into[at..])?;
        Ok(())
    }

    /// Where the bytes of `row` start and end.
    pub(crate) fn locate(&mut self, row: u64) -> Result<(u64, u64)> {
        let start = match (self.last, row.checked_sub(1)) {
            (Some((last, start, end)), _) if last == row => return Ok((start, end)),
            (Some((last, _, end)), Some(before)) if last == before => end,
            (_, Some(before)) => self.end(before)?,
            (_, None) => 0,
        };
        let end = self.end(row)?;
        if start > end || end > self.size {
            let cause = format!("row {row} lies at bytes {start} to {end} of {}", self.size);
            return Err(Error::Damaged {
                structure: "a table of geometry or attributes".into(),
                cause,
            });
        }
        self.last = Some((row, start, end));
        Ok((start, end))
    }

    fn end(&mut self, row: u64) -> Result<u64> {
        self.ends.seek(row);
        Ok(self.ends.read()?.unwrap_or(self.size))
    }
}

/// Writes [`Blobs`]. Until a row has bytes, it takes no memory and no pages.
#[derive(Default)]
pub(super) struct BlobWriter(Option<(StreamWriter<u64>, StreamWriter<u8>)>);

impl BlobWriter {
    /// `row` must be above all earlier ones.
    pub(super) fn push(&mut self, machine: &Machine, row: u64, blob: &[u8]) -> Result<()> {
        if blob.is_empty() {
            return Ok(());
        }
        let (ends, bytes) = match &mut self.0 {
            Some(writers) => writers,
            none => none.insert((StreamWriter::new(machine)?, StreamWriter::new(machine)?)),
        };
        while ends.len() < row {
            ends.push(bytes.len())?;
        }
        bytes.extend_from_slice(blob)?;
        Ok(ends.push(bytes.len())?)
    }

    pub(super) fn finish(self) -> Result<Option<Blobs>> {
        let Some((ends, bytes)) = self.0 else { return Ok(None) };
        Ok(Some(Blobs { ends: ends.finish()?, bytes: bytes.finish()? }))
    }
}
