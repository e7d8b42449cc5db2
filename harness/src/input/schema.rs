//! What a relation's stored attributes mean. An index file keeps this as JSON.

use anyhow::{Context, Result};
use outcore_formats::{Column, ColumnType, Crs};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default)]
pub(crate) struct Schema {
    /// The stored attributes, in order. A row may lack the last ones, which are then null.
    pub(crate) columns: Vec<Column>,
    pub(crate) crs: Option<Crs>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    /// Each a name and a type.
    columns: Vec<(String, String)>,
    crs: Option<String>,
}

impl Schema {
    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>> {
        let column = |column: &Column| (column.name.clone(), column.kind.name().into());
        let crs = self.crs.as_ref().map(|crs| crs.definition().into());
        Ok(serde_json::to_vec(&Stored { columns: self.columns.iter().map(column).collect(), crs })?)
    }

    /// An index that the library wrote may have no metadata, and so no columns.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        let Stored { columns, crs } =
            serde_json::from_slice(bytes).context("its metadata is not a list of columns")?;
        let column = |(name, kind): (String, String)| {
            Column::new(name, ColumnType::from_name(&kind).unwrap_or(ColumnType::Text))
        };
        let crs = crs.as_deref().and_then(Crs::parse);
        Ok(Self { columns: columns.into_iter().map(column).collect(), crs })
    }

    pub(crate) fn names(&self) -> Vec<&str> {
        self.columns.iter().map(|column| column.name.as_str()).collect()
    }
}
