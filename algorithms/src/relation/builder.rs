//! Loading a relation row by row.

use outcore_storage::{Machine, PageFile, StreamWriter};
use outcore_theory::{Record, Rect};

use super::blobs::BlobWriter;
use super::{Forms, Relation};
use crate::{Error, Result};

/// Writes a [`Relation`], in five pages and at most 1/256 of M.
pub struct RelationBuilder {
    machine: Machine,
    records: StreamWriter<Record>,
    geometry: BlobWriter,
    attributes: BlobWriter,
    extent: Rect,
    largest: [f64; 2],
    rows: u64,
    is_in_row_order: bool,
}

impl RelationBuilder {
    pub(super) fn new(machine: &Machine) -> Result<Self> {
        let pages = (machine.available() / 256).min(128 << 10) / machine.page_size();
        Ok(Self {
            machine: machine.clone(),
            records: StreamWriter::appending(&PageFile::scratch(machine)?, pages)?,
            geometry: BlobWriter::default(),
            attributes: BlobWriter::default(),
            extent: Rect::EMPTY,
            largest: [0.0; 2],
            rows: 0,
            is_in_row_order: true,
        })
    }

    /// Adds a row that is a rectangle. Its number must be above all before it.
    #[inline]
    pub fn push(&mut self, row: u64, rect: Rect) -> Result<()> {
        if row < self.rows || row == u64::MAX {
            let least = self.rows;
            return Err(Error::Usage(format!(
                "row {row} is out of order: the next must be from {least} to 2^64 - 2"
            )));
        }
        self.extend(&[Record { rect, row }])
    }

    /// Adds rows that are rectangles. They may come in any order, but no row twice.
    #[inline]
    pub fn extend(&mut self, records: &[Record]) -> Result<()> {
        // Without a branch for each number, and nearly always true.
        let is_plain = |number: f64| number.is_finite() & (number.to_bits() != (-0f64).to_bits());
        let mut plain = true;
        let mut in_order = self.is_in_row_order;
        let mut extent = self.extent;
        let mut rows = self.rows;
        let [mut width, mut height] = self.largest;
        for Record { rect, row } in records {
            plain &= is_plain(rect.xmin) & is_plain(rect.ymin) & (rect.xmin <= rect.xmax);
            plain &= is_plain(rect.xmax) & is_plain(rect.ymax) & (rect.ymin <= rect.ymax);
            in_order &= *row >= rows;
            rows = rows.max(row.saturating_add(1));
            extent = extent.union(rect);
            (width, height) = (width.max(rect.xmax - rect.xmin), height.max(rect.ymax - rect.ymin));
        }
        if !plain {
            return records.iter().try_for_each(|&record| self.normalise(record));
        }
        self.is_in_row_order = in_order;
        self.extent = extent;
        self.rows = rows;
        self.largest = [width, height];
        Ok(self.records.extend_from_slice(records)?)
    }

    #[cold]
    fn normalise(&mut self, Record { rect, row }: Record) -> Result<()> {
        let rect = rect.validated().map_err(|cause| Error::Rect { row, cause })?;
        self.extend(&[Record { rect, row }])
    }

    /// Adds a row with its bounding rectangle, its geometry as WKB, and its attributes. Either
    /// may be empty; a row without geometry is its rectangle.
    pub fn push_with(&mut self, row: u64, rect: Rect, wkb: &[u8], attributes: &[u8]) -> Result<()> {
        self.push(row, rect)?;
        self.geometry.push(&self.machine, row, wkb)?;
        self.attributes.push(&self.machine, row, attributes)
    }

    /// Says that the source has `rows` rows so far, though the last ones have no rectangle.
    pub fn skip_to(&mut self, rows: u64) {
        self.rows = self.rows.max(rows);
    }

    /// Writes what is left in its buffers.
    pub fn finish(self) -> Result<Relation> {
        let forms = Forms::Packed(self.records.finish()?);
        let bare = Relation::bare(forms, self.extent, self.largest, self.rows);
        Ok(Relation {
            geometry: self.geometry.finish()?,
            attributes: self.attributes.finish()?,
            is_in_row_order: self.is_in_row_order,
            ..bare
        })
    }
}
