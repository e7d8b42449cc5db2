//! Sizes beyond which input is refused, so that a damaged file cannot exhaust memory or stack.
//! docs/input.md lists them.

/// Bytes in one row of a table, or in one JSON value.
pub(crate) const TEXT_BYTES: usize = 64 << 20;
/// Bytes in one record, page or header of a binary format.
pub(crate) const RECORD_BYTES: usize = 256 << 20;
/// Vertices and parts in one geometry.
pub(crate) const VERTICES: usize = 1 << 24;
/// Levels of JSON, or of geometry collections.
pub(crate) const NESTING: usize = 64;
/// Columns in one file.
pub(crate) const COLUMNS: usize = 1 << 14;
/// Bytes in the name of a GeoJSON property.
pub(crate) const NAME_BYTES: usize = 256;
