//! What a relation's stored attributes mean. An index file keeps this as JSON.

use outcore_formats::{Column, ColumnType, Crs, find_column};
use serde::Deserialize;
use serde_json::json;

use crate::{Error, Input, Result};

/// The attributes that an input's rows carry, and its coordinate system.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    /// The stored attributes, in order. A row may lack the last ones, which are then null.
    pub columns: Vec<Column>,
    /// The declared system.
    pub crs: Option<Crs>,
}

#[derive(Deserialize)]
struct Stored {
    /// Each a name and a type.
    columns: Vec<(String, String)>,
    crs: Option<String>,
}

impl Schema {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let column = |column: &Column| json!([column.name, column.kind.name()]);
        let columns: Vec<_> = self.columns.iter().map(column).collect();
        let crs = self.crs.as_ref().map(Crs::definition);
        json!({ "columns": columns, "crs": crs }).to_string().into_bytes()
    }

    /// The schema in the metadata of the index file `input`. One that the library wrote may have no
    /// metadata, and so no columns.
    pub fn from_bytes(input: &Input, bytes: &[u8]) -> Result<Self> {
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        let Stored { columns, crs } = serde_json::from_slice(bytes).map_err(|cause| {
            let cause = format!("its metadata is not a list of columns: {cause}");
            outcore_algorithms::Error::File { file: input.file(), cause }
        })?;
        let column = |(name, kind): (String, String)| {
            Column::new(name, ColumnType::from_name(&kind).unwrap_or(ColumnType::Text))
        };
        let crs = crs.as_deref().and_then(Crs::parse);
        Ok(Self { columns: columns.into_iter().map(column).collect(), crs })
    }

    /// The position of an attribute of `input`.
    pub(crate) fn position(&self, input: &Input, name: &str) -> Result<usize> {
        let names: Vec<_> = self.columns.iter().map(|column| column.name.as_str()).collect();
        find_column(&names, name)
            .map_err(|cause| Error::Usage(format!("{}: {cause}", input.file())))
    }
}
