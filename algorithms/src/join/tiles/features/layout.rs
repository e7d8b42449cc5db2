//! Features as bytes: a header, the attributes and the WKB, one row after another and unaligned.
//!
//! The attributes come first so that a long shape does not put them far from the header in the cache.

use bytemuck::{Pod, Zeroable, bytes_of, pod_read_unaligned};
use outcore_storage::Arena;
use outcore_theory::Record;

use crate::Feature;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    record: Record,
    wkb: u32,
    attributes: u32,
}

pub(super) const HEADER: usize = size_of::<Header>();

/// The most bytes of one row, and of one [`Chunk`].
pub(super) const MOST_BYTES: usize = 1 << 31;

impl Header {
    /// For a row with so many bytes of WKB and of attributes.
    #[inline]
    pub(super) fn new(record: Record, [wkb, attributes]: [usize; 2]) -> Self {
        Self { record, wkb: wkb as u32, attributes: attributes as u32 }
    }

    #[inline]
    pub(super) fn of(feature: &Feature) -> Self {
        Self::new(feature.record, [feature.wkb.len(), feature.attributes.len()])
    }
}

#[inline]
pub(super) fn stored_len(feature: &Feature) -> usize {
    HEADER + feature.wkb.len() + feature.attributes.len()
}

/// Writes `feature` at the start of `bytes`.
#[inline]
pub(super) fn write(feature: &Feature, bytes: &mut [u8]) {
    let (header, rest) = bytes.split_at_mut(HEADER);
    header.copy_from_slice(bytes_of(&Header::of(feature)));
    let (attributes, rest) = rest.split_at_mut(feature.attributes.len());
    // Most rows lack one or both, and an empty copy still costs a call.
    if !attributes.is_empty() {
        attributes.copy_from_slice(feature.attributes);
    }
    if !feature.wkb.is_empty() {
        rest[..feature.wkb.len()].copy_from_slice(feature.wkb);
    }
}

/// The feature at the start of `bytes`.
#[inline(always)]
pub(super) fn read(bytes: &[u8]) -> Feature<'_> {
    let (header, rest) = bytes.split_at(HEADER);
    let header: Header = pod_read_unaligned(header);
    let (attributes, rest) = rest.split_at(header.attributes as usize);
    Feature { record: header.record, wkb: &rest[..header.wkb as usize], attributes }
}

/// The features that fill `bytes`, each with its offset.
pub(super) fn features(bytes: &[u8]) -> impl Iterator<Item = (usize, Feature<'_>)> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let offset = next;
        let feature = (offset < bytes.len()).then(|| read(&bytes[offset..]))?;
        next += stored_len(&feature);
        Some((offset, feature))
    })
}

/// Gives the features that fill `bytes` to `each`, at most `most` at a time.
pub(super) fn in_batches<E>(
    bytes: &[u8],
    most: usize,
    mut each: impl FnMut(&[Feature]) -> Result<(), E>,
) -> Result<(), E> {
    let mut rest = features(bytes).map(|(_, feature)| feature);
    let mut batch = Vec::with_capacity(most.min(bytes.len() / HEADER));
    loop {
        batch.clear();
        batch.extend(rest.by_ref().take(most));
        if batch.is_empty() {
            return Ok(());
        }
        each(&batch)?;
    }
}

/// Features in memory.
pub(super) struct Chunk {
    pub(super) memory: Arena,
    /// Where in `memory` they begin and end.
    pub(super) start: usize,
    pub(super) end: usize,
}

impl Chunk {
    /// What it takes to list a chunk, in vectors that double.
    pub(super) const BOOKKEEPING: usize = 2 * size_of::<Self>() + 16;

    pub(super) fn bytes(&self) -> &[u8] {
        &self.memory[self.start..self.end]
    }
}
