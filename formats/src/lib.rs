//! Streaming readers and writers of spatial files for outcore.
//!
//! A [`Source`] turns a file into [`Row`]s, and a [`Writer`] turns rows of [`Value`]s into a
//! file. Neither holds more than a few buffers and the current row.
//!
//! ```
//! use outcore_formats::{Attributes, Error, ReadOptions, Source, Wanted};
//!
//! # let dir = tempfile::tempdir().unwrap();
//! # let path = dir.path().join("hotels.csv");
//! std::fs::write(&path, "Name;Lon;Lat\nMiramar;3,5;40\n").unwrap();
//!
//! let source = Source::open(&path, &ReadOptions::default())?;
//! let wanted = Wanted::default().attributes(Attributes::Named(vec!["name".into()]));
//! let summary = source.read(&wanted, |row| {
//!     assert_eq!(row.rect.map(|rect| rect.xmin), Some(3.5));
//!     assert_eq!(row.values[0].to_string(), "Miramar");
//!     Ok::<_, Error>(())
//! })?;
//! assert_eq!(summary.rows, 1);
//! # Ok::<_, Error>(())
//! ```

// Some shared parts serve only the optional formats.
#![cfg_attr(
    not(all(
        feature = "flatgeobuf",
        feature = "geopackage",
        feature = "parquet",
        feature = "zip"
    )),
    allow(dead_code, unused_imports)
)]

mod codec;
mod column;
mod crs;
mod error;
mod geometry;
mod limits;
mod names;
mod read;
mod value;
mod wkb;
mod write;

pub use codec::{decode_values, encode_values, split_value};
pub use column::{Column, ColumnType, find_column};
pub use crs::Crs;
pub use error::Error;
pub use names::{relation_name, split_layer};
pub use read::{Attributes, Batch, Format, Progress, ReadOptions, Row, Source, Summary, Wanted};
pub use value::Value;
pub use wkb::encode_wkb;
pub use write::{OutputFormat, PartWriter, SharedWriter, WriteOptions, Writer};
