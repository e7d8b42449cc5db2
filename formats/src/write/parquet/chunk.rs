//! One column of one row group, as compressed pages.
//!
//! A chunk starts with a dictionary. If that grows large, or saves little, the column goes on in
//! `PLAIN` for the rest of the file.

use parquet::basic::Encoding;
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::errors::Result;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};

use super::dictionary::{Dictionary, put_text};
use super::statistics::Bounds;
use crate::ColumnType;
use crate::codec::put_varint;

/// More than a page's header takes.
const HEADER_BYTES: usize = 48;

/// A page with its header, as it goes into the file.
pub(super) struct StoredPage {
    pub(super) bytes: Vec<u8>,
    pub(super) uncompressed_bytes: usize,
}

#[derive(Default)]
pub(super) struct Chunk {
    pub(super) dictionary: Option<StoredPage>,
    pub(super) pages: Vec<StoredPage>,
    pub(super) nulls: usize,
    /// The bytes of all its texts, as often as they come.
    pub(super) text_bytes: usize,
    pub(super) bounds: Bounds,
}

pub(super) struct ChunkEncoder {
    /// Never [`ColumnType::Null`], which is written as text.
    pub(super) kind: ColumnType,
    dictionary: Option<Dictionary>,
    /// The current page's values, if there is a dictionary.
    indices: Vec<u16>,
    /// Or else the values themselves, in `PLAIN`, but with a byte for each flag.
    plain: Vec<u8>,
    /// The current page's rows that are null.
    null_rows: Vec<u16>,
    /// The values in the pages that have ended.
    values: usize,
    stored_bytes: usize,
    chunk: Chunk,
}

impl ChunkEncoder {
    pub(super) fn new(kind: ColumnType) -> Self {
        Self {
            kind: if kind == ColumnType::Null { ColumnType::Text } else { kind },
            dictionary: (kind != ColumnType::Bool).then(Dictionary::default),
            indices: vec![],
            plain: vec![],
            null_rows: vec![],
            values: 0,
            stored_bytes: 0,
            chunk: Chunk::default(),
        }
    }

    #[inline]
    pub(super) fn push_null(&mut self, row_in_page: usize) {
        self.null_rows.push(row_in_page as u16);
    }

    #[inline]
    pub(super) fn push_flag(&mut self, flag: bool) {
        self.plain.push(flag.into());
    }

    #[inline(always)]
    pub(super) fn push_number(&mut self, number: [u8; 8]) {
        match &mut self.dictionary {
            Some(dictionary) => self.indices.push(dictionary.index_of_number(number)),
            None => self.plain.extend_from_slice(&number),
        }
    }

    #[inline]
    pub(super) fn push_text(&mut self, text: &[u8]) {
        self.chunk.text_bytes += text.len();
        match &mut self.dictionary {
            Some(dictionary) => self.indices.push(dictionary.index_of_text(text)),
            None => put_text(text, &mut self.plain),
        }
    }

    /// The memory that ending the chunk will free.
    pub(super) fn held_bytes(&self) -> usize {
        self.stored_bytes + self.dictionary.as_ref().map_or(0, Dictionary::held_bytes)
    }

    pub(super) fn end_page(&mut self, rows: usize, compressor: &mut Compressor) -> Result<()> {
        let mut body =
            Vec::with_capacity(self.plain.len() + 2 * self.indices.len() + rows / 8 + 16);
        put_levels(rows, &self.null_rows, &mut body);
        let mut encoding = Encoding::PLAIN;
        match &self.dictionary {
            Some(dictionary) if !self.indices.is_empty() => {
                encoding = Encoding::RLE_DICTIONARY;
                let width = (dictionary.len() - 1).checked_ilog2().map_or(1, |log| log + 1);
                body.push(width as u8);
                put_packed_header(self.indices.len(), &mut body);
                pack(self.indices.iter().copied(), width, &mut body);
            }
            // A page of nulls has no values to encode.
            Some(_) => {}
            None if self.kind == ColumnType::Bool => {
                pack(self.plain.iter().map(|&flag| flag.into()), 1, &mut body);
            }
            None => body.extend_from_slice(&self.plain),
        }
        self.chunk.bounds.include_page(self.kind, &self.plain);
        let page = compressor.store(&body, |buf| Page::DataPage {
            buf,
            num_values: rows as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })?;
        self.stored_bytes += page.bytes.capacity() + size_of::<StoredPage>();
        self.chunk.pages.push(page);
        self.chunk.nulls += self.null_rows.len();
        self.values += rows - self.null_rows.len();
        self.indices.clear();
        self.null_rows.clear();
        // One column's long texts must not leave each column with a large buffer.
        self.plain = Vec::with_capacity(self.plain.len().min(super::PAGE_BYTES));
        if self.dictionary.as_ref().is_some_and(Dictionary::is_full) {
            self.end_dictionary(compressor)?;
            self.indices = vec![];
        }
        Ok(())
    }

