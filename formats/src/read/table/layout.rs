//! Works out a table's delimiter, header and coordinate columns from its first lines.

use super::numbers::DecimalMark;
use super::records::{Record, Records, Split, TOO_WIDE};
use crate::error::Fault;
use crate::geometry::looks_like_geometry;
use crate::read::coordinates::{Coordinates, none_found};
use crate::read::stream::Stream;
use crate::value::decimal;
use crate::{ReadOptions, limits};

/// Commas come late because they also occur inside numbers, and spaces occur anywhere.
const DELIMITERS: [u8; 5] = *b"\t;|, ";
/// How many records may stand above the header.
const TITLE_RECORDS: usize = 50;

pub(super) struct Layout {
    pub(super) delimiter: u8,
    /// The records before the first row: title and header.
    pub(super) preamble: usize,
    pub(super) names: Vec<String>,
    pub(super) coordinates: Coordinates,
    pub(super) mark: DecimalMark,
    /// Whether a space follows each delimiter in the first line, and so is no part of the cells.
    pub(super) padded: bool,
}

/// The first records, as one delimiter splits them.
struct Sample<'a> {
    delimiter: u8,
    records: Vec<Record<'a>>,
}

impl Layout {
    pub(super) fn detect(text: &Stream, options: &ReadOptions) -> Result<Self, Fault> {
        let announced = match text.head[..] {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter, b'\r' | b'\n', ..] => {
                Some(delimiter)
            }
            _ => None,
        };
        let delimiters =
            options.delimiter.or(announced).map_or(DELIMITERS.to_vec(), |one| vec![one]);
        let batches: Vec<_> = delimiters.iter().map(|&delimiter| split(text, delimiter)).collect();
        let samples: Vec<_> = std::iter::zip(delimiters, &batches)
            .map(|(delimiter, batch)| Sample { delimiter, records: batch.iter().collect() })
            .collect();

        let position = |name: &String| name.trim().parse::<usize>().ok();
        let positions: Option<Vec<_>> = options.columns.iter().map(position).collect();
        if let Some(positions) = positions.filter(|positions| !positions.is_empty()) {
            let from_zero: Option<Vec<_>> = positions.iter().map(|at| at.checked_sub(1)).collect();
            let coordinates = from_zero.as_deref().and_then(Coordinates::at);
            let coordinates =
                coordinates.ok_or_else(|| Fault::Column("column positions count from 1".into()))?;
            let found = samples.iter().find_map(|sample| sample.by_position(coordinates));
            return found.ok_or_else(|| {
                Fault::Column(format!(
                    "none of the first lines has coordinates in columns {positions:?}"
                ))
            });
        }

        // A title may happen to contain "x" and "y", so a header with rows that fit it is best.
        let mut doubtful = None;
        for sample in &samples {
            for at in 0..sample.records.len().min(TITLE_RECORDS) {
                match sample.by_header(at, &options.columns) {
                    Ok(Some(layout)) if sample.fits(&layout) => return Ok(layout),
                    Ok(None) => {}
                    // A line cut at its spaces is no evidence by itself.
                    _ if sample.delimiter == b' '
                        && sample.records.len() > 1
                        && samples.len() > 1 => {}
                    Ok(Some(layout)) => _ = doubtful.get_or_insert(layout),
                    Err(cause) => return Err(Fault::File(cause)),
                }
            }
            if sample.delimiter == b',' && doubtful.is_some() {
                break;
            }
        }
        let found = doubtful.map_or_else(|| Self::last_resort(&samples, &options.columns), Ok);
        // A header with too many cells is in no sample, and would only seem to lack coordinates.
        let is_too_wide = |sample: &Sample| {
            let line = text.head.iter().take_while(|&&byte| byte != b'\n' && byte != b'\r');
            let delimiters = line.filter(|&&byte| byte == sample.delimiter).count();
            sample.records.is_empty() && delimiters >= limits::COLUMNS
        };
        found.map_err(
            |other| if samples.iter().any(is_too_wide) { Fault::file(TOO_WIDE) } else { other },
        )
    }

    /// Finds a column of geometry under any name, or says what is missing.
    fn last_resort(samples: &[Sample], columns: &[String]) -> Result<Self, Fault> {
        if columns.is_empty()
            && let Some(layout) = samples.iter().find_map(Sample::by_content)
        {
            return Ok(layout);
        }
        let widest =
            |sample: &Sample| (sample.delimiter != b' ' && sample.width() > 1, sample.width());
        let sample = samples.iter().max_by_key(|sample| widest(sample));
        let header =
            sample.and_then(|sample| sample.records.iter().find(|r| r.len >= sample.width()));
        let header =
            header.ok_or_else(|| Fault::file("the file has no header and no rows"))?.names();
        Coordinates::named(&header, columns).map_err(Fault::Column)?;
        let numeric =
            |names: &[String]| names.iter().filter_map(|it| decimal(it.as_bytes())).count();
        let mut first_lines = samples.iter().filter_map(|sample| sample.records.first());
        if numeric(&header) >= 2
            || first_lines.any(|line| line.len >= 2 && numeric(&line.names()) == line.len)
        {
            return Err(Fault::file(
                "the table has no header; give the positions of its coordinates, such as \
                 --columns 2,3,4,5 for \"id xmin ymin xmax ymax\"",
            ));
        }
        Err(Fault::File(none_found(&header)))
    }
}

