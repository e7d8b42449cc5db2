//! A Snappy buffer as a stream.
//!
//! Snappy has no streaming decoder, but the usual compressors work in blocks of 64 KiB that don't
//! refer to one another. We find where each ends and give it to `snap` by itself.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use snap::raw::{Decoder, decompress_len};

use crate::codec::{put_varint, read_varint};
use crate::limits;
use crate::read::parquet::file::SharedFile;

const BLOCK_BYTES: usize = 64 << 10;
/// More than a block ever takes.
const STORED_BYTES: u64 = 80 << 10;

pub(super) struct Snappy {
    file: Arc<SharedFile>,
    stored: Range<u64>,
    position: u64,
    /// How much has been decompressed.
    produced: u64,
    input: Vec<u8>,
    output: io::Cursor<Vec<u8>>,
}

impl Snappy {
    pub(super) fn new(file: Arc<SharedFile>, stored: Range<u64>) -> Self {
        let (position, output) = (stored.start, io::Cursor::default());
        Self { file, stored, position, produced: 0, input: vec![], output }
    }

    fn next_block(&mut self) -> Option<()> {
        let range = self.position..self.stored.end.min(self.position + STORED_BYTES);
        self.input.resize((range.end - range.start) as usize, 0);
        self.file.range(range).read_exact(&mut self.input).ok()?;
        let mut elements = &self.input[..];
        if self.position == self.stored.start {
            read_varint(&mut elements)?;
        }
        let (stored, length) = first_block(elements)?;
        let mut block = Vec::with_capacity(stored + 10);
        put_varint(length as u64, &mut block);
        block.extend_from_slice(elements.get(..stored)?);
        self.output.get_mut().resize(length, 0);
        Decoder::new().decompress(&block, self.output.get_mut()).ok()?;
        self.output.set_position(0);
        self.position += (self.input.len() - elements.len() + stored) as u64;
        self.produced += length as u64;
        Some(())
    }

    /// For a compressor that looks further back, and to report damage.
    fn all_at_once(&mut self) -> io::Result<()> {
        let mut input = Vec::new();
        self.file.range(self.stored.clone()).read_to_end(&mut input)?;
        if decompress_len(&input)? > limits::RECORD_BYTES {
            return Err(io::Error::other("a page claims more than 256 MiB"));
        }
        self.output = io::Cursor::new(Decoder::new().decompress_vec(&input)?);
        self.output.set_position(self.produced);
        self.position = self.stored.end;
        Ok(())
    }
}

impl Read for Snappy {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let drained = self.output.position() >= self.output.get_ref().len() as u64;
        if drained && self.position < self.stored.end && self.next_block().is_none() {
            self.all_at_once()?;
        }
        self.output.read(buffer)
    }
}

/// The stored and the decompressed length of the elements that make the first block.
fn first_block(elements: &[u8]) -> Option<(usize, usize)> {
    let (mut stored, mut length) = (0, 0);
    while length < BLOCK_BYTES && stored < elements.len() {
        let size = usize::from(elements[stored] >> 2);
        let (takes, gives) = match elements[stored] & 3 {
            0 if size < 60 => (size + 2, size + 1),
            0 => {
                let digits = elements.get(stored + 1..stored + size - 58)?;
                let last = digits.iter().rfold(0, |high, &low| high << 8 | usize::from(low));
                let literal = last.min(2 * BLOCK_BYTES) + 1;
                (1 + digits.len() + literal, literal)
            }
            1 => (2, (size & 7) + 4),
            2 => (3, size + 1),
            _ => (5, size + 1),
        };
        (stored, length) = (stored + takes, length + gives);
    }
    Some((stored, length))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    /// The bytes, and the most of them that were held at once.
    fn streamed(stored: &[u8]) -> (Vec<u8>, usize) {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(stored).unwrap();
        let mut snappy = Snappy::new(SharedFile::new(file).unwrap().into(), 0..stored.len() as u64);
        let mut bytes = Vec::new();
        snappy.read_to_end(&mut bytes).unwrap();
        (bytes, snappy.output.get_ref().capacity())
    }

    #[test]
    fn usual_blocks_are_held_one_at_a_time() {
        let scrambled = |n: u64| (n * n).wrapping_mul(0x9e37_79b9_7f4a_7c15).to_le_bytes();
        let bytes: Vec<u8> =
            (0..50_000).map(|n| n % 700).chain(0..50_000).flat_map(scrambled).collect();
        let stored = snap::raw::Encoder::new().compress_vec(&bytes).unwrap();
        assert!(streamed(&stored) == (bytes, BLOCK_BYTES));
    }

    #[test]
    fn a_copy_may_reach_into_an_earlier_block() {
        let mut stored = Vec::new();
        put_varint(1 + 64 * 1023 + 63 + 64, &mut stored);
        let copy = |length: u8| [(length - 1) << 2 | 2, 1, 0];
        stored.extend([&[0, b'a'][..], &copy(64).repeat(1023), &copy(63), &copy(64)].concat());
        assert!(streamed(&stored).0 == [b'a'; BLOCK_BYTES + 64]);
    }
}
