//! Cuts large pages into small ones as they are decompressed.
//!
//! The `parquet` crate holds a whole page, and DuckDB writes a column of a row group as one page
//! of up to 100 MB. Such pages are `PLAIN`: levels, and then the values end to end, so any run of
//! rows makes a page of its own. All other pages pass through unchanged.

mod header;
mod pieces;
mod snappy;

use std::sync::Arc;

use parquet::basic::{Compression, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::ChunkReader;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::file::SharedFile;
use header::Header;
use pieces::Pieces;

/// Pages with more bytes than this are cut.
const LARGE: i64 = 512 << 10;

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
    Ok(Box::new(SmallPages { file, column, codec, whole, position, pieces: None, peeked: None }))
}

struct SmallPages {
    file: Arc<SharedFile>,
    column: ColumnDescPtr,
    codec: Compression,
    whole: SerializedPageReader<SharedFile>,
    /// Where the next page of `whole` starts; `None` after a header that we cannot follow.
    position: Option<u64>,
    /// The rest of the large page before that.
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

    fn next_piece(&mut self) -> Result<Option<Page>> {
        if let Some(page) = self.peeked.take() {
            return Ok(Some(page));
        }
        let page = self.pieces.as_mut().map(Pieces::next).transpose()?;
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
        let header = self.pass_header().filter(|header| header.bytes > LARGE);
        let Some((header, rows)) = header.as_ref().and_then(|it| Some((it, it.plain_rows?))) else {
            return self.whole.get_next_page();
        };
        self.whole.skip_next_page()?;
        self.pieces = Some(Pieces::new(&self.file, &self.column, self.codec, header, rows)?);
        self.next_piece()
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
        self.whole.take_deferred_dictionary()
    }
}

impl Iterator for SmallPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
