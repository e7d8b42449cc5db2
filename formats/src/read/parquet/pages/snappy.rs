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
const STORED_BYTES: usize = 80 << 10;
/// How much of the file is held at once.
const INPUT_BYTES: usize = 160 << 10;
/// Room before a block's elements for its length, which makes them a Snappy buffer of their own.
const PREFIX_BYTES: usize = 4;

pub(super) struct Snappy {
    file: Arc<SharedFile>,
    stored: Range<u64>,
    /// Where the next block starts in the file.
    position: u64,
    /// How much has been decompressed.
    produced: u64,
    input: Vec<u8>,
    /// The part of `input` that holds the file from `position` on.
    unread: Range<usize>,
    output: io::Cursor<Vec<u8>>,
}

impl Snappy {
    pub(super) fn new(file: Arc<SharedFile>, stored: Range<u64>) -> Self {
        Self {
            file,
            position: stored.start,
            stored,
            produced: 0,
            input: vec![0; INPUT_BYTES],
            unread: PREFIX_BYTES..PREFIX_BYTES,
            output: io::Cursor::default(),
        }
    }

    /// Has a whole block in `input`.
    fn refill(&mut self) -> io::Result<()> {
        let kept = self.unread.len();
        let rest = self.position + kept as u64..self.stored.end;
        if kept >= STORED_BYTES || rest.is_empty() {
            return Ok(());
        }
        self.input.copy_within(self.unread.clone(), PREFIX_BYTES);
        let start = PREFIX_BYTES + kept;
        let end = start + (rest.end - rest.start).min((INPUT_BYTES - start) as u64) as usize;
        self.unread = PREFIX_BYTES..end;
        self.file.range(rest).read_exact(&mut self.input[start..end])
    }

    fn next_block(&mut self) -> Option<()> {
        self.refill().ok()?;
        let mut elements = &self.input[self.unread.clone()];
        if self.position == self.stored.start {
            read_varint(&mut elements)?;
        }
        let (stored, length) = first_block(elements)?;
        let start = self.unread.end - elements.len();
        let end = Some(start + stored).filter(|&end| end <= self.unread.end)?;
        let mut prefix = Vec::with_capacity(PREFIX_BYTES);
        put_varint(length as u64, &mut prefix);
        let block = &mut self.input[start - prefix.len()..end];
        block[..prefix.len()].copy_from_slice(&prefix);
        self.output.get_mut().resize(length, 0);
        Decoder::new().decompress(block, self.output.get_mut()).ok()?;
        self.output.set_position(0);
        self.position += (end - self.unread.start) as u64;
        self.unread.start = end;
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
