//! Splits text into batches of records, with `csv_core`.

use std::io::Read;

use csv_core::{ReadRecordResult, ReaderBuilder};

use crate::error::{Fault, Flaw};
use crate::geometry::span;
use crate::limits;
use crate::read::stream::read_some;

pub(super) const TOO_WIDE: &str = "the row has more than 16384 cells";
pub(super) const TOO_LONG: &str = "the row is longer than 64 MiB; is a quote never closed?";

const BATCH_BYTES: usize = 128 << 10;
const BATCH_CELLS: usize = 16 << 10;

/// Some records that are not blank, their cells unquoted and end to end.
#[derive(Default)]
pub(super) struct Split {
    bytes: Vec<u8>,
    /// Where each cell ends in `bytes`.
    cells: Vec<usize>,
    /// Where each record ends in `cells`.
    records: Vec<usize>,
    /// The line on which each record ends.
    lines: Vec<u64>,
}

impl Split {
    pub(super) fn clear(&mut self) {
        self.cells.clear();
        self.records.clear();
        self.lines.clear();
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = Record<'_>> + Clone {
        (0..self.records.len()).map(|index| {
            let cells = span(&self.records, index);
            Record { batch: self, first: cells.start, len: cells.len(), line: self.lines[index] }
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    batch: &'a Split,
    first: usize,
    pub(super) len: usize,
    pub(super) line: u64,
}

impl<'a> Record<'a> {
    #[inline]
    pub(super) fn cell(&self, index: usize) -> Option<&'a [u8]> {
        (index < self.len).then(|| &self.batch.bytes[span(&self.batch.cells, self.first + index)])
    }

    /// A cell without the space around it; empty if the record is too short.
    #[inline]
    pub(super) fn trimmed(&self, index: usize) -> &'a [u8] {
        let cell = self.cell(index).unwrap_or_default().trim_ascii();
        if cell.first().is_none_or(u8::is_ascii) && cell.last().is_none_or(u8::is_ascii) {
            return cell;
        }
        str::from_utf8(cell).map_or(cell, |text| text.trim().as_bytes())
    }

    pub(super) fn names(&self) -> Vec<String> {
        (0..self.len).map(|index| String::from_utf8_lossy(self.trimmed(index)).into()).collect()
    }
}

pub(super) struct Records<R> {
    input: R,
    parser: csv_core::Reader,
    /// Whether any run of spaces and tabs separates cells.
    spaced: bool,
    buffer: Vec<u8>,
    unread: std::ops::Range<usize>,
    ended: bool,
    /// Where the cells of the current record end.
    ends: Vec<usize>,
}

impl<R: Read> Records<R> {
    pub(super) fn new(input: R, delimiter: u8) -> Self {
        Self {
            input,
            parser: ReaderBuilder::new().delimiter(delimiter).build(),
            spaced: delimiter == b' ',
            buffer: vec![0; 64 << 10],
            unread: 0..0,
            ended: false,
            ends: vec![0; limits::COLUMNS + 1],
        }
    }

    /// Counts lines as if `lines` had come before the input.
    pub(super) fn after_lines(mut self, lines: u64) -> Self {
        self.parser.set_line(lines + 1);
        self
    }

    /// Refills the batch, and tells whether there may be more. After an error, the batch holds
    /// the records before it.
    pub(super) fn fill(&mut self, batch: &mut Split) -> Result<bool, Fault> {
        batch.clear();
        while batch.cells.len() < BATCH_CELLS && batch.cells.last() < Some(&BATCH_BYTES) {
            if !self.append(batch)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Adds all the records that are left. After an error, those before it have been added.
    pub(super) fn append_all(&mut self, batch: &mut Split) -> Result<(), Fault> {
        while self.append(batch)? {}
        Ok(())
    }

    /// Adds the next record unless it is blank; false at the end of the input.
    fn append(&mut self, batch: &mut Split) -> Result<bool, Fault> {
        let start = batch.cells.last().map_or(0, |&end| end);
        let (mut end, mut cells) = (start, 0);
        let first_line = self.parser.line();
        let fail = |cause: &str| Err(Fault::Row(Flaw::new(cause).on_line(Some(first_line))));
        loop {
            if self.unread.is_empty() && !self.refill()? {
                let unclosed = end > start || cells > 0;
                return if unclosed { fail("a quote is never closed") } else { Ok(false) };
            }
            let input = &self.buffer[self.unread.clone()];
            let (outcome, read, written, ended) =
                self.parser.read_record(input, &mut batch.bytes[end..], &mut self.ends[cells..]);
            self.unread.start += read;
            end += written;
            cells += ended;
            match outcome {
                ReadRecordResult::Record if cells <= limits::COLUMNS => break,
                ReadRecordResult::OutputFull if end - start >= limits::TEXT_BYTES => {
                    return fail(TOO_LONG);
                }
                ReadRecordResult::OutputFull => batch.bytes.resize(end + 2 * BATCH_BYTES, 0),
                ReadRecordResult::Record | ReadRecordResult::OutputEndsFull => {
                    return fail(TOO_WIDE);
                }
                ReadRecordResult::InputEmpty | ReadRecordResult::End => {}
            }
        }
        // 0x1a is the end-of-file mark of DOS.
        if batch.bytes[start..end].iter().all(|&byte| byte.is_ascii_whitespace() || byte == 0x1a) {
            return Ok(true);
        }
        let mut previous = 0;
        for &cell_end in &self.ends[..cells] {
            if !self.spaced || cell_end > previous {
                batch.cells.push(start + cell_end);
            }
            previous = cell_end;
        }
        batch.records.push(batch.cells.len());
        let past_line_feed = self.buffer[..self.unread.start].ends_with(b"\n");
        batch.lines.push(self.parser.line() - u64::from(past_line_feed));
        Ok(true)
    }

    /// Ends the input with one more line feed, so that only an open quote leaves a record open.
    fn refill(&mut self) -> Result<bool, Fault> {
        if self.ended {
            return Ok(false);
        }
        let mut count = read_some(&mut self.input, &mut self.buffer)?;
        if count == 0 {
            (self.ended, self.buffer[0], count) = (true, b'\n', 1);
        }
        if self.spaced {
            self.buffer[..count]
                .iter_mut()
                .filter(|byte| **byte == b'\t')
                .for_each(|tab| *tab = b' ');
        }
        self.unread = 0..count;
        Ok(true)
    }
}
