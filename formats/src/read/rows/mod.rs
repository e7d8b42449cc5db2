//! The part of reading that all formats share: which fields are wanted, row numbers, the way
//! to the caller, and the summary.

mod batching;

use outcore_theory::Record;

use super::tally::{Location, Tally};
use super::workers::Worker;
use super::{Attributes, Description, Row, Summary, Wanted};
use crate::error::Fault;
use crate::geometry::{Keep, Shape};
use crate::{Column, ColumnType, Crs, Value, encode_values, find_column};

/// Where rows go.
#[expect(clippy::large_enum_variant, reason = "there is one for each thread")]
pub(super) enum Sink<'a> {
    /// To a callback that tells whether to go on.
    Rows(&'a mut dyn FnMut(&Row) -> bool),
    Batches(Worker<'a>),
}

/// One thread's rows. A reader fills `values` and perhaps `shape`, and then calls
/// [`emit`](Self::emit).
pub(super) struct Rows<'a> {
    pub(super) description: Description,
    pub(super) shape: Shape,
    /// For each value, the field that it comes from; `None` while that has not turned up.
    pub(super) fields: Vec<Option<usize>>,
    pub(super) values: Vec<Value>,
    /// The values on their way into a batch.
    encoded: Vec<u8>,
    pub(super) columns: Vec<Column>,
    wants_all: bool,
    /// The number of the current row.
    number: u64,
    tally: Tally,
    /// The first SRID that a row of the file names, once this thread has met any.
    pub(super) srid: Option<i32>,
    sink: Sink<'a>,
}

/// What a thread has learnt from its share of the rows.
pub(super) struct Findings {
    tally: Tally,
    columns: Vec<Column>,
    srid: Option<i32>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(
        description: Description,
        wanted: &Wanted,
        skip_invalid: bool,
        sink: Sink<'a>,
    ) -> Result<Self, Fault> {
        let keep = match sink {
            _ if !wanted.geometry => Keep::Box,
            Sink::Rows(_) => Keep::Geometry,
            Sink::Batches(_) => Keep::Wkb,
        };
        let mut rows = Self {
            description,
            shape: Shape::new(keep),
            fields: vec![],
            values: vec![],
            encoded: vec![],
            columns: vec![],
            number: 0,
            wants_all: wanted.attributes == Attributes::All,
            tally: Tally::new(skip_invalid),
            srid: None,
            sink,
        };
        match &wanted.attributes {
            Attributes::None => {}
            Attributes::All => {
                for field in rows.description.attribute_fields().collect::<Vec<_>>() {
                    rows.select(rows.description.fields[field].clone(), Some(field));
                }
            }
            Attributes::Named(names) => {
                for name in names {
                    match find_column(&rows.description.fields, name) {
                        Ok(field) => rows.select(name.clone(), Some(field)),
                        Err(_) if rows.description.open_ended => rows.select(name.clone(), None),
                        Err(cause) => return Err(Fault::Column(cause)),
                    }
                }
            }
        }
        Ok(rows)
    }

    fn select(&mut self, name: String, field: Option<usize>) {
        self.fields.push(field);
        self.values.push(Value::Null);
        self.columns.push(Column::new(name, ColumnType::Null));
    }

    /// Adds a field that has just turned up, and gives its position.
    pub(super) fn add_field(&mut self, name: &str) -> usize {
        let field = self.description.fields.len();
        self.description.fields.push(name.to_owned());
        if self.wants_all {
            self.select(name.to_owned(), Some(field));
        }
        for (source, column) in self.fields.iter_mut().zip(&self.columns) {
            if source.is_none() && find_column(&[name], &column.name).is_ok() {
                *source = Some(field);
            }
        }
        field
    }

    /// Each wanted value, with the position and the name of its field.
    pub(super) fn slots(&mut self) -> impl Iterator<Item = (usize, &str, &mut Value)> {
        let names = &self.description.fields;
        let slots = self.fields.iter().zip(&mut self.values);
        slots.filter_map(|(&field, value)| Some((field?, names[field?].as_str(), value)))
    }

