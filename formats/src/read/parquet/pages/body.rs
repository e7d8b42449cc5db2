//! The stored bytes of a large page, as a stream.

use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::errors::{ParquetError, Result};

use super::PIECE_BYTES;
use super::header::Header;
use super::snappy::Snappy;
use crate::limits;
use crate::read::parquet::file::SharedFile;

pub(super) struct Body {
    file: Arc<SharedFile>,
    codec: Compression,
    /// Version 2 leaves the levels uncompressed, before the values.
    levels: Range<u64>,
    values: Range<u64>,
}

impl Body {
    /// Verifies the page's checksum, if it has one.
    pub(super) fn new(file: &Arc<SharedFile>, codec: Compression, header: &Header) -> Result<Self> {
        if let Some(checksum) = header.checksum {
            let mut body = flate2::CrcReader::new(file.range(header.body.clone()));
            io::copy(&mut body, &mut io::sink())?;
            if body.crc().sum() != checksum {
                return Err(damaged("a page does not match its checksum"));
            }
        }
        let middle = header.body.start.saturating_add(header.level_bytes.unwrap_or(0));
        if middle > header.body.end {
            return Err(damaged("a page is shorter than its levels"));
        }
        Ok(Self {
            file: file.clone(),
            codec: if header.compressed { codec } else { Compression::UNCOMPRESSED },
            levels: header.body.start..middle,
            values: middle..header.body.end,
        })
    }

    /// The levels of a page of version 2.
    pub(super) fn levels(&self) -> Result<Vec<u8>> {
        let mut levels = Vec::new();
        let length = (self.levels.end - self.levels.start) as usize;
        append(self.file.range(self.levels.clone()), length, &mut levels)?;
        Ok(levels)
    }

    /// All else, decompressed.
    pub(super) fn values(&self) -> Result<Box<dyn Read + Send>> {
        let stored = self.file.range(self.values.clone());
        Ok(match self.codec {
            Compression::SNAPPY => Box::new(Snappy::new(self.file.clone(), self.values.clone())),
            Compression::GZIP(_) => {
                Box::new(BufReader::new(flate2::read::MultiGzDecoder::new(stored)))
            }
            Compression::ZSTD(_) => Box::new(BufReader::new(zstd::Decoder::new(stored)?)),
            _ => Box::new(BufReader::new(stored)),
        })
    }
}

/// Touches memory only as bytes arrive, so a damaged length costs none.
pub(super) fn append(mut input: impl Read, mut length: usize, bytes: &mut Vec<u8>) -> Result<()> {
    if length > limits::RECORD_BYTES {
        return Err(damaged("a value claims more than 256 MiB"));
    }
    if length > PIECE_BYTES {
        // A huge value is never moved, even when its levels are put before it.
        bytes.try_reserve_exact(length + PIECE_BYTES).map_err(io::Error::from)?;
    }
    while length > 0 {
        let start = bytes.len();
        let step = length.min(PIECE_BYTES);
        bytes.resize(start + step, 0);
        input.read_exact(&mut bytes[start..])?;
        length -= step;
    }
    Ok(())
}

pub(super) fn damaged(cause: &str) -> ParquetError {
    ParquetError::General(cause.into())
}
