//! A dictionary of large values, read as a stream.
//!
//! pyarrow puts the first thousand shapes of a row group into a dictionary, however large they
//! are. Its rows then ask for them in order, unless a shape comes twice.

use std::io::{self, Read};

use byteorder::{LittleEndian, ReadBytesExt};
use parquet::errors::Result;

use super::body::{Body, append, damaged};

/// How often to start again for an earlier value, before holding all values is the lesser cost.
const RESTARTS: usize = 4;

pub(super) struct Dictionary {
    body: Body,
    count: usize,
    stream: Box<dyn Read + Send>,
    /// The index of the stream's next value.
    next: usize,
    restarts: usize,
    /// All values, each with its length, once they are held.
    held: Vec<Vec<u8>>,
}

impl Dictionary {
    pub(super) fn new(body: Body, count: usize) -> Result<Self> {
        Ok(Self { stream: body.values()?, body, count, next: 0, restarts: 0, held: vec![] })
    }

    /// Appends a value to `values`, in `PLAIN`.
    pub(super) fn look_up(&mut self, index: usize, values: &mut Vec<u8>) -> Result<()> {
        if index >= self.count {
            return Err(damaged("a row names a value that its dictionary lacks"));
        }
        if index < self.next && self.held.is_empty() {
            self.restart()?;
        }
        if let Some(value) = self.held.get(index) {
            values.extend_from_slice(value);
            return Ok(());
        }
        while self.next < index {
            let length = self.stream.read_u32::<LittleEndian>()?;
            io::copy(&mut self.stream.by_ref().take(length.into()), &mut io::sink())?;
            self.next += 1;
        }
        self.read_next(values)
    }

    fn restart(&mut self) -> Result<()> {
        self.stream = self.body.values()?;
        self.next = 0;
        self.restarts += 1;
        while self.restarts > RESTARTS && self.next < self.count {
            let mut value = Vec::new();
            self.read_next(&mut value)?;
            value.shrink_to_fit();
            self.held.push(value);
        }
        Ok(())
    }

    fn read_next(&mut self, values: &mut Vec<u8>) -> Result<()> {
        let length = self.stream.read_u32::<LittleEndian>()?;
        values.extend(length.to_le_bytes());
        append(&mut self.stream, length as usize, values)?;
        self.next += 1;
        if self.next == self.count {
            // A decompressor verifies its own checksum at the end.
            self.stream.read(&mut [0]).map(drop)?;
        }
        Ok(())
    }
}