    /// The values that come from one field.
    pub(super) fn slots_of(&mut self, field: usize) -> impl Iterator<Item = &mut Value> {
        let one_each = self.wants_all && self.description.coordinate_fields.is_empty();
        let (first, count) = if one_each { (field, 1) } else { (0, usize::MAX) };
        let slots = self.fields.iter().zip(&mut self.values).skip(first).take(count);
        slots.filter_map(move |(&source, value)| (source == Some(field)).then_some(value))
    }

    pub(super) fn wants_all(&self) -> bool {
        self.wants_all
    }

    /// The rows of the file before the current one.
    pub(super) fn count(&self) -> u64 {
        self.number
    }

    pub(super) fn warn(&mut self, warning: String) {
        if !self.description.warnings.contains(&warning) {
            self.description.warnings.push(warning);
        }
    }

    /// Heeds the SRID in the current row's EWKT or EWKB.
    pub(super) fn note_srid(&mut self, found: Option<i32>) {
        let Some(found) = found.filter(|&found| found > 0) else { return };
        let first = match (self.srid, &self.sink) {
            (Some(first), _) => first,
            (None, Sink::Rows(_)) => found,
            (None, Sink::Batches(worker)) => worker.first_srid(found),
        };
        self.adopt_srid(first);
        if found != first {
            self.shape.reject(format_args!("SRID {found} follows rows with SRID {first}"));
        }
    }

    fn adopt_srid(&mut self, first: i32) {
        if self.srid.replace(first).is_none() && self.description.crs.is_none() {
            self.description.crs = Crs::parse(&format!("EPSG:{first}"));
        }
    }

    /// Delivers the row whose geometry is in `shape`.
    pub(super) fn emit_shape(&mut self) -> Result<(), Fault> {
        let location = self.shape.finish();
        self.emit(location)
    }

    #[inline]
    pub(super) fn emit(&mut self, location: Location) -> Result<(), Fault> {
        let number = self.number;
        let rect = self.tally.judge(number, location)?;
        for (column, value) in self.columns.iter_mut().zip(&self.values) {
            if column.kind != ColumnType::Text {
                column.kind = column.kind.widened(ColumnType::of(value));
            }
        }
        match (&mut self.sink, rect) {
            (Sink::Rows(deliver), _) => {
                let geometry = rect.and(self.shape.geometry.as_ref());
                if !deliver(&Row { number, rect, geometry, values: &self.values }) {
                    return Err(Fault::Stopped);
                }
            }
            (Sink::Batches(worker), Some(rect)) => {
                self.encoded.clear();
                encode_values(&self.values, &mut self.encoded);
                let record = Record { rect, row: number };
                worker.push(record, &self.shape.wkb, &self.encoded, &self.description)?;
            }
            (Sink::Batches(_), None) => {}
        }
        self.shape.clear_wkb();
        self.pass(1);
        Ok(())
    }

    #[inline]
    fn pass(&mut self, rows: u64) {
        self.number += rows;
        self.tally.rows += rows;
    }

    pub(super) fn into_findings(self) -> Findings {
        Findings { tally: self.tally, columns: self.columns, srid: self.srid }
    }

    pub(super) fn absorb(&mut self, other: Findings) {
        self.tally.absorb(other.tally);
        for (column, other) in self.columns.iter_mut().zip(other.columns) {
            column.kind = column.kind.widened(other.kind);
        }
        if let Some(first) = other.srid {
            self.adopt_srid(first);
        }
    }

    pub(super) fn summary(&mut self, file: &str) -> Result<Summary, Fault> {
        for (field, column) in self.fields.iter().zip(&self.columns) {
            // Without rows there is no telling which attributes they would have had.
            if field.is_none() && self.tally.rows > 0 {
                find_column(&self.description.fields, &column.name).map_err(Fault::Column)?;
            }
        }
        self.tally.warnings().into_iter().for_each(|warning| self.warn(warning));
        Ok(Summary {
            rows: self.tally.rows,
            empty: self.tally.empty,
            skipped: self.tally.skipped,
            columns: self.columns.clone(),
            column_names: self.description.attribute_names(),
            crs: self.description.crs.clone(),
            warnings: self.description.warnings_about(file),
        })
    }
}
