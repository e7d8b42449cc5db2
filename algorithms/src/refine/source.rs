//! Where the shapes of one input's rows come from.

use outcore_geometry::wkb::{self, Limits};
use outcore_storage::{Buffer, Sorter, Stream, StreamReader};
use outcore_theory::{Record, Rect};

use crate::{BlobReader, Blobs, Error, Relation, Result};

pub(super) struct Source {
    pub(super) name: String,
    relation: Relation,
    /// Its records in the order of their rows, unless they have yet to be sorted.
    records: Option<Stream<Record>>,
}

impl Source {
    pub(super) fn new(name: &str, relation: &Relation) -> Self {
        let records = relation.records().filter(|_| relation.is_in_row_order).cloned();
        Self { name: name.into(), relation: relation.clone(), records }
    }

    /// Those of its records and its geometry.
    pub(super) fn pages(&self) -> u64 {
        self.relation.pages() + self.relation.geometry().map_or(0, Blobs::pages)
    }

    /// Whether the rectangle of a row without geometry can be found.
    pub(super) fn is_sorted(&self) -> bool {
        self.records.is_some()
    }

    /// Sorts its records by row, within `memory` bytes and those that a scan takes.
    pub(super) fn sort(&mut self, memory: usize) -> Result<()> {
        let by_row = |a: &Record, b: &Record| a.row.cmp(&b.row);
        let mut sorter = Sorter::new(self.relation.machine(), memory, self.relation.len(), by_row)?;
        self.relation.scan(|record| Ok(sorter.push(record)?))?;
        self.records = Some(sorter.finish()?);
        Ok(())
    }

    pub(super) fn reader(&self) -> Result<ShapeReader<'_>> {
        let geometry = self.relation.geometry().map(Blobs::reader).transpose()?;
        Ok(ShapeReader { source: self, geometry, records: None, last: None })
    }

    /// Checks the WKB of `row` and gives its box, or `None` if it is empty.
    pub(super) fn outline(&self, row: u64, bytes: &[u8]) -> Result<Option<Rect>> {
        match wkb::visit(bytes, Limits::RELATIONS, &mut ()) {
            Ok(outline) => Ok(outline.rect),
            Err(cause) => Err(self.damaged(row, &cause.to_string())),
        }
    }

    fn damaged(&self, row: u64, cause: &str) -> Error {
        let structure = format!("the geometry of row {row} of `{}`", self.name);
        Error::Damaged { structure, cause: cause.into() }
    }
}

/// A place among the sorted records, and the row that is there or could be.
#[derive(Clone, Copy)]
struct Place {
    position: u64,
    row: u64,
}

/// Reads the shapes of rows, best in rising order.
pub(super) struct ShapeReader<'a> {
    source: &'a Source,
    geometry: Option<BlobReader>,
    records: Option<StreamReader<Record>>,
    /// The record that was found last.
    last: Option<Place>,
}

impl ShapeReader<'_> {
    /// The most that it takes.
    pub(super) const PAGES: usize = 3;

    /// The bytes of the WKB of `row`: none if it is its rectangle.
    pub(super) fn len(&mut self, row: u64) -> Result<usize> {
        self.geometry.as_mut().map_or(Ok(0), |reader| reader.len(row))
    }

    /// Appends the WKB of `row` to `into` and gives its box, or `None` if its geometry is empty.
    pub(super) fn read(&mut self, row: u64, into: &mut Buffer<u8>) -> Result<Option<Rect>> {
        let start = into.len();
        self.geometry.iter_mut().try_for_each(|reader| reader.read(row, into))?;
        match &into[start..] {
            [] => self.rect(row).map(Some),
            bytes => self.source.outline(row, bytes),
        }
    }

    fn rect(&mut self, row: u64) -> Result<Rect> {
        let missing = || self.source.damaged(row, "it has no rectangle");
        let records = self.source.records.as_ref().ok_or_else(missing)?;
        let reader = match &mut self.records {
            Some(reader) => reader,
            none => none.insert(records.reader()?),
        };
        let after = |place: Place| Place { position: place.position + 1, row: place.row + 1 };
        // The record lies at or after `low`, and before `high`.
        let mut low =
            self.last.filter(|last| last.row < row).map_or(Place { position: 0, row: 0 }, after);
        let mut high = Place { position: records.len(), row: self.source.relation.rows() };
        for step in 0.. {
            if low.position >= high.position || row >= high.row {
                break;
            }
            // Rows are most often evenly spread. Halving bounds the cost when they are not.
            let left = u128::from(high.position - low.position);
            let even = left * u128::from(row - low.row) / u128::from(high.row - low.row);
            let position = low.position + if step % 4 == 3 { left / 2 } else { even } as u64;
            reader.seek(position);
            let Some(record) = reader.read()? else { break };
            let place = Place { position, row: record.row };
            if record.row == row {
                self.last = Some(place);
                return Ok(record.rect);
            } else if record.row < row {
                low = after(place);
            } else {
                high = place;
            }
        }
        Err(missing())
    }
}
