//! A row of values as bytes. Index files hold these, so the layout is fixed.
//!
//! Values follow one another, each a tag byte and its payload. A varint is LEB128.
//!
//! | tag | value | payload |
//! | --- | --- | --- |
//! | 0, 1, 2 | null, false, true | |
//! | 3 | integer | zigzag varint |
//! | 4 | float | 8 bytes, little-endian |
//! | 5, 6 | text, numeral | varint length, UTF-8 |

use std::io::Read;

use byteorder::ReadBytesExt;

use crate::{Error, Value};

const NULL: u8 = 0;
const FALSE: u8 = 1;
const TRUE: u8 = 2;
const INT: u8 = 3;
const FLOAT: u8 = 4;
const TEXT: u8 = 5;
const NUMERAL: u8 = 6;

/// A [`Value`] that borrows its text.
#[derive(Clone, Copy)]
pub(crate) enum ValueRef<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    /// Valid UTF-8.
    Text(&'a [u8]),
    Numeral(&'a str),
}

impl<'a> From<&'a Value> for ValueRef<'a> {
    #[inline]
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(flag) => Self::Bool(*flag),
            Value::Int(whole) => Self::Int(*whole),
            Value::Float(real) => Self::Float(*real),
            Value::Text(text) => Self::Text(text.as_bytes()),
            Value::Numeral(text) => Self::Numeral(text),
        }
    }
}

impl<'a> ValueRef<'a> {
    #[inline(always)]
    pub(crate) fn encode(self, bytes: &mut Vec<u8>) {
        match self {
            Self::Null => bytes.push(NULL),
            Self::Bool(flag) => bytes.push(if flag { TRUE } else { FALSE }),
            Self::Int(whole) => {
                bytes.push(INT);
                put_varint(((whole << 1) ^ (whole >> 63)) as u64, bytes);
            }
            Self::Float(real) => {
                bytes.push(FLOAT);
                bytes.extend_from_slice(&real.to_le_bytes());
            }
            Self::Text(text) => put_text(TEXT, text, bytes),
            Self::Numeral(text) => put_text(NUMERAL, text.as_bytes(), bytes),
        }
    }

    /// Takes the first value off `bytes`; `None` at the end, or if it is damaged.
    #[inline(always)]
    pub(crate) fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        Some(match *bytes.split_off_first()? {
            NULL => Self::Null,
            FALSE => Self::Bool(false),
            TRUE => Self::Bool(true),
            INT => {
                let zigzag = take_varint(bytes)?;
                Self::Int((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
            }
            FLOAT => Self::Float(f64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?)),
            TEXT => Self::Text(take_text(bytes).filter(|text| is_utf8(text))?),
            NUMERAL => Self::Numeral(str::from_utf8(take_text(bytes)?).ok()?),
            _ => return None,
        })
    }

    /// Replaces `value` with this, reusing its allocation.
    pub(crate) fn copy_into(self, value: &mut Value) {
        match self {
            Self::Null => *value = Value::Null,
            Self::Bool(flag) => *value = Value::Bool(flag),
            Self::Int(whole) => *value = Value::Int(whole),
            Self::Float(real) => *value = Value::Float(real),
            Self::Text(text) => value.set_text(&String::from_utf8_lossy(text)),
            Self::Numeral(text) => value.set_numeral(text),
        }
    }
}

/// Appends the encoding of `values` to `bytes`. Two encodings end to end encode both rows' values.
pub fn encode_values<'a>(values: impl IntoIterator<Item = &'a Value>, bytes: &mut Vec<u8>) {
    values.into_iter().for_each(|value| ValueRef::from(value).encode(bytes));
}

/// Replaces `values` with those encoded in `bytes`, reusing their allocations.
///
/// # Errors
/// [`Error::DamagedValues`] for bytes that are no encoding.
pub fn decode_values(mut bytes: &[u8], values: &mut Vec<Value>) -> Result<(), Error> {
    let mut count = 0;
    while !bytes.is_empty() {
        if count == values.len() {
            values.push(Value::Null);
        }
        ValueRef::take(&mut bytes).ok_or(Error::DamagedValues)?.copy_into(&mut values[count]);
        count += 1;
    }
    values.truncate(count);
    Ok(())
}

/// Splits the encoding of the first value off `bytes`; `None` at the end, or if it is cut short
/// or of no known type. Its text is not checked.
#[doc(hidden)]
#[inline]
pub fn split_value<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let mut rest = *bytes;
    match *rest.split_off_first()? {
        NULL | FALSE | TRUE => {}
        INT => _ = take_varint(&mut rest)?,
        FLOAT => _ = rest.split_off(..8)?,
        TEXT | NUMERAL => _ = take_text(&mut rest)?,
        _ => return None,
    }
    bytes.split_off(..bytes.len() - rest.len())
}

/// Most text is short and ASCII, for which the full check is slow to start.
#[inline]
pub(crate) fn is_utf8(text: &[u8]) -> bool {
    text.is_ascii() || str::from_utf8(text).is_ok()
}

#[inline]
fn put_text(tag: u8, text: &[u8], bytes: &mut Vec<u8>) {
    bytes.push(tag);
    put_varint(text.len() as u64, bytes);
    bytes.extend_from_slice(text);
}

#[inline(always)]
fn take_text<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(take_varint(bytes)?).ok()?;
    bytes.split_off(..length)
}

#[inline]
pub(crate) fn put_varint(mut number: u64, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

#[inline(always)]
fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    varint(|| bytes.split_off_first().copied())
}

pub(crate) fn read_varint(input: &mut impl Read) -> Option<u64> {
    varint(|| input.read_u8().ok())
}

#[inline(always)]
fn varint(mut next_byte: impl FnMut() -> Option<u8>) -> Option<u64> {
    let mut number = 0;
    let mut shift = 0;
    while shift < u64::BITS {
        let byte = next_byte()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
        shift += 7;
    }
    None
}
