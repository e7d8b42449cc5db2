//! Some rows with their geometry and attributes as bytes, for one thread to work on.

use bytes::Bytes;
use outcore_theory::Record;

use crate::Crs;

/// The most records in a batch: 160 KiB, which stay in cache until the caller has used them.
pub(super) const BATCH_ROWS: usize = 4096;
/// The most bytes of WKB and values in a batch of more than one row.
pub(super) const BATCH_BYTES: usize = 256 << 10;

/// Rows that have a box, in the order of the file.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Batch {
    pub(super) records: Vec<Record>,
    wkb: Slices,
    /// In place of `wkb`, that of the only row, where the reader has it.
    huge_wkb: Bytes,
    values: Slices,
    pub(super) crs: Option<Crs>,
}

impl Batch {
    /// The box and the number of each row.
    #[inline]
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    /// The valid WKB of the record at `at`: the file's own, or else written from its vertices.
    /// It is empty if geometry is not wanted, or the row is a single point or a box.
    #[inline]
    pub fn wkb(&self, at: usize) -> &[u8] {
        if self.huge_wkb.is_empty() { self.wkb.get(at) } else { &self.huge_wkb }
    }

    /// The wanted attributes of the record at `at`, as from [`encode_values`](crate::encode_values).
    #[inline]
    pub fn values(&self, at: usize) -> &[u8] {
        self.values.get(at)
    }

    /// Whether any row has WKB or values.
    pub fn has_bytes(&self) -> bool {
        self.bytes() > 0
    }

    /// The coordinate system, as far as the header and the rows so far have declared it.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.wkb.bytes.len() + self.huge_wkb.len() + self.values.bytes.len()
    }

    /// Whether a row with so many bytes may join those that are here.
    #[inline]
    pub(super) fn has_room_for(&self, bytes: usize) -> bool {
        self.records.len() < BATCH_ROWS && self.bytes() + bytes <= BATCH_BYTES
    }

    /// Whether this is one row that no batch has room for.
    #[inline]
    pub(super) fn is_oversized(&self) -> bool {
        self.bytes() > BATCH_BYTES
    }

    #[inline(always)]
    pub(super) fn push(&mut self, record: Record, wkb: &[u8], values: &[u8]) {
        self.wkb.set(self.records.len(), wkb);
        self.values.set(self.records.len(), values);
        self.records.push(record);
    }

    /// Makes this empty batch one of a single row.
    pub(super) fn set_huge(&mut self, record: Record, wkb: Bytes, values: &[u8]) {
        self.push(record, &[], values);
        self.huge_wkb = wkb;
    }

    pub(super) fn clear(&mut self) {
        self.huge_wkb = Bytes::new();
        self.records.clear();
        self.wkb.clear();
        self.values.clear();
    }
}

/// Byte strings end to end. Empty ones after the last are not listed, so points cost nothing.
#[derive(Debug, Default)]
struct Slices {
    bytes: Vec<u8>,
    /// Where each starts, and where the last ends.
    bounds: Vec<usize>,
}

impl Slices {
    #[inline]
    fn get(&self, at: usize) -> &[u8] {
        match self.bounds.get(at..at + 2) {
            Some(&[start, end]) => &self.bytes[start..end],
            _ => &[],
        }
    }

    /// Sets the string at `at`, which is after all that were set.
    #[inline(always)]
    fn set(&mut self, at: usize, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        if self.bounds.len() <= at {
            self.bounds.resize(at + 1, self.bytes.len());
        }
        self.bytes.extend_from_slice(bytes);
        self.bounds.push(self.bytes.len());
    }

    fn clear(&mut self) {
        self.bounds.clear();
        self.bytes.clear();
        self.bytes.shrink_to(2 * BATCH_BYTES);
    }
}
