//! Reading records of variable length.

use super::prefix;
use crate::holders::Label;
use crate::{Buffer, Error, Result, StreamReader};

/// Reads a [`VarStream`](super::VarStream).
///
/// [`read`](Self::read) lends each record from a buffer within M. As an iterator it hands out
/// copies, which are the caller's own memory, and ends after an error.
pub struct VarReader {
    bytes: StreamReader<u8>,
    /// The position in `bytes` at which the records end.
    end: u64,
    /// The record last read. Its capacity is that of the longest.
    record: Buffer<u8>,
    has_failed: bool,
}

impl VarReader {
    #[track_caller]
    pub(super) fn new(bytes: StreamReader<u8>, end: u64, longest: usize) -> Result<Self> {
        let record = Buffer::labelled(bytes.stream().machine(), longest, Label::here("VarReader"))?;
        Ok(Self { bytes, end, record, has_failed: false })
    }

    /// The next record. After an error, the next call tries the same record again.
    #[inline]
    pub fn read(&mut self) -> Result<Option<&[u8]>> {
        let start = self.bytes.position();
        if start == self.end {
            return Ok(None);
        }
        if let Err(error) = self.load() {
            self.bytes.seek(start);
            return Err(error);
        }
        Ok(Some(&self.record))
    }

    #[inline]
    fn load(&mut self) -> Result<()> {
        let length = read_length(&mut self.bytes, self.end, self.record.capacity())?;
        self.record.resize(length, 0)?;
        self.bytes.read_into(&mut self.record).map(drop)
    }

    /// The record last read.
    #[inline]
    pub(super) fn current(&self) -> &[u8] {
        &self.record
    }
}

/// Reads a record's length, which must be at most `longest` and let the record end by `end`.
#[inline]
pub(super) fn read_length(bytes: &mut StreamReader<u8>, end: u64, longest: usize) -> Result<usize> {
    let start = bytes.position();
    match prefix::decode(|| bytes.read())? {
        Some(length) if length <= longest as u64 && bytes.position() + length <= end => {
            Ok(length as usize)
        }
        _ => {
            let cause = format!("the record at byte {start} of its data has an impossible length");
            Err(Error::damaged(bytes.stream().name(), cause))
        }
    }
}

impl Iterator for VarReader {
    type Item = Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed {
            return None;
        }
        let record = self.read().map(|record| record.map(<[u8]>::to_vec));
        self.has_failed = record.is_err();
        record.transpose()
    }
}
