//! Sizes as people write them.

use std::fmt;
use std::str::FromStr;

const UNITS: [(&str, u32); 5] = [("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10), ("B", 0)];

/// A size in bytes, which prints and parses as `4096`, `4KiB` or `1.5 GiB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bytes(pub usize);

/// A text that is not a size.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not a size: {reason}")]
pub struct ParseBytesError {
    text: String,
    reason: &'static str,
}

impl fmt::Display for Bytes {
    /// Uses the largest unit that divides the size, so that the text parses back exactly.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = self.0 as u64;
        let divides = |&(_, shift): &(&str, u32)| bytes > 0 && bytes.trailing_zeros() >= shift;
        let (unit, shift) = UNITS.into_iter().find(divides).unwrap_or(("B", 0));
        f.pad(&format!("{}{unit}", bytes >> shift))
    }
}

impl FromStr for Bytes {
    type Err = ParseBytesError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let refuse = |reason| ParseBytesError { text: text.to_owned(), reason };
        let trimmed = text.trim();
        let digits = trimmed.find(|c: char| !c.is_ascii_digit() && c != '.');
        let (number, unit) = trimmed.split_at(digits.unwrap_or(trimmed.len()));
        let unit = if unit.is_empty() { "B" } else { unit.trim_start() };
        // MB means 10^6 to some and 2^20 to others, and the choice would change the counts.
        let (Ok(number), Some((_, shift))) = (
            number.parse::<f64>(),
            UNITS.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(unit)),
        ) else {
            return Err(refuse("write a number of bytes, or a number with KiB, MiB, GiB or TiB"));
        };
        let bytes = number * (1u64 << shift) as f64;
        if shift == 0 && bytes.fract() != 0.0 {
            return Err(refuse("a number of bytes must be whole"));
        }
        // From 2^53 on, `number` may have been rounded.
        if bytes >= (1u64 << 53).min(isize::MAX as u64) as f64 {
            return Err(refuse("it is too large"));
        }
        Ok(Self(bytes as usize))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_parse_and_print() {
        for (text, bytes) in [("4096", 4096), ("4kib", 4096), ("1.5 MiB", 3 << 19), ("7B", 7)] {
            assert_eq!(text.parse(), Ok(Bytes(bytes)));
            assert_eq!(Bytes(bytes).to_string().parse(), Ok(Bytes(bytes)));
        }
        assert_eq!(Bytes(1600 << 10).to_string(), "1600KiB");
        assert_eq!("9007199254740993".parse::<Bytes>().ok(), None);
        for text in ["", "MiB", "-1", "64MB", "1.5", "1e3", "1..2KiB", "99999999999TiB", "4é"] {
            assert!(text.parse::<Bytes>().is_err(), "{text}");
        }
    }
}
