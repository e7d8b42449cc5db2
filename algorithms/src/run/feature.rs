//! A row with all that a query needs of it.

use outcore_theory::Record;

/// A row with its geometry and attributes, wherever they lie in memory.
#[derive(Clone, Copy, Debug)]
pub struct Feature<'a> {
    /// Its rectangle and its number.
    pub record: Record,
    /// Sound WKB; empty if the row is its rectangle, or its geometry is not needed.
    pub wkb: &'a [u8],
    /// Its attributes, as the bytes that they were given as.
    pub attributes: &'a [u8],
}

/// What of an input's rows travels with their rectangles.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Carried {
    pub(crate) geometry: bool,
    pub(crate) attributes: bool,
}