fn split(text: &Stream, delimiter: u8) -> Split {
    let mut head = text.head.clone();
    if !text.complete {
        // A first row may be longer than the head. Closing its quote keeps the start of it.
        head.extend(b"\n\"");
    }
    let mut batch = Split::default();
    // Errors are reported when reading gets there, with their row.
    let _ = Records::new(&head[..], delimiter).fill(&mut batch);
    batch
}

impl Sample<'_> {
    /// The median number of cells.
    fn width(&self) -> usize {
        let mut widths: Vec<_> = self.records.iter().map(|record| record.len).collect();
        widths.sort_unstable();
        widths.get(widths.len() / 2).map_or(0, |&width| width)
    }

    fn cells(&self, from: usize, column: usize) -> impl Iterator<Item = &[u8]> {
        let cells = self.records[from..].iter().map(move |record| record.trimmed(column));
        cells.filter(|cell| !cell.is_empty())
    }

    fn layout(&self, preamble: usize, names: Vec<String>, coordinates: Coordinates) -> Layout {
        let cells = coordinates.positions().iter().flat_map(|&column| self.cells(preamble, column));
        let mark = DecimalMark::of(cells, self.delimiter);
        let padded = self.records.get(preamble.saturating_sub(1)).is_some_and(|line| {
            (1..line.len).all(|at| line.cell(at).is_some_and(|cell| cell.starts_with(b" ")))
        });
        Layout { delimiter: self.delimiter, preamble, names, coordinates, mark, padded }
    }

    /// Whether the first row under the header has coordinates where the header says.
    fn fits(&self, layout: &Layout) -> bool {
        let first = self.records.get(layout.preamble);
        first.is_some_and(|record| located(record, layout.coordinates).all(|found| found))
    }

    fn by_header(&self, at: usize, columns: &[String]) -> Result<Option<Layout>, String> {
        let names = self.records[at].names();
        let coordinates = if columns.is_empty() {
            Coordinates::usual(&names, |column| {
                // An empty column called "geometry" should not hide coordinates beside it.
                let blank = self.cells(at + 1, column).next().is_none()
                    && self.records[at + 1..].iter().all(|record| record.len == names.len())
                    && matches!(Coordinates::usual(&names, |_| false), Ok(None));
                blank || self.cells(at + 1, column).any(looks_like_geometry)
            })?
        } else {
            Coordinates::named(&names, columns).unwrap_or(None)
        };
        Ok(coordinates.map(|coordinates| self.layout(at + 1, names, coordinates)))
    }

    fn by_content(&self) -> Option<Layout> {
        let last = |record: &Record| record.len.saturating_sub(1);
        let whole = |cell: &[u8]| {
            let count = |bracket| cell.iter().filter(|&&byte| byte == bracket).count();
            looks_like_geometry(cell) && count(b'(') == count(b')')
        };
        let record = self.records.iter().find(|r| (0..=last(r)).any(|at| whole(r.trimmed(at))))?;
        let columns: Vec<_> = (0..record.len).filter(|&at| whole(record.trimmed(at))).collect();
        if columns.len() == 1 { self.by_position(Coordinates::Geometry(columns[0])) } else { None }
    }

    /// Rows start at the first record with a coordinate, or with blanks in their place. The
    /// record before it is the header if it is wide enough.
    fn by_position(&self, coordinates: Coordinates) -> Option<Layout> {
        let positions = coordinates.positions();
        let wide = |record: &Record| positions.iter().all(|&at| at < record.len);
        let blank = |record: &Record| positions.iter().all(|&at| record.trimmed(at).is_empty());
        let full = self.records.iter().find(|r| located(r, coordinates).all(|found| found))?;
        let is_row = |record: &Record| located(record, coordinates).any(|found| found);
        let first = self.records.iter().take(TITLE_RECORDS + 1).position(is_row)?;
        let header =
            self.records[..first].iter().rposition(|record| wide(record) && !blank(record));
        Some(match header {
            Some(at) => self.layout(at + 1, self.records[at].names(), coordinates),
            None => {
                let start =
                    self.records.iter().position(|record| wide(record) || is_row(record))?;
                let names = (1..=full.len).map(|number| format!("column{number}")).collect();
                self.layout(start, names, coordinates)
            }
        })
    }
}

/// For each coordinate column, whether the record has something plausible there.
fn located(record: &Record, coordinates: Coordinates) -> impl Iterator<Item = bool> {
    coordinates.positions().to_vec().into_iter().map(move |at| match coordinates {
        Coordinates::Geometry(_) => looks_like_geometry(record.trimmed(at)),
        Coordinates::Box(_) => decimal(record.trimmed(at)).is_some(),
    })
}
