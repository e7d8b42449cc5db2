//! What each format provides: a description of its file, and a reader of its rows.

use outcore_theory::Rect;

use super::rows::Rows;
use super::workers::{Failure, Workers};
use super::{Attributes, Summary, Wanted};
use crate::error::Fault;
use crate::{ColumnType, Crs, find_column};

/// What a format's reader knows about its file. It may add to this while reading.
#[derive(Clone, Default)]
pub(super) struct Description {
    /// The columns that the reader can deliver.
    pub(super) fields: Vec<String>,
    /// The fields that hold coordinates, and are delivered only when named.
    pub(super) coordinate_fields: Vec<usize>,
    /// Whether more fields may turn up.
    pub(super) open_ended: bool,
    pub(super) has_geometry: bool,
    /// Whether the header declares every geometry to be a single point.
    pub(super) only_points: bool,
    /// The size of the file, where that is known and it is not compressed.
    pub(super) bytes: Option<u64>,
    pub(super) crs: Option<Crs>,
    pub(super) rows_hint: Option<u64>,
    pub(super) extent: Option<Rect>,
    pub(super) warnings: Vec<String>,
}

impl Description {
    pub(super) fn attribute_fields(&self) -> impl Iterator<Item = usize> {
        (0..self.fields.len()).filter(|field| !self.coordinate_fields.contains(field))
    }

    pub(super) fn attribute_names(&self) -> Vec<String> {
        self.attribute_fields().map(|field| self.fields[field].clone()).collect()
    }

    /// The fields of the wanted attributes, if all are known already.
    pub(super) fn wanted_fields(&self, wanted: &Wanted) -> Option<Vec<usize>> {
        match &wanted.attributes {
            Attributes::None => Some(vec![]),
            Attributes::All => (!self.open_ended).then(|| self.attribute_fields().collect()),
            Attributes::Named(names) => {
                names.iter().map(|name| find_column(&self.fields, name).ok()).collect()
            }
        }
    }

    pub(super) fn warnings_about(&self, file: &str) -> Vec<String> {
        self.warnings.iter().map(|warning| format!("{file}: {warning}")).collect()
    }
}

/// A format's decoder, positioned before the first row.
pub(super) trait Reader: Send {
    fn read(self: Box<Self>, rows: &mut Rows) -> Result<(), Fault>;

    /// Makes batches. Unless the format knows better, one thread decodes and the others help.
    fn read_batches(self: Box<Self>, workers: &Workers) -> Result<Summary, Failure> {
        workers.run(|rows| self.read(rows), |_| Ok(()))
    }

    /// About how many bytes the geometry, if it counts, and the values of these fields take.
    fn bytes_hint(&self, file: &Description, geometry: bool, fields: &[usize]) -> Option<u64> {
        /// A guess that is generous for numbers and fair for names.
        const VALUE_BYTES: u64 = 24;
        let values =
            file.rows_hint.map(|rows| rows.saturating_mul(VALUE_BYTES * fields.len() as u64));
        if geometry { file.bytes } else { values.into_iter().chain(file.bytes).min() }
    }

    /// The type that a field's values will have, if that is known without reading them.
    fn column_type(&self, _field: usize) -> Option<ColumnType> {
        None
    }
}

pub(super) type Opened = (Description, Box<dyn Reader>);
