//! The few numbers of a page header that cutting needs. The `parquet` crate keeps its own
//! reading of the header private.

use std::io::{self, Read};
use std::ops::Range;

use byteorder::ReadBytesExt;

use crate::codec::read_varint;

pub(super) struct Header {
    /// Where the page's stored bytes are in the file.
    pub(super) body: Range<u64>,
    /// Its size when decompressed.
    pub(super) bytes: i64,
    pub(super) checksum: Option<u32>,
    /// Its rows, if it is a data page with `PLAIN` values and `RLE` levels.
    pub(super) plain_rows: Option<usize>,
    /// Its values, if it is a dictionary.
    pub(super) dictionary_values: Option<usize>,
    /// In version 2, how many bytes of levels precede the compressed part.
    pub(super) level_bytes: Option<u64>,
    pub(super) compressed: bool,
}

/// The integer and boolean fields of a Thrift struct, by number.
type Fields = [Option<i64>; 16];

impl Header {
    /// Reads the header at `start`, unless it is damaged or has parts that are new to us.
    pub(super) fn read(input: impl Read, start: u64) -> Option<Self> {
        const PLAIN: Option<i64> = Some(0);
        const PLAIN_DICTIONARY: Option<i64> = Some(2);
        const RLE: Option<i64> = Some(3);
        let mut input = input.take(u64::MAX);
        let mut levels = [[None; 16]; 3];
        read_struct(&mut input, &mut levels)?;
        let [page, data, _statistics] = levels;
        let (plain, level_bytes) = match page[1]? {
            0 => (data[2] == PLAIN && data[3] == RLE, None),
            3 => (data[4] == PLAIN && data[6] == Some(0), Some(data[5]?.try_into().ok()?)),
            2 => (false, None),
            _ => return None,
        };
        let is_dictionary = page[1] == Some(2) && matches!(data[2], PLAIN | PLAIN_DICTIONARY);
        let start = start + (u64::MAX - input.limit());
        Some(Self {
            body: start..start.checked_add(page[3]?.try_into().ok()?)?,
            bytes: page[2]?,
            checksum: page[4].map(|bits| bits as u32),
            plain_rows: data[1].filter(|_| plain).and_then(|rows| rows.try_into().ok()),
            dictionary_values: data[1].filter(|_| is_dictionary).and_then(|it| it.try_into().ok()),
            level_bytes,
            compressed: level_bytes.is_none() || data[7] != Some(0),
        })
    }
}

/// Reads a struct of Thrift's compact protocol into the first of `levels`, and those within it
/// into the following ones.
fn read_struct(input: &mut impl Read, levels: &mut [Fields]) -> Option<()> {
    let (fields, inner) = levels.split_first_mut()?;
    let mut number = 0;
    loop {
        let tag = input.read_u8().ok()?;
        number += usize::from(tag >> 4);
        let field = fields.get_mut(number)?;
        match (tag >> 4, tag & 0xf) {
            (0, kind) => return (kind == 0).then_some(()),
            (_, flag @ (1 | 2)) => *field = Some((flag == 1).into()),
            (_, 4..=6) => {
                let zigzag = read_varint(input)?;
                *field = Some((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
            }
            (_, 8) => {
                let length = read_varint(input)?;
                io::copy(&mut input.take(length), &mut io::sink()).ok()?;
            }
            (_, 12) => read_struct(input, inner)?,
            _ => return None,
        }
    }
}
