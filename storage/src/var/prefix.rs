//! The length before a record, in LEB128: seven bits to a byte from the lowest, with the top bit
//! set in all bytes but the last.

const MAX_BYTES: usize = 10;
const MORE: u8 = 0x80;

/// An encoded length.
pub(super) struct Prefix {
    bytes: [u8; MAX_BYTES],
    len: usize,
}

impl Prefix {
    #[inline]
    pub(super) fn of(mut length: usize) -> Self {
        let mut bytes = [0; MAX_BYTES];
        let mut last = 0;
        while length >= usize::from(MORE) {
            bytes[last] = length as u8 | MORE;
            length >>= 7;
            last += 1;
        }
        bytes[last] = length as u8;
        Self { bytes, len: last + 1 }
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

/// Takes one length from `next_byte`. `None` if the bytes end first, or are no length.
#[inline]
pub(super) fn decode<E>(
    mut next_byte: impl FnMut() -> Result<Option<u8>, E>,
) -> Result<Option<u64>, E> {
    let mut length = 0;
    // Nine bytes hold 63 bits, and no slice is longer.
    for shift in (0..63).step_by(7) {
        let Some(byte) = next_byte()? else { break };
        length |= u64::from(byte & !MORE) << shift;
        if byte & MORE == 0 {
            return Ok(Some(length));
        }
    }
    Ok(None)
}

/// The record whose prefix begins `bytes`, which this process has encoded.
#[inline]
pub(super) fn record_at(bytes: &[u8]) -> &[u8] {
    let mut rest = bytes.iter();
    let Ok(length) = decode::<std::convert::Infallible>(|| Ok(rest.next().copied()));
    &rest.as_slice()[..length.unwrap_or(0) as usize]
}
