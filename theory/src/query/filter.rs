//! Conditions on attributes.

use std::cmp::Ordering;
use std::fmt;

/// `NAME.COLUMN OP VALUE`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Filter {
    /// The relation's position in [`Query::names`](crate::Query::names).
    pub relation: usize,
    /// The column's name.
    pub column: String,
    /// The operator.
    pub comparison: Comparison,
    /// What the column is compared with.
    pub literal: Literal,
}

/// The operator of a [`Filter`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Comparison {
    /// `=`
    Equal,
    /// `!=`
    NotEqual,
    /// `<`
    Less,
    /// `<=`
    AtMost,
    /// `>`
    Greater,
    /// `>=`
    AtLeast,
}

impl Comparison {
    pub(super) const SYMBOLS: [(&str, Self); 6] = [
        ("=", Self::Equal),
        ("!=", Self::NotEqual),
        ("<", Self::Less),
        ("<=", Self::AtMost),
        (">", Self::Greater),
        (">=", Self::AtLeast),
    ];

    /// Whether a value passes that compares so with the literal.
    pub fn passes(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::SYMBOLS[*self as usize].0)
    }
}

/// The value in a [`Filter`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Literal {
    /// A finite number, as it was written: a long identifier does not fit an `f64`.
    Number(String),
    /// A text, without its quotes.
    Text(String),
}

impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => f.write_str(number),
            Self::Text(text) => write!(f, "'{}'", text.replace('\'', "''")),
        }
    }
}
