//! The part of reading that all formats share: which fields are wanted, row numbers, the
//! treatment of empty and invalid rows, and the summary.

use outcore_theory::Rect;

use super::boxes::Failure;
use super::{Attributes, Description, Reader, Row, Summary, Wanted};
use crate::error::{Fault, Flaw};
use crate::geometry::Shape;
use crate::{Column, ColumnType, Crs, Value, find_column};

/// Where a row is: in a rectangle, nowhere, or at invalid coordinates.
pub(super) type Location = Result<Option<Rect>, Box<Flaw>>;

/// How many rows there were, and how many of them had no box.
pub(super) struct Tally {
    skip_invalid: bool,
    pub(super) rows: u64,
    pub(super) empty: u64,
    skipped: u64,
    first_skipped: Option<(u64, Box<Flaw>)>,
}

impl Tally {
    pub(super) fn new(skip_invalid: bool) -> Self {
        Self { skip_invalid, rows: 0, empty: 0, skipped: 0, first_skipped: None }
    }

    /// The row's box. Counts the row if it has none, or fails.
    #[inline]
    pub(super) fn judge(&mut self, row: u64, location: Location) -> Result<Option<Rect>, Fault> {
        match location {
            Ok(rect) => {
                self.empty += u64::from(rect.is_none());
                Ok(rect)
            }
            Err(flaw) => self.skip(row, flaw, 1).map(|()| None),
        }
    }

    /// Counts `count` invalid rows, of which `row` is the first, or fails.
    #[cold]
    pub(super) fn skip(&mut self, row: u64, mut flaw: Box<Flaw>, count: u64) -> Result<(), Fault> {
        if !self.skip_invalid {
            flaw.cause.push_str(" (--skip-invalid leaves such rows out)");
            return Err(Fault::Row(flaw));
        }
        self.skipped += count;
        self.first_skipped.get_or_insert((row, flaw));
        Ok(())
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.rows += other.rows;
        self.empty += other.empty;
        self.skipped += other.skipped;
        let firsts = self.first_skipped.take().into_iter().chain(other.first_skipped);
        self.first_skipped = firsts.min_by_key(|(row, _)| *row);
    }
}

/// A reader fills `values` and perhaps `shape`, and then calls [`emit`](Self::emit).
pub(super) struct Rows<'a> {
    pub(super) description: Description,
    pub(super) shape: Shape,
    /// For each value, the field that it comes from; `None` while that has not turned up.
    pub(super) fields: Vec<Option<usize>>,
    pub(super) values: Vec<Value>,
    columns: Vec<Column>,
    wants_all: bool,
    pub(super) tally: Tally,
    /// The first SRID that a row's geometry named.
    srid: Option<i32>,
    deliver: &'a mut dyn FnMut(&Row) -> bool,
}

impl<'a> Rows<'a> {
    pub(super) fn new(
        description: Description,
        wanted: &Wanted,
        skip_invalid: bool,
        deliver: &'a mut dyn FnMut(&Row) -> bool,
    ) -> Result<Self, Fault> {
        let mut rows = Self {
            description,
            shape: Shape::new(wanted.geometry),
            fields: vec![],
            values: vec![],
            columns: vec![],
            wants_all: wanted.attributes == Attributes::All,
            tally: Tally::new(skip_invalid),
            srid: None,
            deliver,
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

    /// The rows delivered so far, which is also the number of the current one.
    pub(super) fn count(&self) -> u64 {
        self.tally.rows
    }

    pub(super) fn warn(&mut self, warning: String) {
        if !self.description.warnings.contains(&warning) {
            self.description.warnings.push(warning);
        }
    }

    /// Heeds the SRID in the current row's EWKT or EWKB.
    pub(super) fn note_srid(&mut self, found: Option<i32>) {
        match (found.filter(|&found| found > 0), self.srid) {
            (Some(found), None) => {
                self.srid = Some(found);
                let declared = self.description.crs.take();
                self.description.crs = declared.or_else(|| Crs::parse(&format!("EPSG:{found}")));
            }
            (Some(found), Some(first)) if found != first => {
                self.shape.reject(format_args!("SRID {found} follows rows with SRID {first}"));
            }
            _ => {}
        }
    }

    /// Takes all of a reader's rows.
    pub(super) fn read_all(&mut self, reader: Box<impl Reader + ?Sized>) -> Result<(), Failure> {
        reader.read(self).map_err(|fault| (self.count(), fault))
    }

    /// Delivers the row whose geometry is in `shape`.
    pub(super) fn emit_shape(&mut self) -> Result<(), Fault> {
        let location = self.shape.finish();
        self.emit(location)
    }

    #[inline]
    pub(super) fn emit(&mut self, location: Location) -> Result<(), Fault> {
        let number = self.tally.rows;
        let rect = self.tally.judge(number, location)?;
        for (column, value) in self.columns.iter_mut().zip(&self.values) {
            if column.kind != ColumnType::Text {
                column.kind = column.kind.widened(ColumnType::of(value));
            }
        }
        let geometry = rect.and(self.shape.geometry.as_ref());
        if !(self.deliver)(&Row { number, rect, geometry, values: &self.values }) {
            return Err(Fault::Stopped);
        }
        self.tally.rows += 1;
        Ok(())
    }

    pub(super) fn summary(&mut self, file: &str) -> Result<Summary, Fault> {
        for (field, column) in self.fields.iter().zip(&self.columns) {
            // Without rows there is no telling which attributes they would have had.
            if field.is_none() && self.tally.rows > 0 {
                find_column(&self.description.fields, &column.name).map_err(Fault::Column)?;
            }
        }
        match self.tally.empty {
            0 => {}
            1 => self.warn("1 row has no geometry and matches nothing".into()),
            empty => self.warn(format!("{empty} rows have no geometry and match nothing")),
        }
        if let Some((row, flaw)) = &self.tally.first_skipped {
            let rows = if self.tally.skipped == 1 { "row" } else { "rows" };
            let (skipped, cause) = (self.tally.skipped, &flaw.cause);
            self.warn(format!("skipped {skipped} invalid {rows}; the first is row {row}: {cause}"));
        }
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
