//! A text table, decoded by several threads.
//!
//! Threads take turns to read a chunk, and split it into records. Each then learns from its
//! predecessor at which row the chunk starts, tells its successor where it ends, and decodes it.

use std::sync::mpsc::{Receiver, channel};
use std::sync::{Mutex, PoisonError};

use memchr::{memchr, memchr_iter, memchr3};
use outcore_theory::Rect;

use super::Lines;
use super::chunks::Chunks;
use super::layout::Layout;
use super::numbers::DecimalMark;
use super::records::{Records, Split};
use crate::Summary;
use crate::error::Fault;
use crate::read::batch::BATCH_ROWS;
use crate::read::coordinates::Coordinates;
use crate::read::rows::Rows;
use crate::read::stream::Stream;
use crate::read::workers::{Failure, Workers};

/// A number of rows and of line feeds.
#[derive(Clone, Copy, Default)]
struct Offset {
    rows: u64,
    lines: u64,
}

pub(super) fn read_batches(
    text: Stream,
    layout: &Layout,
    workers: &Workers,
) -> Result<Summary, Failure> {
    let counts_lines = text.counts_lines();
    let chunks = Chunks::new(text.into_reader(), layout.delimiter);
    // With the text goes the channel on which the last chunk's end will arrive.
    let shared = Mutex::new((chunks, None::<Receiver<Offset>>));
    let decode = |rows: &mut Rows| {
        let mut chunk = Chunk::new(layout, rows.values.is_empty());
        while workers.go_on() {
            let (successor, receiver) = channel();
            let (read, predecessor) = {
                let mut shared = shared.lock().unwrap_or_else(PoisonError::into_inner);
                match shared.0.next(&mut chunk.text) {
                    Ok(false) => break,
                    read => (read, shared.1.replace(receiver)),
                }
            };
            chunk.reset(if predecessor.is_none() { layout.preamble } else { 0 });
            let outcome = read.and_then(|_| chunk.split());
            // A predecessor that hangs up has failed, and reports that itself.
            let Ok(start) = predecessor.map_or(Ok(Offset::default()), |it| it.recv()) else {
                break;
            };
            rows.start_task(start.rows);
            if outcome.is_ok() {
                let end =
                    Offset { rows: start.rows + chunk.rows(), lines: start.lines + chunk.lines };
                // The last chunk has no successor to listen.
                let _ = successor.send(end);
            }
            let lines = Lines { before: counts_lines.then_some(start.lines) };
            chunk.emit(lines, rows)?;
            outcome.map_err(|fault| lines.place(fault))?;
            rows.flush()?;
        }
        Ok(())
    };
    workers.run(decode, decode)
}

/// One thread's piece of the text, and its rows.
struct Chunk<'a> {
    layout: &'a Layout,
    /// The shortcut, if boxes are all that is wanted.
    plain: Option<PlainRows>,
    text: Vec<u8>,
    /// The records at its start that are no rows.
    preamble: usize,
    /// Its line feeds.
    lines: u64,
    /// The first rows, which the shortcut has read.
    boxes: Vec<Rect>,
    /// The records after those.
    split: Split,
}

impl<'a> Chunk<'a> {
    fn new(layout: &'a Layout, only_boxes: bool) -> Self {
        let plain = match layout.coordinates {
            Coordinates::Box(positions) if only_boxes && layout.mark != DecimalMark::Comma => {
                Some(PlainRows::new(layout, positions))
            }
            _ => None,
        };
        let split = Split::default();
        Self { layout, plain, text: vec![], preamble: 0, lines: 0, boxes: vec![], split }
    }

    fn reset(&mut self, preamble: usize) {
        self.preamble = preamble;
        self.lines = 0;
        self.boxes.clear();
        self.split.clear();
    }

    fn split(&mut self) -> Result<(), Fault> {
        let mut text = &self.text[..];
        if let Some(plain) = self.plain.as_ref().filter(|_| self.preamble == 0) {
            (text, self.lines) = plain.read(text, &mut self.boxes);
            if text.is_empty() {
                return Ok(());
            }
        }
        let mut records = Records::new(text, self.layout.delimiter).after_lines(self.lines);
        self.lines += memchr_iter(b'\n', text).count() as u64;
        records.append_all(&mut self.split)
    }

    fn rows(&self) -> u64 {
        (self.boxes.len() + self.split.iter().len().saturating_sub(self.preamble)) as u64
    }

    fn emit(&self, lines: Lines, rows: &mut Rows) -> Result<(), Fault> {
        for boxes in self.boxes.chunks(BATCH_ROWS) {
            rows.emit_boxes(boxes.iter().copied())?;
        }
        let mut records = self.split.iter().skip(self.preamble);
        records.try_for_each(|record| self.layout.read_row(&record, lines, rows))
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

    /// Appends the boxes of the first rows, and gives the text after them and their line feeds.
    #[inline(never)]
    fn read<'a>(&self, mut text: &'a [u8], boxes: &mut Vec<Rect>) -> (&'a [u8], u64) {
        let mut lines = 0;
        while let Some((rect, rest, line_feed)) = self.first_of(text) {
            boxes.push(rect);
            lines += u64::from(line_feed);
            text = rest;
        }
        (text, lines)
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
