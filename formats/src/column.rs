//! Columns: their types, and finding one by name.

use crate::Value;
use crate::error::{listed, quoted};

/// The narrowest type that holds all values of a column. Any column may hold nulls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// Nothing but nulls.
    #[default]
    Null,
    /// True or false.
    Bool,
    /// Signed 64-bit integers.
    Int,
    /// 64-bit floats.
    Float,
    /// Anything, as it is printed.
    Text,
}

impl ColumnType {
    /// The type of one value. A numeral that a number would not preserve, such as the postal
    /// code `007` or an integer beyond 64 bits, is text.
    pub fn of(value: &Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(_) => Self::Bool,
            Value::Int(_) => Self::Int,
            Value::Float(_) => Self::Float,
            Value::Text(_) => Self::Text,
            Value::Numeral(text) => Self::of_numeral(text),
        }
    }

    pub(crate) fn of_numeral(text: &str) -> Self {
        let text = text.trim_ascii();
        match text.strip_prefix('-').unwrap_or(text).as_bytes() {
            [b'0', b'0'..=b'9', ..] | [b'+', ..] => Self::Text,
            digits if !digits.iter().all(u8::is_ascii_digit) => Self::Float,
            _ if text.parse::<i64>().is_ok() => Self::Int,
            _ => Self::Text,
        }
    }

    /// The narrowest type that holds both.
    pub(crate) fn widened(self, other: Self) -> Self {
        match (self, other) {
            (Self::Null, kind) | (kind, Self::Null) => kind,
            (Self::Int, Self::Float) | (Self::Float, Self::Int) => Self::Float,
            _ if self == other => self,
            _ => Self::Text,
        }
    }

    /// `null`, `bool`, `int`, `float` or `text`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool => "bool",
            Self::Int => "int",
            Self::Float => "float",
            Self::Text => "text",
        }
    }

    /// The type with this [`name`](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        [Self::Null, Self::Bool, Self::Int, Self::Float, Self::Text]
            .into_iter()
            .find(|kind| kind.name() == name)
    }
}

/// A column that was read, or is to be written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// Its name.
    pub name: String,
    /// The type of its values.
    pub kind: ColumnType,
}

impl Column {
    /// A column of this name and type.
    pub fn new(name: impl Into<String>, kind: ColumnType) -> Self {
        Self { name: name.into(), kind }
    }
}

/// A name without letter case, spaces and punctuation.
pub(crate) fn folded(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The position of `name` in `columns`. Without an exact match, letter case, spaces and
/// punctuation are ignored.
///
/// # Errors
/// A message that suggests the nearest name, or says that several columns match.
pub fn find_column<S: AsRef<str>>(columns: &[S], name: &str) -> Result<usize, String> {
    let key = folded(name);
    let names = || columns.iter().map(AsRef::as_ref).enumerate();
    let mut matches: Vec<_> = names().filter(|(_, column)| *column == name).collect();
    if matches.is_empty() && !key.is_empty() {
        matches = names().filter(|(_, column)| folded(column) == key).collect();
    }
    let name = quoted(name);
    match matches[..] {
        [(position, _)] => Ok(position),
        [] if columns.is_empty() => Err(format!("no column {name}; the file has no attributes")),
        [] => {
            let nearest = names()
                .map(|(_, column)| (strsim::jaro_winkler(&key, &folded(column)), column))
                .filter(|(likeness, _)| *likeness > 0.7)
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map(|(_, column)| format!("; did you mean {}?", quoted(column)))
                .unwrap_or_default();
            Err(format!("no column {name}{nearest} (columns: {})", listed(columns)))
        }
        _ => Err(format!("{} columns are called {name}; rename all but one", matches.len())),
    }
}