    fn end_dictionary(&mut self, compressor: &mut Compressor) -> Result<()> {
        let Some(dictionary) = self.dictionary.take().filter(|it| it.len() > 0) else {
            return Ok(());
        };
        self.chunk.bounds.include_dictionary(self.kind, &dictionary);
        let page = compressor.store(dictionary.plain(), |buf| Page::DictionaryPage {
            buf,
            num_values: dictionary.len() as u32,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        })?;
        self.stored_bytes += page.bytes.capacity();
        self.chunk.dictionary = Some(page);
        Ok(())
    }

    /// Gives the chunk, whose last page has ended, and starts another.
    pub(super) fn take(&mut self, compressor: &mut Compressor) -> Result<Chunk> {
        let repeats = self.dictionary.as_ref().is_some_and(|it| 2 * it.len() <= self.values);
        self.end_dictionary(compressor)?;
        self.dictionary = repeats.then(Dictionary::default);
        self.values = 0;
        self.stored_bytes = 0;
        Ok(std::mem::take(&mut self.chunk))
    }
}

/// The definition levels, after their length: 1 for a value and 0 for null.
fn put_levels(rows: usize, null_rows: &[u16], body: &mut Vec<u8>) {
    const LENGTH_BYTES: usize = size_of::<u32>();
    body.resize(LENGTH_BYTES, 0);
    if null_rows.is_empty() {
        put_varint(2 * rows as u64, body);
        body.push(1);
    } else {
        put_packed_header(rows, body);
        let start = body.len();
        body.resize(start + rows.div_ceil(8), u8::MAX);
        for &row in null_rows {
            body[start + usize::from(row / 8)] &= !(1 << (row % 8));
        }
    }
    let length = (body.len() - LENGTH_BYTES) as u32;
    body[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
}

fn put_packed_header(count: usize, body: &mut Vec<u8>) {
    put_varint(2 * count.div_ceil(8) as u64 + 1, body);
}

/// Appends `width` bits of each number, lowest first, in whole groups of eight numbers.
fn pack(numbers: impl ExactSizeIterator<Item = u16>, width: u32, body: &mut Vec<u8>) {
    let end = body.len() + numbers.len().div_ceil(8) * width as usize;
    let mut word = 0u64;
    let mut bits = 0;
    for number in numbers {
        word |= u64::from(number) << bits;
        bits += width;
        if bits >= u32::BITS {
            body.extend_from_slice(&(word as u32).to_le_bytes());
            word >>= u32::BITS;
            bits -= u32::BITS;
        }
    }
    body.extend_from_slice(&word.to_le_bytes());
    body.resize(end, 0);
}

pub(super) struct Compressor(Box<snap::raw::Encoder>);

impl Compressor {
    pub(super) fn new() -> Self {
        Self(Box::new(snap::raw::Encoder::new()))
    }

    /// Compresses `body`, and puts it behind the header of the page that `page` makes of it.
    fn store(
        &mut self,
        body: &[u8],
        page: impl FnOnce(bytes::Bytes) -> Page,
    ) -> Result<StoredPage> {
        let compressed = self.0.compress_vec(body)?;
        let mut sink = TrackedWrite::new(Vec::with_capacity(HEADER_BYTES + compressed.len()));
        let page = CompressedPage::new(page(compressed.into()), body.len());
        let written = SerializedPageWriter::new(&mut sink).write_page(page)?;
        Ok(StoredPage { bytes: sink.into_inner()?, uncompressed_bytes: written.uncompressed_size })
    }
}
