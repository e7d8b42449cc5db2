//! Parquet, in small row groups: a group has to be gathered before it can be written.
//!
//! Each thread encodes and compresses its own groups with a [`GroupEncoder`], and the [`Footer`]
//! only places them in the file. We fill the pages ourselves, because the `parquet` crate's column
//! writers need an allocation for each text. It writes the pages' headers and the footer.

mod chunk;
mod dictionary;
mod footer;
mod statistics;

use std::io;

use super::invalid;
use crate::codec::ValueRef;
use crate::error::quoted;
use crate::value::numeral_as_f64;
use crate::{Column, ColumnType, Value};
use chunk::{Chunk, ChunkEncoder, Compressor};

pub(super) use footer::Footer;

/// How much a group may hold, compressed, before it is written.
const GROUP_BYTES: usize = 2 << 20;
/// The most rows in a group, however well they compress. Readers share a file by its groups.
const GROUP_ROWS: usize = 1 << 20;
/// All columns end their pages together, at this many rows or this many bytes in all.
const PAGE_ROWS: usize = 8192;
const PAGE_BYTES: usize = 256 << 10;

pub(super) struct GroupEncoder {
    columns: Vec<Column>,
    chunks: Vec<ChunkEncoder>,
    compressor: Compressor,
    /// The rows of the pages that have ended.
    rows: usize,
    page_rows: usize,
    page_bytes: usize,
}

/// A row group that lacks only its place in the file.
pub(super) struct Group {
    rows: usize,
    chunks: Vec<Chunk>,
}

impl GroupEncoder {
    pub(super) fn new(columns: &[Column]) -> Self {
        Self {
            columns: columns.to_vec(),
            chunks: columns.iter().map(|column| ChunkEncoder::new(column.kind)).collect(),
            compressor: Compressor::new(),
            rows: 0,
            page_rows: 0,
            page_bytes: 0,
        }
    }

    pub(super) fn without_rows(&self) -> Self {
        Self::new(&self.columns)
    }

    #[inline(always)]
    pub(super) fn value(&mut self, column: usize, value: ValueRef) -> io::Result<()> {
        let chunk = &mut self.chunks[column];
        match (chunk.kind, value) {
            (_, ValueRef::Null) => chunk.push_null(self.page_rows),
            (ColumnType::Bool, ValueRef::Bool(flag)) => chunk.push_flag(flag),
            (ColumnType::Int, ValueRef::Int(whole)) => chunk.push_number(whole.to_le_bytes()),
            (ColumnType::Float, ValueRef::Float(real)) => chunk.push_number(real.to_le_bytes()),
            (ColumnType::Text, ValueRef::Text(text)) => {
                chunk.push_text(text);
                self.page_bytes += text.len();
            }
            _ => return self.converted(column, value),
        }
        self.page_bytes += size_of::<u64>();
        Ok(())
    }

    /// Writes a value that is not of the column's own type.
    #[inline(never)]
    fn converted(&mut self, column: usize, value: ValueRef) -> io::Result<()> {
        let printed = || {
            let mut owned = Value::Null;
            value.copy_into(&mut owned);
            owned.to_string()
        };
        let converted = match (self.chunks[column].kind, value) {
            (ColumnType::Int, ValueRef::Numeral(text)) => {
                text.trim().parse().ok().map(ValueRef::Int)
            }
            (ColumnType::Float, ValueRef::Numeral(text)) => {
                numeral_as_f64(text).map(ValueRef::Float)
            }
            (ColumnType::Float, ValueRef::Int(whole)) => Some(ValueRef::Float(whole as f64)),
            (ColumnType::Text, ValueRef::Numeral(text)) => Some(ValueRef::Text(text.as_bytes())),
            (ColumnType::Text, _) => {
                return self.value(column, ValueRef::Text(printed().as_bytes()));
            }
            _ => None,
        };
        let Some(converted) = converted else {
            let Column { name, kind } = &self.columns[column];
            return Err(invalid(format!(
                "{} does not fit column {}, which is of type {}",
                quoted(&printed()),
                quoted(name),
                kind.name()
            )));
        };
        self.value(column, converted)
    }

    /// Ends a row, and tells whether the group is full.
    #[inline]
    pub(super) fn end_row(&mut self) -> io::Result<bool> {
        self.page_rows += 1;
        if self.page_rows < PAGE_ROWS && self.page_bytes < PAGE_BYTES {
            return Ok(false);
        }
        self.end_pages()?;
        let held: usize = self.chunks.iter().map(ChunkEncoder::held_bytes).sum();
        Ok(held >= GROUP_BYTES || self.rows >= GROUP_ROWS)
    }

    fn end_pages(&mut self) -> io::Result<()> {
        let rows = std::mem::take(&mut self.page_rows);
        self.page_bytes = 0;
        self.rows += rows;
        let mut chunks = self.chunks.iter_mut().filter(|_| rows > 0);
        Ok(chunks.try_for_each(|chunk| chunk.end_page(rows, &mut self.compressor))?)
    }

    /// Ends the group, unless it has no rows, and starts another.
    pub(super) fn take(&mut self) -> io::Result<Option<Group>> {
        self.end_pages()?;
        let rows = std::mem::take(&mut self.rows);
        if rows == 0 {
            return Ok(None);
        }
        let chunks = self.chunks.iter_mut().map(|chunk| chunk.take(&mut self.compressor));
        Ok(Some(Group { rows, chunks: chunks.collect::<Result<_, _>>()? }))
    }
}
