//! Cuts large pages into small ones as they are decompressed.
//!
//! The `parquet` crate holds a whole page, and DuckDB writes a column of a row group as one page
//! of up to 100 MB. Such pages are `PLAIN`: levels, and then the values end to end, so any run of
//! rows makes a page of its own. A dictionary of large values is streamed too, and the pages
//! that refer to it become `PLAIN`. All other pages stay as they are.

mod body;
mod dictionary;
mod header;
mod pieces;
mod recycled;
mod snappy;

use std::sync::Arc;

use parquet::basic::{Compression, Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::ChunkReader;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::file::SharedFile;
use body::Body;
use dictionary::Dictionary;
use header::Header;
use pieces::Pieces;

pub(super) use recycled::Buffers;

/// Pages with more bytes than this are cut.
const LARGE: i64 = 512 << 10;
/// About the size of the pages that it is cut into.
const PIECE_BYTES: usize = 64 << 10;
/// A dictionary is streamed if it is well above the usual limit, and its values are large.
const LARGE_DICTIONARY: i64 = 3 << 19;
const LARGE_VALUE: i64 = 1 << 10;

/// The pages of a column chunk with `rows` rows.
pub(super) fn open(
    file: &Arc<SharedFile>,
    chunk: &ColumnChunkMetaData,
    rows: usize,
) -> Result<Box<dyn PageReader>> {
    let whole = SerializedPageReader::new(file.clone(), chunk, rows, None)?;
    let (column, codec) = (chunk.column_descr_ptr(), chunk.compression());
    let flat = column.max_rep_level() == 0 && column.max_def_level() <= u8::MAX.into();
    let streams = matches!(
        codec,
        Compression::UNCOMPRESSED
            | Compression::SNAPPY
            | Compression::GZIP(_)
            | Compression::ZSTD(_)
    );
    if chunk.uncompressed_size() <= LARGE
        || column.physical_type() == Type::BOOLEAN
        || !(flat && streams)
    {
        return Ok(Box::new(whole));
    }
    let (file, position) = (file.clone(), Some(chunk.byte_range().0));
    Ok(Box::new(SmallPages {
        file,
        column,
        codec,
        whole,
        position,
        dictionary: None,
        has_read_dictionary: false,
        pieces: None,
        peeked: None,
    }))
}

struct SmallPages {
    file: Arc<SharedFile>,
    column: ColumnDescPtr,
    codec: Compression,
    whole: SerializedPageReader<SharedFile>,
    /// Where the next page of `whole` starts; `None` after a header that we cannot follow.
    position: Option<u64>,
    dictionary: Option<Dictionary>,
    /// Whether a dictionary that `whole` has skipped was handed on all the same.
    has_read_dictionary: bool,
    /// The rest of the large page before `position`.
    pieces: Option<Pieces>,
    peeked: Option<Page>,
}

impl SmallPages {
    /// Reads the next header, and keeps `position` in step with `whole`, which is to move on.
    fn pass_header(&mut self) -> Option<Header> {
        let start = self.position.take()?;
        let header = Header::read(self.file.get_read(start).ok()?, start)?;
        self.position = Some(header.body.end);
        Some(header)
    }

    /// Moves `whole` past the page of this header, which is read as a stream instead.
    fn pass_body(&mut self, header: &Header) -> Result<Body> {
        self.whole.skip_next_page()?;
        Body::new(&self.file, self.codec, header)
    }

    /// The number of values, if the header is that of a dictionary to stream.
    fn large_values_in(&self, header: &Header) -> Option<usize> {
        let count = header.dictionary_values?;
        let streams = self.column.physical_type() == Type::BYTE_ARRAY
            && self.dictionary.is_none()
            && header.bytes > LARGE_DICTIONARY
            && header.bytes / LARGE_VALUE >= count as i64;
        streams.then_some(count)
    }

    fn next_piece(&mut self) -> Result<Option<Page>> {
        if let Some(page) = self.peeked.take() {
            return Ok(Some(page));
        }
        let dictionary = self.dictionary.as_mut();
        let page = self.pieces.as_mut().map(|pieces| pieces.next(dictionary)).transpose()?;
        self.pieces.take_if(|pieces| pieces.is_done());
        Ok(page)
    }
}

impl PageReader for SmallPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        if let Some(piece) = self.next_piece()? {
            return Ok(Some(piece));
        } else if self.whole.peek_next_page()?.is_none() {
            return Ok(None);
        }
        if let Some(header) = self.pass_header() {
            if let Some(rows) = header.plain_rows.filter(|_| header.bytes > LARGE) {
                let body = self.pass_body(&header)?;
                self.pieces = Some(Pieces::plain(&body, &self.column, &header, rows)?);
                return self.next_piece();
            }
            if let Some(count) = self.large_values_in(&header) {
                self.dictionary = Some(Dictionary::new(self.pass_body(&header)?, count)?);
                return self.get_next_page();
            }
            if self.codec == Compression::SNAPPY
                && let Some(page) = recycled::snappy_page(&self.file, &header)
            {
                self.whole.skip_next_page()?;
                self.has_read_dictionary |= page.is_dictionary_page();
                return Ok(Some(page));
            }
        }
        let page = self.whole.get_next_page()?;
        let has_indices = |page: &&Page| {
            page.is_data_page()
                && matches!(page.encoding(), Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY)
        };
        match page.as_ref().filter(has_indices) {
            Some(page) if self.dictionary.is_some() => {
                self.pieces = Some(Pieces::indexed(page, &self.column)?);
                self.next_piece()
            }
            _ => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.peeked = self.next_piece()?;
        let Some(piece) = &self.peeked else { return self.whole.peek_next_page() };
        let num_levels = Some(piece.num_values() as usize);
        Ok(Some(PageMetadata { num_rows: None, num_levels, is_dict: false }))
    }

    fn skip_next_page(&mut self) -> Result<()> {
        if self.next_piece()?.is_none() {
            self.pass_header();
            self.whole.skip_next_page()?;
        }
        Ok(())
    }

    fn supports_deferred_dictionary(&self) -> bool {
        self.whole.supports_deferred_dictionary()
    }

    fn take_deferred_dictionary(&mut self) -> Result<Option<Page>> {
        if self.has_read_dictionary { Ok(None) } else { self.whole.take_deferred_dictionary() }
    }
}

impl Iterator for SmallPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
