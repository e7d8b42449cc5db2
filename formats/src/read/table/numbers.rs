//! Numbers in cells, with a decimal point or a decimal comma.
//!
//! `1,5` and `1.5` can each mean one thing only. `1,234` and `1.234` could also be thousands,
//! so they are read only with the mark that the file is known to use.

use crate::error::quoted;
use crate::value::decimal;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum DecimalMark {
    Point,
    Comma,
    /// Semicolons separate the cells, and each point in a coordinate could mark thousands.
    LikelyPoint,
}

impl DecimalMark {
    /// Judges by some coordinates, and by the delimiter where those leave it open.
    pub(super) fn of<'a>(cells: impl Iterator<Item = &'a [u8]>, delimiter: u8) -> Self {
        let numbers: Vec<_> = cells.filter(|cell| decimal(cell).is_some()).collect();
        let seen = |mark| numbers.iter().any(|cell| cell.contains(&mark));
        let proven = |mark| numbers.iter().any(|cell| cell.contains(&mark) && !grouped(cell, mark));
        match delimiter {
            _ if proven(b',') => Self::Comma,
            _ if proven(b'.') => Self::Point,
            b';' if seen(b',') || !seen(b'.') => Self::Comma,
            b';' => Self::LikelyPoint,
            _ => Self::Point,
        }
    }

    /// The finite number in a trimmed cell.
    #[inline]
    pub(super) fn parse(self, cell: &[u8]) -> Option<f64> {
        decimal(cell).filter(|_| !self.doubts(cell))
    }

    #[inline]
    fn doubts(self, cell: &[u8]) -> bool {
        match self {
            Self::Point | Self::LikelyPoint => grouped(cell, b','),
            Self::Comma => grouped(cell, b'.'),
        }
    }

    /// Why [`parse`](Self::parse) finds no number.
    pub(super) fn objection(self, cell: &[u8]) -> String {
        let text = quoted(&String::from_utf8_lossy(cell));
        if self.doubts(cell) {
            format!("{text} is ambiguous: its mark could separate decimals or thousands")
        } else if fast_float2::parse::<f64, _>(cell).is_ok() {
            format!("{text} is not a finite number")
        } else {
            format!("{text} is not a number")
        }
    }
}

/// Whether the cell could be an integer with `mark` before its last three digits.
#[inline]
fn grouped(cell: &[u8], mark: u8) -> bool {
    let Some((lead, [found, digits @ ..])) = cell.split_last_chunk::<4>() else { return false };
    let lead = lead.strip_prefix(b"-").or(lead.strip_prefix(b"+")).unwrap_or(lead);
    *found == mark
        && matches!(lead, [b'1'..=b'9', rest @ ..] if rest.len() < 3)
        && lead.iter().chain(digits).all(u8::is_ascii_digit)
}
