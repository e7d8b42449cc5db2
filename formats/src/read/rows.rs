//! The part of reading that all formats share: which fields are wanted, row numbers, the
//! treatment of empty and invalid rows, and the summary.

use outcore_theory::Rect;

use super::{Attributes, Description, Row, Summary, Wanted};
use crate::error::{Fault, Flaw};
use crate::geometry::Shape;
use crate::{Column, ColumnType, Value, find_column};

/// Where a row is: in a rectangle, nowhere, or at invalid coordinates.
pub(super) type Location = Result<Option<Rect>, Box<Flaw>>;

/// A reader fills `values` and perhaps `shape`, and then calls [`emit`](Self::emit).
pub(super) struct Rows<'a> {
    pub(super) description: Description,
    pub(super) shape: Shape,
    /// For each value, the field that it comes from; `None` while that has not turned up.
    pub(super) fields: Vec<Option<usize>>,
    pub(super) values: Vec<Value>,
    columns: Vec<Column>,
    wants_all: bool,
    skip_invalid: bool,
    count: u64,
    empty: u64,
    skipped: u64,
    first_skipped: Option<(u64, Box<Flaw>)>,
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
            skip_invalid,
            count: 0,
            empty: 0,
            skipped: 0,
            first_skipped: None,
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
        self.count
    }

    pub(super) fn warn(&mut self, warning: String) {
        if !self.description.warnings.contains(&warning) {
            self.description.warnings.push(warning);
        }
    }

    /// Delivers the row whose geometry is in `shape`.
    pub(super) fn emit_shape(&mut self) -> Result<(), Fault> {
        let location = self.shape.finish();
        self.emit(location)
    }

    #[inline]
    pub(super) fn emit(&mut self, location: Location) -> Result<(), Fault> {
        let rect = match location {
            Ok(rect) => {
                self.empty += u64::from(rect.is_none());
                rect
            }
            Err(flaw) => {
                self.skip(flaw)?;
                None
            }
        };
        for (column, value) in self.columns.iter_mut().zip(&self.values) {
            if column.kind != ColumnType::Text {
                column.kind = column.kind.widened(ColumnType::of(value));
            }
        }
        let geometry = rect.and(self.shape.geometry.as_ref());
        if !(self.deliver)(&Row { number: self.count, rect, geometry, values: &self.values }) {
            return Err(Fault::Stopped);
        }
        self.count += 1;
        Ok(())
    }

    #[cold]
    fn skip(&mut self, mut flaw: Box<Flaw>) -> Result<(), Fault> {
        if !self.skip_invalid {
            flaw.cause.push_str(" (--skip-invalid leaves such rows out)");
            return Err(Fault::Row(flaw));
        }
        self.skipped += 1;
        self.first_skipped.get_or_insert((self.count, flaw));
        Ok(())
    }

    pub(super) fn summary(&mut self, file: &str) -> Result<Summary, Fault> {
        for (field, column) in self.fields.iter().zip(&self.columns) {
            // Without rows there is no telling which attributes they would have had.
            if field.is_none() && self.count > 0 {
                find_column(&self.description.fields, &column.name).map_err(Fault::Column)?;
            }
        }
        match self.empty {
            0 => {}
            1 => self.warn("1 row has no geometry and matches nothing".into()),
            empty => self.warn(format!("{empty} rows have no geometry and match nothing")),
        }
        if let Some((row, flaw)) = &self.first_skipped {
            let rows = if self.skipped == 1 { "row" } else { "rows" };
            let (skipped, cause) = (self.skipped, &flaw.cause);
            self.warn(format!("skipped {skipped} invalid {rows}; the first is row {row}: {cause}"));
        }
        Ok(Summary {
            rows: self.count,
            empty: self.empty,
            skipped: self.skipped,
            columns: self.columns.clone(),
            column_names: self.description.attribute_names(),
            crs: self.description.crs.clone(),
            warnings: self.description.warnings_about(file),
        })
    }
}
