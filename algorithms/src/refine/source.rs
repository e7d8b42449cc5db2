//! Where the shapes of one input's rows come from.

use outcore_storage::{Stream, StreamReader, StreamWriter, sort};
use outcore_theory::{Record, Rect};

use crate::{BlobReader, Error, Relation, Result};

/// An input, and the readers that are open on it.
pub(super) struct Source {
    pub(super) name: String,
    relation: Relation,
    /// Its records, which are tried as they are, since they are usually in the order of the rows.
    records: Option<Stream<Record>>,
    is_sorted: bool,
    geometry: Option<BlobReader>,
    rects: Option<StreamReader<Record>>,
    /// The position and the row of the record that was found last.
    last: Option<(u64, u64)>,
}

impl Source {
    /// The most that its readers take.
    pub(super) const PAGES: usize = 3;

    pub(super) fn new(name: &str, relation: &Relation) -> Self {
        Self {
            name: name.into(),
            relation: relation.clone(),
            records: relation.records().cloned(),
            is_sorted: false,
            geometry: None,
            rects: None,
            last: None,
        }
    }

    pub(super) fn close(&mut self) {
        (self.geometry, self.rects) = (None, None);
    }

    /// The reader of its WKB, if it has any.
    pub(super) fn geometry(&mut self) -> Result<Option<&mut BlobReader>> {
        if self.geometry.is_none() {
            self.geometry = self.relation.geometry().map(|blobs| blobs.reader()).transpose()?;
        }
        Ok(self.geometry.as_mut())
    }

    /// A row's rectangle, or `None` if the records must be [sorted](Self::sort) first.
    pub(super) fn rect(&mut self, row: u64) -> Result<Option<Rect>> {
        let Some(records) = &self.records else { return Ok(None) };
        let reader = match &mut self.rects {
            Some(reader) => reader,
            none => none.insert(records.reader()?),
        };
        // The first position that is left and the least row it can have, and the ends of both.
        let after_last = self.last.filter(|last| last.1 < row).map(|(at, row)| (at + 1, row + 1));
        let (mut low, mut high) =
            (after_last.unwrap_or((0, 0)), (records.len(), self.relation.rows()));
        for step in 0.. {
            if low.0 >= high.0 || row >= high.1 {
                break;
            }
            // Rows are most often evenly spread. Halving bounds the cost when they are not.
            let (left, rows) = (u128::from(high.0 - low.0), u128::from(high.1 - low.1));
            let guess =
                if step % 4 == 3 { left / 2 } else { left * u128::from(row - low.1) / rows };
            let at = low.0 + guess as u64;
            reader.seek(at);
            match reader.read()? {
                Some(record) if record.row == row => {
                    self.last = Some((at, row));
                    return Ok(Some(record.rect));
                }
                Some(record) if record.row < row => low = (at + 1, record.row + 1),
                Some(record) => high = (at, record.row),
                None => break,
            }
        }
        if self.is_sorted { Err(self.damaged(row, "it has no rectangle")) } else { Ok(None) }
    }

    /// Sorts its records by row, within `memory` bytes.
    pub(super) fn sort(&mut self, memory: usize) -> Result<()> {
        let records = match self.records.take() {
            Some(records) => records,
            None => {
                let mut writer = StreamWriter::new(self.relation.machine())?;
                self.relation.scan(|record| Ok(writer.push(record)?))?;
                writer.finish()?
            }
        };
        self.records = Some(sort(&records, memory, |a, b| a.row.cmp(&b.row))?);
        (self.is_sorted, self.last) = (true, None);
        Ok(())
    }

    pub(super) fn damaged(&self, row: u64, cause: &str) -> Error {
        let structure = format!("the geometry of row {row} of `{}`", self.name);
        Error::Damaged { structure, cause: cause.into() }
    }
}
