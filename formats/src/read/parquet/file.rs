//! Access to a Parquet file from many threads, and the one door to the `parquet` crate's decoders.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use bytes::Bytes;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

use super::pages::Buffers;
use crate::error::Fault;
use crate::limits;

/// One handle for all columns and threads. Reads name their position, so they need no lock.
pub(super) struct SharedFile {
    file: Arc<File>,
    length: u64,
    pub(super) buffers: Buffers,
}

impl SharedFile {
    pub(super) fn new(file: File) -> io::Result<Self> {
        Ok(Self {
            length: file.metadata()?.len(),
            file: Arc::new(file),
            buffers: Buffers::default(),
        })
    }

    pub(super) fn range(&self, range: Range<u64>) -> io::Take<Position> {
        self.at(range.start).take(range.end.saturating_sub(range.start))
    }

    fn at(&self, position: u64) -> Position {
        Position { file: self.file.clone(), position }
    }
}

pub(super) struct Position {
    file: Arc<File>,
    position: u64,
}

impl Read for Position {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::read_at(&*self.file, buffer, self.position)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_read(&*self.file, buffer, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Length for SharedFile {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for SharedFile {
    type T = BufReader<Position>;

    /// Only page headers are read this way, and they are short.
    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(BufReader::with_capacity(256, self.at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        if length > limits::RECORD_BYTES || start.saturating_add(length as u64) > self.length {
            return Err(ParquetError::General(format!(
                "a page or the footer lies beyond its end, or has more than {} MiB",
                limits::RECORD_BYTES >> 20
            )));
        }
        let mut bytes = vec![0; length];
        self.at(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

thread_local! {
    static DECODING: Cell<bool> = const { Cell::new(false) };
}

/// Runs a decoder. Some panic on damaged pages; that becomes an error, and is not printed.
pub(super) fn guarded<T>(decode: impl FnOnce() -> Result<T>) -> Result<T, Fault> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !DECODING.get() {
                previous(info);
            }
        }));
    });
    DECODING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    DECODING.set(false);
    outcome.map_err(|_| Fault::damaged("a page cannot be decoded"))?.map_err(|error| match error {
        ParquetError::External(cause) => match cause.downcast::<io::Error>() {
            Ok(cause) if cause.raw_os_error().is_some() => Fault::Io(*cause),
            Ok(cause) => Fault::damaged(cause),
            Err(cause) => Fault::damaged(cause),
        },
        ParquetError::General(cause) | ParquetError::NYI(cause)
            if ["feature", "not supported"].iter().any(|sign| cause.contains(sign)) =>
        {
            Fault::File(format!(
                "its compression, encoding or encryption is not supported: {cause}"
            ))
        }
        ParquetError::General(cause) | ParquetError::EOF(cause) => Fault::damaged(cause),
        error => Fault::damaged(error),
    })
}
