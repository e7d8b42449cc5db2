//! Parquet's hybrid of repeated and bit-packed runs, which holds levels and dictionary indices.

use bytes::{Buf, Bytes};
use parquet::basic::Encoding;
use parquet::column::page::Page;

use crate::codec::read_varint;

pub(super) struct Runs {
    bytes: Bytes,
    /// The bits in a number, at most 32.
    width: usize,
    /// Where the next run starts in `bytes`.
    next_run: usize,
    /// The numbers left in this run.
    left: usize,
    run: Run,
}

enum Run {
    Repeated(u32),
    /// The position of the next number, in bits.
    Packed(usize),
}

impl Runs {
    pub(super) fn new(bytes: Bytes, width: u32) -> Option<Self> {
        let run = Run::Repeated(0);
        (width <= u32::BITS).then_some(Self {
            bytes,
            width: width as usize,
            next_run: 0,
            left: 0,
            run,
        })
    }

    /// Levels from 0 to `full`. A required column stores none, which is like one endless run.
    pub(super) fn levels(bytes: Bytes, full: u8) -> Self {
        let width = (u8::BITS - full.leading_zeros()) as usize;
        let left = if full == 0 { usize::MAX } else { 0 };
        Self { bytes, width, next_run: 0, left, run: Run::Repeated(0) }
    }

    /// The next number, and how often it comes, from 1 to `most`.
    #[inline]
    pub(super) fn next(&mut self, most: usize) -> Option<(u32, usize)> {
        while self.left == 0 {
            self.start_run()?;
        }
        match &mut self.run {
            Run::Repeated(number) => {
                let count = most.min(self.left);
                self.left -= count;
                Some((*number, count))
            }
            Run::Packed(bit) => {
                // Some writers leave out the padding of the last group, so only this is checked.
                if *bit + self.width > 8 * self.bytes.len() {
                    return None;
                }
                let word = little_endian(&self.bytes[*bit / 8..]) >> (*bit % 8);
                *bit += self.width;
                self.left -= 1;
                Some(((word & ((1 << self.width) - 1)) as u32, 1))
            }
        }
    }

    fn start_run(&mut self) -> Option<()> {
        let mut rest = self.bytes.get(self.next_run..)?;
        let header = usize::try_from(read_varint(&mut rest)?).ok()?;
        let start = self.bytes.len() - rest.len();
        if header % 2 == 0 {
            let number = rest.get(..self.width.div_ceil(8))?;
            self.run = Run::Repeated(little_endian(number) as u32);
            self.left = header / 2;
            self.next_run = start + number.len();
        } else {
            let groups_of_eight = header / 2;
            self.run = Run::Packed(8 * start);
            self.left = groups_of_eight.checked_mul(8)?;
            self.next_run = groups_of_eight.checked_mul(self.width)?.checked_add(start)?;
        }
        Some(())
    }
}

/// The definition levels of a data page without lists, and its values. `full` is the level of a
/// value that is present.
pub(super) fn split_levels(page: &Page, full: u8) -> Option<(Runs, Bytes)> {
    let mut body = page.buffer().clone();
    let length = match *page {
        Page::DataPage { .. } if full == 0 => 0,
        Page::DataPage { def_level_encoding: Encoding::RLE, .. } => body.try_get_u32_le().ok()?,
        Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len: 0, .. } => def_levels_byte_len,
        _ => return None,
    };
    let length = Some(length as usize).filter(|&length| length <= body.len())?;
    Some((Runs::levels(body.split_to(length), full), body))
}

/// The first eight bytes, or as many as there are.
#[inline]
fn little_endian(bytes: &[u8]) -> u64 {
    match bytes.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => bytes.iter().rfold(0, |high, &low| high << 8 | u64::from(low)),
    }
}
