//! One large `PLAIN` page as a series of small ones.

use std::io::{self, BufReader, Read};
use std::sync::Arc;

use byteorder::{LittleEndian, ReadBytesExt};
use parquet::basic::{Compression, Encoding, Type};
use parquet::column::page::Page;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

use super::header::Header;
use super::snappy::Snappy;
use crate::codec::put_varint;
use crate::limits;
use crate::read::parquet::file::SharedFile;
use crate::read::parquet::runs::Runs;

const PIECE_BYTES: usize = 64 << 10;

pub(super) struct Pieces {
    values: Box<dyn Read + Send>,
    /// The bytes in a value, unless each is preceded by its length.
    width: Option<usize>,
    levels: Runs,
    /// The level of a value that is present.
    full: u8,
    rows_left: usize,
}

impl Pieces {
    pub(super) fn new(
        file: &Arc<SharedFile>,
        column: &ColumnDescriptor,
        codec: Compression,
        header: &Header,
        rows: usize,
    ) -> Result<Self> {
        if let Some(checksum) = header.checksum {
            let mut body = flate2::CrcReader::new(file.range(header.body.clone()));
            io::copy(&mut body, &mut io::sink())?;
            if body.crc().sum() != checksum {
                return Err(damaged("a page does not match its checksum"));
            }
        }
        let (mut levels, full) = (Vec::new(), column.max_def_level() as u8);
        let level_bytes = header.level_bytes.unwrap_or(0);
        append(file.range(header.body.clone()), level_bytes as usize, &mut levels)?;
        let stored = header.body.start + level_bytes..header.body.end;
        let mut values: Box<dyn Read + Send> = match codec {
            Compression::SNAPPY if header.compressed => Box::new(Snappy::new(file.clone(), stored)),
            Compression::GZIP(_) if header.compressed => {
                Box::new(BufReader::new(flate2::read::MultiGzDecoder::new(file.range(stored))))
            }
            Compression::ZSTD(_) if header.compressed => {
                Box::new(BufReader::new(zstd::Decoder::new(file.range(stored))?))
            }
            _ => Box::new(BufReader::new(file.range(stored))),
        };
        if full > 0 && header.level_bytes.is_none() {
            let length = values.read_u32::<LittleEndian>()?;
            append(&mut values, length as usize, &mut levels)?;
        }
        let width = match column.physical_type() {
            Type::INT32 | Type::FLOAT => Some(4),
            Type::INT64 | Type::DOUBLE => Some(8),
            Type::INT96 => Some(12),
            Type::FIXED_LEN_BYTE_ARRAY => Some(column.type_length().try_into()?),
            _ => None,
        };
        Ok(Self { values, width, levels: Runs::levels(levels.into(), full), full, rows_left: rows })
    }

    pub(super) fn is_done(&self) -> bool {
        self.rows_left == 0
    }

    pub(super) fn next(&mut self) -> Result<Page> {
        let (mut levels, mut values, mut rows) = (Vec::new(), Vec::new(), 0);
        let most = self.width.map_or(1, |width| PIECE_BYTES / width.max(1)).max(1);
        while rows < self.rows_left && levels.len() + values.len() < PIECE_BYTES {
            let run = self.levels.next(most.min(self.rows_left - rows));
            let (level, count) = run.ok_or_else(|| damaged("a page has too few levels"))?;
            rows += count;
            if self.full > 0 {
                put_varint(2 * count as u64, &mut levels);
                levels.push(level as u8);
            }
            match self.width {
                _ if level != u32::from(self.full) => {}
                Some(width) => append(&mut self.values, count * width, &mut values)?,
                None => {
                    let length = self.values.read_u32::<LittleEndian>()?;
                    values.extend(length.to_le_bytes());
                    append(&mut self.values, length as usize, &mut values)?;
                }
            }
        }
        self.rows_left -= rows;
        if self.is_done() {
            // A decompressor verifies its own checksum at the end.
            io::copy(&mut self.values.by_ref().take(PIECE_BYTES as u64), &mut io::sink())?;
        }
        if self.full > 0 {
            values = [&(levels.len() as u32).to_le_bytes()[..], &levels, &values].concat();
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
}

/// Grows only as bytes arrive, so a damaged length costs no memory.
fn append(mut input: impl Read, mut length: usize, bytes: &mut Vec<u8>) -> Result<()> {
    if length > limits::RECORD_BYTES {
        return Err(damaged("a value claims more than 256 MiB"));
    }
    while length > 0 {
        let (start, step) = (bytes.len(), length.min(PIECE_BYTES));
        bytes.resize(start + step, 0);
        input.read_exact(&mut bytes[start..])?;
        length -= step;
    }
    Ok(())
}

fn damaged(cause: &str) -> ParquetError {
    ParquetError::General(cause.into())
}
