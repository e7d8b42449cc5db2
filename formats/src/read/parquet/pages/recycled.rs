//! Snappy pages of the usual size, decompressed into buffers that are used again.
//!
//! The `parquet` crate allocates two buffers for each page. The allocator gives buffers of this
//! size back to the system, and faulting them in anew takes as long as decompressing them.

use std::io::Read;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::Page;

use super::LARGE_DICTIONARY;
use super::header::Header;
use crate::read::parquet::file::SharedFile;

/// Smaller buffers are cheap to allocate.
const SMALL: i64 = 128 << 10;

/// The buffers that no page uses. There are never more than were once in use together.
#[derive(Clone, Default)]
pub(in crate::read::parquet) struct Buffers(Arc<Mutex<Vec<Vec<u8>>>>);

/// A buffer that goes back when it is dropped.
struct Lent {
    bytes: Vec<u8>,
    length: usize,
    lender: Buffers,
}

impl Buffers {
    /// `length` bytes of any value.
    fn lend(&self, length: usize) -> Lent {
        let spare = self.0.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let mut bytes = spare.unwrap_or_default();
        if bytes.len() < length {
            bytes.reserve_exact(length - bytes.len());
            bytes.resize(length, 0);
        }
        Lent { bytes, length, lender: self.clone() }
    }
}

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

impl AsMut<[u8]> for Lent {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.length]
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        let bytes = std::mem::take(&mut self.bytes);
        self.lender.0.lock().unwrap_or_else(PoisonError::into_inner).push(bytes);
    }
}

/// The page of this header, if it is a dictionary or a `PLAIN` page of version 1 without a
/// checksum. All others, and damaged ones, are left to the crate.
pub(super) fn snappy_page(file: &SharedFile, header: &Header) -> Option<Page> {
    let values = header.dictionary_values.or(header.plain_rows)?;
    let stored_bytes = header.body.end - header.body.start;
    if header.level_bytes.is_some()
        || header.checksum.is_some()
        || !(SMALL..=LARGE_DICTIONARY).contains(&header.bytes)
        || stored_bytes > LARGE_DICTIONARY as u64
    {
        return None;
    }
    let mut page = file.buffers.lend(header.bytes as usize);
    let mut stored = file.buffers.lend(stored_bytes as usize);
    file.range(header.body.clone()).read_exact(stored.as_mut()).ok()?;
    let length = snap::raw::Decoder::new().decompress(stored.as_ref(), page.as_mut()).ok()?;
    if length != page.length {
        return None;
    }
    let buf = Bytes::from_owner(page);
    let num_values = values.try_into().ok()?;
    let encoding = Encoding::PLAIN;
    Some(match header.dictionary_values {
        Some(_) => Page::DictionaryPage { buf, num_values, encoding, is_sorted: false },
        None => Page::DataPage {
            buf,
            num_values,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        },
    })
}
