//! Attribute values, and how they compare.

use std::cmp::Ordering;
use std::fmt;

/// One attribute of one row.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Missing, or an empty cell.
    #[default]
    Null,
    /// True or false.
    Bool(bool),
    /// A whole number.
    Int(i64),
    /// A floating-point number.
    Float(f64),
    /// Text. Dates, binary data and nested JSON arrive as text too.
    Text(String),
    /// A number that keeps its spelling, such as `007`, `1.50` or `1,5` in a CSV cell.
    Numeral(String),
}

/// A number to compare. Whole numbers stay whole, as 64-bit identifiers don't fit an `f64`.
#[derive(Clone, Copy)]
enum Number {
    Whole(i128),
    Real(f64),
}

impl Number {
    fn parse(text: &str) -> Option<Self> {
        let text = text.trim_ascii();
        let real = || decimal(text.as_bytes()).map(Self::Real);
        text.parse().ok().map(Self::Whole).or_else(real)
    }

    fn as_f64(self) -> f64 {
        match self {
            Self::Whole(whole) => whole as f64,
            Self::Real(real) => real,
        }
    }

    fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Whole(a), Self::Whole(b)) => Some(a.cmp(&b)),
            (Self::Real(a), Self::Real(b)) => a.partial_cmp(&b),
            // Rounding keeps order, and where it makes the two equal, `b` is whole.
            (Self::Whole(a), Self::Real(b)) => {
                Some((a as f64).partial_cmp(&b)?.then(a.cmp(&(b as i128))))
            }
            (Self::Real(_), Self::Whole(_)) => other.compare(self).map(Ordering::reverse),
        }
    }
}

/// As [`Value::as_f64`] of a [`Value::Numeral`].
pub(crate) fn numeral_as_f64(text: &str) -> Option<f64> {
    Number::parse(text).map(Number::as_f64)
}

/// Parses a finite number whose decimal mark is a point or a comma.
pub(crate) fn decimal(text: &[u8]) -> Option<f64> {
    let number: f64 = fast_float2::parse(text).ok().or_else(|| {
        let comma = text.iter().position(|&byte| byte == b',')?;
        let mut buffer = [0; 64];
        let copy = buffer.get_mut(..text.len())?;
        copy.copy_from_slice(text);
        copy[comma] = b'.';
        fast_float2::parse(copy).ok()
    })?;
    number.is_finite().then_some(number)
}

impl Value {
    /// Orders this value against a literal: as text if that is [`Text`](Self::Text), and
    /// otherwise as numbers, exactly. Null, NaN and text that is no number give `None`.
    pub fn compare(&self, literal: &Self) -> Option<Ordering> {
        match literal {
            Self::Text(text) => self.compare_text(text),
            _ => self.number()?.compare(literal.number()?),
        }
    }

    /// Orders this value, as it is printed, against a text, by code point. Null gives `None`.
    fn compare_text(&self, literal: &str) -> Option<Ordering> {
        match self {
            Self::Null => None,
            Self::Text(text) | Self::Numeral(text) => Some(text.as_str().cmp(literal)),
            _ => Some(self.to_string().as_str().cmp(literal)),
        }
    }

    /// The nearest `f64`, if this is a number.
    pub fn as_f64(&self) -> Option<f64> {
        self.number().map(Number::as_f64)
    }

    fn number(&self) -> Option<Number> {
        match self {
            Self::Null => None,
            Self::Bool(flag) => Some(Number::Whole((*flag).into())),
            Self::Int(whole) => Some(Number::Whole((*whole).into())),
            Self::Float(real) => Some(Number::Real(*real)),
            // Only a reader can know that a comma is a decimal mark.
            Self::Text(text) if text.contains(',') => None,
            Self::Text(text) | Self::Numeral(text) => Number::parse(text),
        }
    }

    pub(crate) fn set_text(&mut self, text: &str) {
        *self = Self::Text(self.refilled(text));
    }

    pub(crate) fn set_numeral(&mut self, text: &str) {
        *self = Self::Numeral(self.refilled(text));
    }

    /// Takes binary data, as hexadecimal digits.
    pub(crate) fn set_binary(&mut self, bytes: &[u8]) {
        let nibbles = bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xf]);
        let mut text = self.refilled("");
        text.extend(nibbles.map(|nibble| char::from(b"0123456789ABCDEF"[usize::from(nibble)])));
        *self = Self::Text(text);
    }

    /// Takes a 32-bit float as the number that it prints as, so that 0.1 stays 0.1.
    pub(crate) fn set_single(&mut self, number: f32) {
        *self = Self::Float(zmij::Buffer::new().format(number).parse().unwrap_or(number.into()));
    }

    /// Takes a number from a format that types it, but stores it as text.
    pub(crate) fn set_number(&mut self, text: &str) {
        let whole = !text.contains(['.', 'e', 'E']);
        match (text.parse(), text.parse::<f64>()) {
            (Ok(number), _) => *self = Self::Int(number),
            (_, Ok(number)) if whole && number.is_finite() => self.set_numeral(text),
            (_, Ok(number)) => *self = Self::Float(number),
            _ => self.set_text(text),
        }
    }

    /// A copy of `text` in this value's allocation.
    fn refilled(&mut self, text: &str) -> String {
        let mut string = match std::mem::take(self) {
            Self::Text(string) | Self::Numeral(string) => string,
            _ => String::new(),
        };
        string.clear();
        string.push_str(text);
        string
    }
}

/// Prints null as nothing, and a float as the shortest text that reads back the same.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Bool(flag) => flag.fmt(f),
            Self::Int(whole) => whole.fmt(f),
            Self::Float(real) => f.write_str(zmij::Buffer::new().format(*real)),
            Self::Text(text) | Self::Numeral(text) => f.write_str(text),
        }
    }
}

/// A row number or a count.
impl From<u64> for Value {
    fn from(number: u64) -> Self {
        i64::try_from(number).map_or_else(|_| Self::Numeral(number.to_string()), Self::Int)
    }
}
