//! The boxes of a text table, parsed by several threads.
//!
//! Threads take turns to read a chunk, and parse it with row numbers from 0. Each then learns
//! from its predecessor where the chunk starts, and tells its successor where it ends.

use std::sync::mpsc::{Receiver, channel};
use std::sync::{Mutex, PoisonError};

use memchr::{memchr, memchr_iter, memchr3};
use outcore_theory::{Record, Rect};

use super::chunks::Chunks;
use super::layout::Layout;
use super::numbers::DecimalMark;
use super::records::{Batch, Records};
use crate::error::{Fault, Flaw};
use crate::read::boxes::{Crew, Failure};
use crate::read::rows::Tally;
use crate::read::stream::Stream;

/// A number of rows and of line feeds.
#[derive(Clone, Copy, Default)]
struct Offset {
    rows: u64,
    lines: u64,
}

/// What one chunk holds, with rows and lines counted from its start.
#[derive(Default)]
struct Parsed {
    length: Offset,
    records: Vec<Record>,
    /// The first row with a flaw, and the number of such rows.
    flawed: Option<(u64, Box<Flaw>, u64)>,
    batch: Batch,
}

pub(super) fn read_boxes(
    text: Stream,
    layout: &Layout,
    positions: [usize; 4],
    crew: &Crew,
) -> Result<Tally, Failure> {
    let counts_lines = text.counts_lines();
    let tasks = if text.complete { 1 } else { usize::MAX };
    let chunks = Chunks::new(text.into_reader(), layout.delimiter);
    // With the text goes the channel on which the last chunk's end will arrive.
    let shared = Mutex::new((chunks, None::<Receiver<Offset>>));
    crew.run(tasks, |worker| {
        let (mut chunk, mut parsed) = (Vec::new(), Parsed::default());
        while worker.goes_on() {
            let (successor, receiver) = channel();
            let (read, predecessor) = {
                let mut shared = shared.lock().unwrap_or_else(PoisonError::into_inner);
                match shared.0.next(&mut chunk) {
                    Ok(false) => break,
                    read => (read, shared.1.replace(receiver)),
                }
            };
            parsed.clear();
            let preamble = if predecessor.is_none() { layout.preamble } else { 0 };
            let outcome = read.and_then(|_| parsed.parse(&chunk, layout, positions, preamble));
            // A predecessor that hangs up has failed, and reports that itself.
            let Ok(start) = predecessor.map_or(Ok(Offset::default()), |it| it.recv()) else {
                break;
            };
            let Offset { rows, lines } = parsed.length;
            let end = Offset { rows: start.rows + rows, lines: start.lines + lines };
            let placed = |flaw: Box<Flaw>| {
                let line = flaw.line.filter(|_| counts_lines).map(|line| start.lines + line);
                flaw.on_line(line)
            };
            let mut empty = rows - parsed.records.len() as u64;
            if let Some((row, flaw, count)) = parsed.flawed.take() {
                let row = start.rows + row;
                worker.tally.skip(row, placed(flaw), count).map_err(|fault| (row, fault))?;
                empty -= count;
            }
            outcome.map_err(|fault| match fault {
                Fault::Row(flaw) => (end.rows, Fault::Row(placed(flaw))),
                fault => (end.rows, fault),
            })?;
            // The last chunk has no successor to listen.
            let _ = successor.send(end);
            worker.tally.rows += rows;
            worker.tally.empty += empty;
            parsed.records.iter_mut().for_each(|record| record.row += start.rows);
            worker.deliver(&parsed.records)?;
        }
        Ok(())
    })
}

impl Parsed {
    fn clear(&mut self) {
        self.length = Offset::default();
        self.records.clear();
    }

    fn parse(
        &mut self,
        mut text: &[u8],
        layout: &Layout,
        positions: [usize; 4],
        mut preamble: usize,
    ) -> Result<(), Fault> {
        if preamble == 0 && layout.mark != DecimalMark::Comma {
            let plain = PlainRows::new(layout, positions);
            while let Some((rect, rest, line_feed)) = plain.first_of(text) {
                self.records.push(Record { rect, row: self.length.rows });
                self.length.rows += 1;
                self.length.lines += u64::from(line_feed);
                text = rest;
            }
            if text.is_empty() {
                return Ok(());
            }
        }
        let lines_before = self.length.lines;
        self.length.lines += memchr_iter(b'\n', text).count() as u64;
        let mut records = Records::new(text, layout.delimiter).after_lines(lines_before);
        loop {
            let more = records.fill(&mut self.batch);
            for record in self.batch.iter().skip(preamble) {
                let row = self.length.rows;
                self.length.rows += 1;
                match layout.locate_box(&record, positions) {
                    Ok(rect) => self.records.extend(rect.map(|rect| Record { rect, row })),
                    Err(flaw) => {
                        self.flawed.get_or_insert((row, flaw.on_line(Some(record.line)), 0)).2 += 1;
                    }
                }
            }
            preamble = preamble.saturating_sub(self.batch.iter().len());
            if !more? {
                return Ok(());
            }
        }
    }
}

/// A shortcut for rows as programs write them, which parses numbers where they lie. It declines
/// whatever is unusual, and the rest of the chunk then goes through the full parser.
struct PlainRows {
    delimiter: u8,
    /// For each column, its place among the coordinates, if it has one.
    places: Vec<Option<usize>>,
    /// For each edge, the place of its coordinate.
    edges: [usize; 4],
}

impl PlainRows {
    fn new(layout: &Layout, positions: [usize; 4]) -> Self {
        let place = |column| positions.iter().position(|&at| at == column);
        Self {
            delimiter: layout.delimiter,
            places: (0..layout.names.len()).map(place).collect(),
            edges: positions.map(|column| place(column).unwrap_or_default()),
        }
    }

    /// The first row's box, the text after that row, and whether a line feed ended it.
    #[inline]
    fn first_of<'a>(&self, mut text: &'a [u8]) -> Option<(Rect, &'a [u8], bool)> {
        let mut numbers = [f64::NAN; 4];
        for (column, place) in self.places.iter().enumerate() {
            if column > 0 {
                text = text.strip_prefix(&[self.delimiter])?;
            }
            let length = match *place {
                Some(place) => {
                    let (number, length) = fast_float2::parse_partial(text).ok()?;
                    numbers[place] = number;
                    length
                }
                None => self.cell_length(text)?,
            };
            text = &text[length..];
        }
        let (rest, line_feed) = match text {
            [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] => (rest, true),
            [b'\r', rest @ ..] => (rest, false),
            _ => return None,
        };
        let [xmin, ymin, xmax, ymax] = self.edges.map(|place| numbers[place]);
        Some((Rect::new(xmin, ymin, xmax, ymax).validated().ok()?, rest, line_feed))
    }

    #[inline]
    fn cell_length(&self, text: &[u8]) -> Option<usize> {
        let length = match text {
            [b'"', inner @ ..] => {
                memchr3(b'"', b'\n', b'\r', inner).filter(|&end| inner[end] == b'"')? + 2
            }
            _ => memchr3(self.delimiter, b'\n', b'\r', text)?,
        };
        // Between spaces, a tab separates too, and an empty cell is none.
        let blank = || matches!(text[..length], [] | [b'"', b'"']);
        let doubtful =
            self.delimiter == b' ' && (blank() || memchr(b'\t', &text[..length]).is_some());
        (!doubtful).then_some(length)
    }
}
