//! What a caller may say about a file, and ask of it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::Error;
use crate::names::extension;

/// An input format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A text table with any delimiter.
    Csv,
    /// GeoJSON, also as a sequence of features.
    GeoJson,
    /// An ESRI Shapefile.
    Shapefile,
    /// An OGC GeoPackage.
    GeoPackage,
    /// FlatGeobuf.
    FlatGeobuf,
    /// Parquet and GeoParquet.
    Parquet,
}

impl Format {
    pub(crate) fn of_extension(path: &Path) -> Option<Self> {
        extension(path).parse().ok()
    }
}

/// Reads a format's name or one of its extensions.
impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Ok(match name.to_lowercase().as_str() {
            "csv" | "tsv" => Self::Csv,
            "geojson" | "json" | "geojsonl" | "geojsons" | "geojsonseq" | "jsonl" | "ndjson" => {
                Self::GeoJson
            }
            "shapefile" | "shp" => Self::Shapefile,
            "geopackage" | "gpkg" => Self::GeoPackage,
            "flatgeobuf" | "fgb" => Self::FlatGeobuf,
            "parquet" | "geoparquet" => Self::Parquet,
            _ => {
                return Err(Error::Option(format!(
                    "unknown format {name:?}; choose csv, geojson, shapefile, geopackage, \
                     flatgeobuf or parquet"
                )));
            }
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Csv => "CSV",
            Self::GeoJson => "GeoJSON",
            Self::Shapefile => "Shapefile",
            Self::GeoPackage => "GeoPackage",
            Self::FlatGeobuf => "FlatGeobuf",
            Self::Parquet => "Parquet",
        })
    }
}

/// How to open a file. By default everything is taken from the file itself. An option that
/// does not apply to a file's format is ignored, except for the layer.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The table of a GeoPackage, or the member of a zip archive.
    pub layer: Option<String>,
    /// In CSV and Parquet, the columns of the geometry (one), of x and y (two), or of xmin,
    /// ymin, xmax and ymax (four). In CSV they may be positions from 1, which need no header.
    pub columns: Vec<String>,
    /// The encoding of text, such as `windows-1252`, `utf-16le` or `cp850`.
    pub encoding: Option<String>,
    /// What separates CSV cells. A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    /// The format, whatever the name and the first bytes suggest.
    pub format: Option<Format>,
    /// Whether rows with bad coordinates are counted and left out, instead of being errors.
    pub skip_invalid: bool,
    /// Where to unpack archives, and binary formats that arrive through a pipe.
    pub temp_dir: Option<PathBuf>,
}

impl ReadOptions {
    /// Sets [`layer`](Self#structfield.layer).
    pub fn layer(self, layer: impl Into<String>) -> Self {
        Self { layer: Some(layer.into()), ..self }
    }

    /// Sets [`columns`](Self#structfield.columns).
    pub fn columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Sets [`encoding`](Self#structfield.encoding).
    pub fn encoding(self, encoding: impl Into<String>) -> Self {
        Self { encoding: Some(encoding.into()), ..self }
    }

    /// Sets [`delimiter`](Self#structfield.delimiter).
    pub fn delimiter(self, delimiter: u8) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// Sets [`format`](Self#structfield.format).
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Sets [`skip_invalid`](Self#structfield.skip_invalid).
    pub fn skip_invalid(self, skip_invalid: bool) -> Self {
        Self { skip_invalid, ..self }
    }

    /// Sets [`temp_dir`](Self#structfield.temp_dir).
    pub fn temp_dir(self, temp_dir: impl Into<PathBuf>) -> Self {
        Self { temp_dir: Some(temp_dir.into()), ..self }
    }
}

/// Which attributes to deliver.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Attributes {
    /// None, which is fastest.
    #[default]
    None,
    /// These, in this order, matched as by [`find_column`](crate::find_column). Coordinate
    /// columns may be named too.
    Named(Vec<String>),
    /// All of [`Source::columns`](crate::Source::columns), and any that turn up later.
    All,
}

/// What to deliver beside each row's number and box; by default, nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Wanted {
    /// Whether to build the geometry, in files that have one.
    pub geometry: bool,
    /// Which attributes to decode.
    pub attributes: Attributes,
}

impl Wanted {
    /// Sets [`geometry`](Self#structfield.geometry).
    pub fn geometry(self, geometry: bool) -> Self {
        Self { geometry, ..self }
    }

    /// Sets [`attributes`](Self#structfield.attributes).
    pub fn attributes(self, attributes: Attributes) -> Self {
        Self { attributes, ..self }
    }
}
