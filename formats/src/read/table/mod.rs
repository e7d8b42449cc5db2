//! CSV and other text tables.
//!
//! [`layout`] works out from the first lines how the table is written, and [`records`] splits the
//! text into cells. [`parallel`] does so on several threads.

mod chunks;
mod layout;
mod numbers;
mod parallel;
mod records;

use outcore_theory::Rect;

use super::coordinates::{Coordinates, locate};
use super::rows::Rows;
use super::stream::Stream;
use super::tally::Location;
use super::workers::{Failure, Workers};
use super::{Description, Opened, ReadOptions, Reader, Summary};
use crate::Value;
use crate::error::{Fault, Flaw, quoted};
use layout::Layout;
use numbers::DecimalMark;
use records::{Record, Records, Split};

struct Table {
    text: Stream,
    layout: Layout,
}

pub(super) fn open(text: Stream, options: &ReadOptions) -> Result<Opened, Fault> {
    let layout = Layout::detect(&text, options)?;
    let count = |end| text.head.iter().filter(|&&byte| byte == end).count();
    let lines = count(b'\n').max(count(b'\r'));
    let unnamed = (0..layout.names.len()).filter(|&at| layout.names[at].is_empty());
    let mut description = Description {
        fields: layout.names.clone(),
        coordinate_fields: layout.coordinates.positions().to_vec(),
        has_geometry: matches!(layout.coordinates, Coordinates::Geometry(_)),
        bytes: text.length,
        rows_hint: text.extrapolate(lines.saturating_sub(layout.preamble) as u64),
        ..Description::default()
    };
    for at in unnamed {
        description.fields[at] = format!("column{}", at + 1);
    }
    if layout.mark == DecimalMark::LikelyPoint {
        let warning = "points in coordinates are taken as decimal marks, though each could \
                       separate thousands";
        description.warnings.push(warning.into());
    }
    Ok((description, Box::new(Table { text, layout })))
}

impl Reader for Table {
    fn read(self: Box<Self>, rows: &mut Rows) -> Result<(), Fault> {
        let Self { text, layout } = *self;
        let lines = Lines { before: text.counts_lines().then_some(0) };
        let mut records = Records::new(text.into_reader(), layout.delimiter);
        let mut split = Split::default();
        let mut preamble = layout.preamble;
        loop {
            let more = records.fill(&mut split);
            for record in split.iter().skip(preamble) {
                layout.read_row(&record, lines, rows)?;
            }
            preamble = preamble.saturating_sub(split.iter().len());
            if !more.map_err(|fault| lines.place(fault))? {
                return Ok(());
            }
        }
    }

    fn read_batches(self: Box<Self>, workers: &Workers) -> Result<Summary, Failure> {
        parallel::read_batches(self.text, &self.layout, workers)
    }
}

/// Turns the line numbers within a piece of text into those of its file.
#[derive(Clone, Copy)]
struct Lines {
    /// The lines before the piece; `None` if line numbers mean nothing in this file.
    before: Option<u64>,
}

impl Lines {
    fn in_file(self, line: u64) -> Option<u64> {
        self.before.map(|before| before + line)
    }

    fn place(self, fault: Fault) -> Fault {
        let Fault::Row(flaw) = fault else { return fault };
        let line = flaw.line.and_then(|line| self.in_file(line));
        Fault::Row(flaw.on_line(line))
    }
}

impl Layout {
    #[inline]
    fn read_row(&self, record: &Record, lines: Lines, rows: &mut Rows) -> Result<(), Fault> {
        let line = lines.in_file(record.line);
        let location = match self.coordinates {
            Coordinates::Box(positions) => self.locate_box(record, positions),
            Coordinates::Geometry(at) => self.locate_geometry(record, at, rows),
        };
        for (field, name, value) in rows.slots() {
            let outcome = self.read_cell(record, field, value);
            outcome.map_err(|flaw| Fault::Row(flaw.in_column(name).on_line(line)))?;
        }
        rows.emit(location.map_err(|flaw| flaw.on_line(line)))
    }

    #[inline]
    fn locate_box(&self, record: &Record, positions: [usize; 4]) -> Location {
        let plain = || {
            let [x1, y1, x2, y2] = positions;
            let number = |at| self.mark.parse(record.trimmed(at));
            let (x, y) = (number(x1)?, number(y1)?);
            let point = (x1, y1) == (x2, y2);
            let rect =
                if point { Rect::point(x, y) } else { Rect::new(x, y, number(x2)?, number(y2)?) };
            rect.validated().ok()
        };
        self.check_width(record)?;
        plain().map_or_else(|| self.examine_box(record, positions), |rect| Ok(Some(rect)))
    }

    fn locate_geometry(&self, record: &Record, at: usize, rows: &mut Rows) -> Location {
        self.check_width(record)?;
        if record.trimmed(at).is_empty() {
            return Ok(None);
        }
        let srid = rows.shape.read_text(record.trimmed(at));
        rows.note_srid(srid);
        rows.shape.finish().map_err(|flaw| flaw.in_column(&self.names[at]))
    }

    /// A row may end early, after its coordinates, and may have more cells if those are blank.
    #[inline]
    fn check_width(&self, record: &Record) -> Result<(), Box<Flaw>> {
        let (width, found) = (self.names.len(), record.len);
        let surplus = (width..found).any(|at| !record.trimmed(at).is_empty());
        if surplus || self.coordinates.positions().iter().any(|&at| at >= found) {
            return Err(Flaw::new(format_args!("expected {width} cells, but found {found}")));
        }
        Ok(())
    }

    fn examine_box(&self, record: &Record, positions: [usize; 4]) -> Location {
        let mut edges = [0.0; 4];
        let mut blank = false;
        for (edge, at) in edges.iter_mut().zip(positions) {
            let cell = record.trimmed(at);
            // Typeset text has a minus sign of its own.
            let plain = String::from_utf8_lossy(cell).replace('\u{2212}', "-");
            match self.mark.parse(plain.as_bytes()) {
                Some(number) => *edge = number,
                None if cell.is_empty() => blank = true,
                None => return Err(Flaw::new(self.mark.objection(cell)).in_column(&self.names[at])),
            }
        }
        if blank { Ok(None) } else { locate(edges, |edge| &self.names[positions[edge]]) }
    }

    fn read_cell(&self, record: &Record, field: usize, value: &mut Value) -> Result<(), Box<Flaw>> {
        let cell = record.cell(field).unwrap_or_default();
        let cell = cell.strip_prefix(b" ").filter(|_| self.padded && field > 0).unwrap_or(cell);
        let text = str::from_utf8(cell).map_err(|_| {
            Flaw::new(format_args!(
                "{} is not UTF-8; name the file's encoding, such as --encoding windows-1252",
                quoted(&String::from_utf8_lossy(cell))
            ))
        })?;
        // Between commas, a quoted "1,2" is a list unless the coordinates are written so too.
        let list =
            self.delimiter == b',' && self.mark != DecimalMark::Comma && cell.contains(&b',');
        if cell.is_empty() {
            *value = Value::Null;
        } else if !list && self.mark.parse(cell.trim_ascii()).is_some() {
            value.set_numeral(text);
        } else {
            value.set_text(text);
        }
        Ok(())
    }
}
