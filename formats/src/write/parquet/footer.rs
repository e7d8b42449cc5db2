//! The file around the row groups: its schema, and where each group lies.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use parquet::basic::{Compression, Encoding, LogicalType, Repetition, Type as Physical};
use parquet::errors::Result;
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, ParquetMetaData, ParquetMetaDataWriter, RowGroupMetaData,
};
use parquet::file::properties::DEFAULT_CREATED_BY;
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor, Type};

use super::Group;
use super::chunk::Chunk;
use crate::error::quoted;
use crate::write::invalid;
use crate::{Column, ColumnType};

const MAGIC: &[u8] = b"PAR1";
/// Pages smaller than this are written together.
const WRITE_BYTES: usize = 32 << 10;

pub(in crate::write) struct Footer {
    schema: SchemaDescPtr,
    kinds: Vec<ColumnType>,
    groups: Vec<RowGroupMetaData>,
    /// The bytes written so far.
    position: usize,
}

impl Footer {
    pub(in crate::write) fn new(columns: &[Column]) -> io::Result<Self> {
        let mut fields = Vec::new();
        for (at, column) in columns.iter().enumerate() {
            let name = column.name.as_str();
            if columns[..at].iter().any(|earlier| earlier.name == name) {
                return Err(invalid(format!("Parquet cannot hold column {} twice", quoted(name))));
            }
            let (physical, logical) = match column.kind {
                ColumnType::Bool => (Physical::BOOLEAN, None),
                ColumnType::Int => (Physical::INT64, None),
                ColumnType::Float => (Physical::DOUBLE, None),
                ColumnType::Text | ColumnType::Null => {
                    (Physical::BYTE_ARRAY, Some(LogicalType::String))
                }
            };
            let field = Type::primitive_type_builder(name, physical).with_logical_type(logical);
            fields.push(Arc::new(field.with_repetition(Repetition::OPTIONAL).build()?));
        }
        let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
        Ok(Self {
            schema: Arc::new(SchemaDescriptor::new(schema.into())),
            kinds: columns.iter().map(|column| column.kind).collect(),
            groups: vec![],
            position: 0,
        })
    }

    pub(in crate::write) fn append(&mut self, group: Group, out: &mut dyn Write) -> io::Result<()> {
        self.start(out)?;
        let mut out = BufWriter::with_capacity(WRITE_BYTES, out);
        let start = self.position;
        let mut columns = Vec::with_capacity(group.chunks.len());
        for (column, chunk) in group.chunks.into_iter().enumerate() {
            let mut pages = chunk.dictionary.iter().chain(&chunk.pages);
            pages.try_for_each(|page| out.write_all(&page.bytes))?;
            let described = self.describe(column, chunk, group.rows)?;
            self.position += described.compressed_size() as usize;
            columns.push(described);
        }
        out.into_inner().map_err(io::IntoInnerError::into_error)?;
        let described = RowGroupMetaData::builder(self.schema.clone())
            .set_num_rows(group.rows as i64)
            .set_total_byte_size(columns.iter().map(ColumnChunkMetaData::uncompressed_size).sum())
            .set_file_offset(start as i64)
            .set_column_metadata(columns);
        self.groups.push(described.build()?);
        Ok(())
    }

    /// The footer's entry for a chunk that starts at `position`.
    fn describe(&self, column: usize, chunk: Chunk, rows: usize) -> Result<ColumnChunkMetaData> {
        let kind = self.kinds[column];
        let pages = || chunk.dictionary.iter().chain(&chunk.pages);
        let dictionary_bytes = chunk.dictionary.as_ref().map(|page| page.bytes.len());
        let mut encodings = vec![Encoding::PLAIN, Encoding::RLE];
        encodings.extend(dictionary_bytes.map(|_| Encoding::RLE_DICTIONARY));
        let is_text = matches!(kind, ColumnType::Text | ColumnType::Null);
        ColumnChunkMetaData::builder(self.schema.column(column))
            .set_compression(Compression::SNAPPY)
            .set_encodings(encodings)
            .set_num_values(rows as i64)
            .set_total_compressed_size(pages().map(|page| page.bytes.len() as i64).sum())
            .set_total_uncompressed_size(pages().map(|page| page.uncompressed_bytes as i64).sum())
            .set_dictionary_page_offset(dictionary_bytes.map(|_| self.position as i64))
            .set_data_page_offset((self.position + dictionary_bytes.unwrap_or(0)) as i64)
            .set_unencoded_byte_array_data_bytes(is_text.then_some(chunk.text_bytes as i64))
            .set_statistics(chunk.bounds.into_statistics(kind, chunk.nulls as u64))
            .build()
    }

    fn start(&mut self, out: &mut dyn Write) -> io::Result<()> {
        if self.position == 0 {
            out.write_all(MAGIC)?;
            self.position = MAGIC.len();
        }
        Ok(())
    }

    pub(in crate::write) fn finish(mut self, out: &mut dyn Write) -> io::Result<()> {
        const VERSION: i32 = 1;
        self.start(out)?;
        let rows = self.groups.iter().map(RowGroupMetaData::num_rows).sum();
        let created_by = Some(DEFAULT_CREATED_BY.into());
        let file = FileMetaData::new(VERSION, rows, created_by, None, self.schema, None);
        // The crate's writer would swallow an error of its last write.
        let mut bytes = Vec::new();
        ParquetMetaDataWriter::new(&mut bytes, &ParquetMetaData::new(file, self.groups))
            .finish()?;
        out.write_all(&bytes)
    }
}
