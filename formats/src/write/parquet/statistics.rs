//! The least and the greatest value of a column chunk, by which readers pass over row groups.

use parquet::file::statistics::{Statistics, ValueStatistics};

use super::dictionary::Dictionary;
use crate::ColumnType;

/// Longer texts are left out, since the footer is held until the file ends.
const TEXT_BYTES: usize = 64;

#[derive(Default)]
pub(super) enum Bounds {
    /// There is no value yet.
    #[default]
    Empty,
    Bool([bool; 2]),
    Int([i64; 2]),
    Float([f64; 2]),
    Text([Vec<u8>; 2]),
    /// There is a NaN, or text that is long or outside a dictionary: comparing each would cost
    /// as much as compressing it.
    Unknown,
}

impl Bounds {
    /// Takes values in `PLAIN`, but with a byte for each flag.
    pub(super) fn include_page(&mut self, kind: ColumnType, plain: &[u8]) {
        if plain.is_empty() {
            return;
        }
        let words = plain.as_chunks().0.iter().copied();
        let reals = words.clone().map(f64::from_le_bytes);
        let flags = plain.iter().map(|&flag| flag != 0);
        *self = match (kind, &*self) {
            (ColumnType::Bool, Self::Empty) => Self::Bool(widened([true, false], flags)),
            (ColumnType::Bool, &Self::Bool(bounds)) => Self::Bool(widened(bounds, flags)),
            (ColumnType::Int, Self::Empty) => {
                Self::Int(widened([i64::MAX, i64::MIN], words.map(i64::from_le_bytes)))
            }
            (ColumnType::Int, &Self::Int(bounds)) => {
                Self::Int(widened(bounds, words.map(i64::from_le_bytes)))
            }
            (ColumnType::Float, _) if reals.clone().any(f64::is_nan) => Self::Unknown,
            (ColumnType::Float, Self::Empty) => {
                Self::Float(widened([f64::INFINITY, f64::NEG_INFINITY], reals))
            }
            (ColumnType::Float, &Self::Float(bounds)) => Self::Float(widened(bounds, reals)),
            _ => Self::Unknown,
        };
    }

    /// Takes a chunk's dictionary, which ends before its first value in `PLAIN`.
    pub(super) fn include_dictionary(&mut self, kind: ColumnType, dictionary: &Dictionary) {
        if kind != ColumnType::Text {
            return self.include_page(kind, dictionary.plain());
        }
        *self = match (dictionary.values().min(), dictionary.values().max()) {
            (Some(least), Some(greatest)) if least.len().max(greatest.len()) <= TEXT_BYTES => {
                Self::Text([least.to_vec(), greatest.to_vec()])
            }
            _ => Self::Unknown,
        };
    }

    pub(super) fn into_statistics(self, kind: ColumnType, nulls: u64) -> Statistics {
        fn of<T>(bounds: Option<[T; 2]>, nulls: u64) -> ValueStatistics<T> {
            let (least, greatest) = bounds.map(<(T, T)>::from).unzip();
            ValueStatistics::new(least, greatest, None, Some(nulls), false)
        }
        match (self, kind) {
            (Self::Bool(bounds), _) => Statistics::Boolean(of(Some(bounds), nulls)),
            (Self::Int(bounds), _) => Statistics::Int64(of(Some(bounds), nulls)),
            (Self::Float([least, greatest]), _) => {
                // The format wants a least zero negative, and a greatest zero positive.
                let bounds = [-(0.0 - least), greatest + 0.0];
                Statistics::Double(of(Some(bounds), nulls).with_nan_count(Some(0)))
            }
            (Self::Text(bounds), _) => {
                Statistics::ByteArray(of(Some(bounds.map(Into::into)), nulls))
            }
            (_, ColumnType::Bool) => Statistics::Boolean(of(None, nulls)),
            (_, ColumnType::Int) => Statistics::Int64(of(None, nulls)),
            (_, ColumnType::Float) => Statistics::Double(of(None, nulls)),
            (_, ColumnType::Text | ColumnType::Null) => Statistics::ByteArray(of(None, nulls)),
        }
    }
}

fn widened<T: Copy + PartialOrd>(bounds: [T; 2], values: impl Iterator<Item = T>) -> [T; 2] {
    values.fold(bounds, |[least, greatest], value| {
        [if value < least { value } else { least }, if value > greatest { value } else { greatest }]
    })
}
