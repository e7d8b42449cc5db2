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

/// Appends the encoding of `values` to `bytes`. Two encodings end to end encode both rows' values.
pub fn encode_values<'a>(values: impl IntoIterator<Item = &'a Value>, bytes: &mut Vec<u8>) {
    for value in values {
        match value {
            Value::Null => bytes.push(0),
            Value::Bool(flag) => bytes.push(1 + u8::from(*flag)),
            Value::Int(whole) => {
                bytes.push(3);
                put_varint(((whole << 1) ^ (whole >> 63)) as u64, bytes);
            }
            Value::Float(real) => {
                bytes.push(4);
                bytes.extend(real.to_le_bytes());
            }
            Value::Text(text) | Value::Numeral(text) => {
                bytes.push(5 + u8::from(matches!(value, Value::Numeral(_))));
                put_varint(text.len() as u64, bytes);
                bytes.extend(text.as_bytes());
            }
        }
    }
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
        take_value(&mut bytes, &mut values[count]).ok_or(Error::DamagedValues)?;
        count += 1;
    }
    values.truncate(count);
    Ok(())
}

fn take_value(bytes: &mut &[u8], value: &mut Value) -> Option<()> {
    match *bytes.split_off_first()? {
        0 => *value = Value::Null,
        tag @ (1 | 2) => *value = Value::Bool(tag == 2),
        3 => {
            let zigzag = read_varint(bytes)?;
            *value = Value::Int((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
        }
        4 => *value = Value::Float(f64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?)),
        tag @ (5 | 6) => {
            let length = usize::try_from(read_varint(bytes)?).ok()?;
            let text = str::from_utf8(bytes.split_off(..length)?).ok()?;
            if tag == 5 { value.set_text(text) } else { value.set_numeral(text) }
        }
        _ => return None,
    }
    Some(())
}

pub(crate) fn put_varint(mut number: u64, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

pub(crate) fn read_varint(bytes: &mut impl Read) -> Option<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = bytes.read_u8().ok()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}
