//! One page of many bytes as a series of small `PLAIN` ones.

use std::io::{self, Read};

use byteorder::{LittleEndian, ReadBytesExt};
use bytes::Buf;
use parquet::basic::{Encoding, Type};
use parquet::column::page::Page;
use parquet::errors::Result;
use parquet::schema::types::ColumnDescriptor;

use super::PIECE_BYTES;
use super::body::{Body, append, damaged};
use super::dictionary::Dictionary;
use super::header::Header;
use crate::codec::put_varint;
use crate::read::parquet::byte_arrays::span_at;
use crate::read::parquet::runs::{Runs, split_levels};
use crate::read::stream::read_some;

const LENGTH_BYTES: usize = size_of::<u32>();

pub(super) struct Pieces {
    values: Values,
    levels: Runs,
    /// The level of a value that is present.
    full: u8,
    rows_left: usize,
}

enum Values {
    /// Each has `width` bytes.
    Fixed { stream: Box<dyn Read + Send>, width: usize },
    /// Each is preceded by its length. `ahead` is what has been read past the last piece.
    Prefixed { stream: Box<dyn Read + Send>, ahead: Vec<u8> },
    /// Each is in a [`Dictionary`].
    Indices(Runs),
}

impl Pieces {
    /// The pieces of a large `PLAIN` page.
    pub(super) fn plain(
        body: &Body,
        column: &ColumnDescriptor,
        header: &Header,
        rows: usize,
    ) -> Result<Self> {
        let full = column.max_def_level() as u8;
        let mut levels = body.levels()?;
        let mut stream = body.values()?;
        if full > 0 && header.level_bytes.is_none() {
            let length = stream.read_u32::<LittleEndian>()?;
            append(&mut stream, length as usize, &mut levels)?;
        }
        let width = match column.physical_type() {
            Type::INT32 | Type::FLOAT => Some(4),
            Type::INT64 | Type::DOUBLE => Some(8),
            Type::INT96 => Some(12),
            Type::FIXED_LEN_BYTE_ARRAY => Some(column.type_length().try_into()?),
            _ => None,
        };
        let values = match width {
            Some(width) => Values::Fixed { stream, width },
            None => Values::Prefixed { stream, ahead: vec![] },
        };
        Ok(Self { values, levels: Runs::levels(levels.into(), full), full, rows_left: rows })
    }

    /// The pieces of a page of indices into a dictionary of large values.
    pub(super) fn indexed(page: &Page, column: &ColumnDescriptor) -> Result<Self> {
        let full = column.max_def_level() as u8;
        let split = || {
            let (levels, mut indices) = split_levels(page, full)?;
            // A page of nulls may end with its levels.
            let width = indices.try_get_u8().unwrap_or(0);
            Some((levels, Runs::new(indices, width.into())?))
        };
        let (levels, indices) = split().ok_or_else(|| damaged("a page cannot be decoded"))?;
        let rows_left = page.num_values() as usize;
        Ok(Self { values: Values::Indices(indices), levels, full, rows_left })
    }

    pub(super) fn is_done(&self) -> bool {
        self.rows_left == 0
    }

    pub(super) fn next(&mut self, dictionary: Option<&mut Dictionary>) -> Result<Page> {
        let mut values = Vec::new();
        let room = match &mut self.values {
            Values::Fixed { width, .. } => PIECE_BYTES / (*width).max(1),
            Values::Prefixed { stream, ahead } => {
                values = read_ahead(stream, ahead)?;
                whole_values(&values, usize::MAX).count
            }
            Values::Indices(_) => 1,
        };
        let Levels { encoded, rows, present } = self.take_levels(room.max(1))?;
        match &mut self.values {
            Values::Fixed { stream, width } => append(stream, present * *width, &mut values)?,
            Values::Prefixed { stream, ahead } => {
                if present > room {
                    complete_first_value(stream, &mut values)?;
                }
                *ahead = values.split_off(whole_values(&values, present).bytes);
            }
            Values::Indices(_) if present == 0 => {}
            Values::Indices(indices) => {
                let found = indices.next(1).zip(dictionary);
                let ((index, _), dictionary) =
                    found.ok_or_else(|| damaged("a page has too few values"))?;
                dictionary.look_up(index as usize, &mut values)?;
            }
        }
        self.rows_left -= rows;
        if self.is_done()
            && let Values::Fixed { stream, .. } | Values::Prefixed { stream, .. } = &mut self.values
        {
            // A decompressor verifies its own checksum at the end.
            io::copy(&mut stream.take(PIECE_BYTES as u64), &mut io::sink())?;
        }
        if self.full > 0 {
            values.splice(..0, (encoded.len() as u32).to_le_bytes().into_iter().chain(encoded));
        }
        Ok(Page::DataPage {
            buf: values.into(),
            num_values: rows.try_into()?,
            encoding: Encoding::PLAIN,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })
    }

    /// The levels of the next rows, which have at most `room` values.
    fn take_levels(&mut self, room: usize) -> Result<Levels> {
        let mut levels = Levels::default();
        while levels.rows < self.rows_left
            && levels.present < room
            && levels.encoded.len() < PIECE_BYTES / 2
        {
            let run = self.levels.next((room - levels.present).min(self.rows_left - levels.rows));
            let (level, count) = run.ok_or_else(|| damaged("a page has too few levels"))?;
            levels.rows += count;
            levels.present += if level == u32::from(self.full) { count } else { 0 };
            put_varint(2 * count as u64, &mut levels.encoded);
            levels.encoded.push(level as u8);
        }
        Ok(levels)
    }
}

#[derive(Default)]
struct Levels {
    encoded: Vec<u8>,
    rows: usize,
    /// How many of the rows have a value.
    present: usize,
}

/// `ahead`, and as much of the stream as makes a piece.
fn read_ahead(stream: &mut impl Read, ahead: &[u8]) -> io::Result<Vec<u8>> {
    // There is room for the levels, unless they are many.
    let mut values = Vec::with_capacity(PIECE_BYTES + 64);
    values.extend_from_slice(ahead);
    values.resize(PIECE_BYTES, 0);
    let mut filled = ahead.len();
    while filled < PIECE_BYTES {
        match read_some(stream, &mut values[filled..])? {
            0 => break,
            count => filled += count,
        }
    }
    values.truncate(filled);
    Ok(values)
}

struct Extent {
    count: usize,
    bytes: usize,
}

/// The first values that `values` holds whole, up to `most`.
fn whole_values(values: &[u8], most: usize) -> Extent {
    let mut extent = Extent { count: 0, bytes: 0 };
    while extent.count < most
        && let Some(span) = span_at(values, extent.bytes)
    {
        extent = Extent { count: extent.count + 1, bytes: span.end };
    }
    extent
}

/// Reads the rest of a value that is longer than a piece.
fn complete_first_value(stream: impl Read, values: &mut Vec<u8>) -> Result<()> {
    let length = (&values[..]).read_u32::<LittleEndian>()? as usize;
    append(stream, length - (values.len() - LENGTH_BYTES), values)
}
