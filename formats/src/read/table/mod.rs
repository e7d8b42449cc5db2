//! CSV and other text tables.
//!
//! Reading has three steps: [`records`] splits the text into batches, [`Layout::decode`] turns a
//! batch into boxes without touching any other state, and the rows are then delivered in order.

mod layout;
mod numbers;
mod records;

use outcore_theory::Rect;

use super::coordinates::{Coordinates, locate};
use super::rows::{Location, Rows};
use super::stream::Stream;
use super::{Description, Opened, ReadOptions, Reader};
use crate::error::{Fault, Flaw, quoted};
use crate::{Crs, Value};
use layout::Layout;
use numbers::DecimalMark;
use records::{Batch, Record, Records};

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
        rows_hint: text.extrapolate(lines.saturating_sub(layout.preamble) as u64),
        ..Description::default()
    };
    for at in unnamed {
        description.fields[at] = format!("column{}", at + 1);
    }
    Ok((description, Box::new(Table { text, layout })))
}

impl Reader for Table {
    fn read(self: Box<Self>, rows: &mut Rows) -> Result<(), Fault> {
        let Self { text, layout } = *self;
        // The parser counts line feeds, which old Macintosh files lack.
        let counts_lines = text.head.contains(&b'\n');
        let mut records = Records::new(text.into_reader(), layout.delimiter);
        let (mut batch, mut boxes) = (Batch::default(), Vec::new());
        let (mut preamble, mut srid) = (layout.preamble, None);
        loop {
            let more = records.fill(&mut batch);
            layout.decode(&batch, &mut boxes);
            for (record, &rect) in batch.iter().zip(&boxes).skip(preamble) {
                let line = counts_lines.then_some(record.line);
                let location = match rect {
                    Some(rect) => Ok(Some(rect)),
                    None => {
                        layout.examine(&record, rows, &mut srid).map_err(|flaw| flaw.on_line(line))
                    }
                };
                for (field, name, value) in rows.slots() {
                    let outcome = layout.read_cell(&record, field, value);
                    outcome.map_err(|flaw| Fault::Row(flaw.in_column(name).on_line(line)))?;
                }
                rows.emit(location)?;
            }
            preamble = preamble.saturating_sub(boxes.len());
            if !more? {
                return Ok(());
            }
        }
    }
}

impl Layout {
    /// The box of each record that is plainly valid. The others need [`examine`](Self::examine).
    fn decode(&self, batch: &Batch, boxes: &mut Vec<Option<Rect>>) {
        boxes.clear();
        boxes.extend(batch.iter().map(|record| {
            let Coordinates::Box([x1, y1, x2, y2]) = self.coordinates else { return None };
            if record.len != self.names.len() {
                return None;
            }
            let number = |at| self.mark.parse(record.trimmed(at));
            let (x, y) = (number(x1)?, number(y1)?);
            let point = (x1, y1) == (x2, y2);
            let rect =
                if point { Rect::point(x, y) } else { Rect::new(x, y, number(x2)?, number(y2)?) };
            rect.validated().ok()
        }));
    }

    fn examine(&self, record: &Record, rows: &mut Rows, srid: &mut Option<i32>) -> Location {
        let width = self.names.len();
        let surplus = (width..record.len).any(|at| !record.trimmed(at).is_empty());
        if surplus || self.coordinates.positions().iter().any(|&at| at >= record.len) {
            return Err(Flaw::new(format_args!(
                "expected {width} cells, but found {}",
                record.len
            )));
        }
        match self.coordinates {
            Coordinates::Box(positions) => self.examine_box(record, positions),
            Coordinates::Geometry(at) if record.trimmed(at).is_empty() => Ok(None),
            Coordinates::Geometry(at) => {
                match (rows.shape.read_text(record.trimmed(at)).filter(|&found| found > 0), *srid) {
                    (Some(found), None) => {
                        *srid = Some(found);
                        rows.description.crs = Crs::parse(&format!("EPSG:{found}"));
                    }
                    (Some(found), Some(first)) if found != first => {
                        rows.shape
                            .reject(format_args!("SRID {found} follows rows with SRID {first}"));
                    }
                    _ => {}
                }
                rows.shape.finish().map_err(|flaw| flaw.in_column(&self.names[at]))
            }
        }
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
