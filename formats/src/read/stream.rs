//! A stream of bytes whose beginning can be looked at first: the one place where compression,
//! byte-order marks and encodings are dealt with.

use std::io::{self, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::charset::Charset;
use crate::error::Fault;

/// How much of a file is examined to find its format, header and columns.
const HEAD_BYTES: usize = 256 << 10;

pub(super) struct Stream {
    pub(super) head: Vec<u8>,
    /// Whether `head` is all there is.
    pub(super) complete: bool,
    /// The length of the whole stream, where that is known.
    pub(super) length: Option<u64>,
    rest: Box<dyn Read + Send>,
}

impl Stream {
    pub(super) fn new(mut rest: Box<dyn Read + Send>, length: Option<u64>) -> io::Result<Self> {
        let mut head = Vec::new();
        let complete = rest.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head)? < HEAD_BYTES;
        if complete {
            // A terminal would wait for a second end of input.
            rest = Box::new(io::empty());
        }
        Ok(Self { head, complete, length, rest })
    }

    pub(super) fn into_reader(self) -> impl Read + Send + 'static {
        io::Cursor::new(self.head).chain(self.rest)
    }

    pub(super) fn is_gzip(&self) -> bool {
        self.head.starts_with(&[0x1f, 0x8b])
    }

    pub(super) fn is_zip(&self) -> bool {
        matches!(self.head[..], [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
    }

    /// Whether line numbers mean anything. They count line feeds, which old Macintosh files lack.
    pub(super) fn counts_lines(&self) -> bool {
        self.head.contains(&b'\n')
    }

    pub(super) fn gunzip(self) -> io::Result<Self> {
        Self::new(Box::new(flate2::read::MultiGzDecoder::new(self.into_reader())), None)
    }

    /// The stream as UTF-8 without a byte-order mark. What the file marks overrides `declared`.
    /// Unmarked 8-bit text passes unchecked: its coordinates are ASCII in any code page.
    pub(super) fn into_text(mut self, declared: Option<Charset>) -> Result<Self, Fault> {
        if self.head.starts_with(b"\xff\xfe\0\0") || self.head.starts_with(b"\0\0\xfe\xff") {
            return Err(Fault::file("the text is UTF-32; save it as UTF-8 or UTF-16"));
        }
        let marked = Encoding::for_bom(&self.head).map(|(encoding, length)| {
            self.head.drain(..length);
            encoding
        });
        let charset = marked.or_else(|| unmarked_utf16(&self.head)).map(Charset::Web).or(declared);
        let text = match charset {
            Some(charset) => {
                let length = self.length;
                Self::new(charset.transcode(self.into_reader()), length)?
            }
            None => self,
        };
        if is_binary(&text.head) {
            return Err(Fault::file(
                "unknown binary format; expected CSV, GeoJSON, Shapefile, GeoPackage, FlatGeobuf \
                 or Parquet, perhaps in gzip or zip",
            ));
        }
        Ok(text)
    }

    /// Estimates the rows in the stream from those in the head.
    pub(super) fn extrapolate(&self, rows_in_head: u64) -> Option<u64> {
        if self.complete {
            return Some(rows_in_head);
        }
        Some((self.length? as f64 / self.head.len() as f64 * rows_in_head.max(1) as f64) as u64)
    }
}

/// Exports of fixed width leave zeros in cells, but not in the header, and no other odd bytes.
fn is_binary(head: &[u8]) -> bool {
    let start = &head[..head.len().min(1024)];
    let first_line = start.split(|byte| matches!(byte, b'\n' | b'\r')).next().unwrap_or_default();
    first_line.contains(&0)
        || (start.contains(&0) && start.iter().any(|byte| matches!(byte, 1..=8)))
}

/// Recognises UTF-16 by the zero in every other byte of its ASCII characters.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let units = head[..head.len().min(1024)].chunks_exact(2);
    let mostly = |zero: usize| {
        units.clone().filter(|unit| unit[zero] == 0 && unit[1 - zero] != 0).count() * 2
            > units.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(zero, _)| mostly(*zero)).map(|found| found.1)
}

/// Reads as [`Read::read`] does, but is not put off by a signal.
pub(super) fn read_some(input: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match input.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}

/// Replaces `record` with the next `length` bytes. It grows only as bytes arrive, so a damaged
/// length costs no memory.
pub(super) fn read_record(
    input: impl Read,
    length: u64,
    record: &mut Vec<u8>,
) -> Result<(), Fault> {
    const LIMIT: usize = crate::limits::RECORD_BYTES;
    if length > LIMIT as u64 {
        return Err(Fault::damaged(format_args!("a record claims more than {} MiB", LIMIT >> 20)));
    }
    record.clear();
    if (input.take(length).read_to_end(record)? as u64) < length {
        return Err(Fault::damaged("it ends within a record"));
    }
    Ok(())
}
