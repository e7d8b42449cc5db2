//! What a stored value means, given its column's logical type.

use chrono::{DateTime, NaiveTime, SecondsFormat};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::data_type::{ByteArray, FixedLenByteArray, Int96};
use parquet::schema::types::ColumnDescriptor;

use crate::Value;

const MICROS: i64 = 1_000_000;
const NANOS: i64 = 1_000_000_000;

/// A value as it is stored.
#[derive(Clone, Copy)]
pub(super) enum Cell<'a> {
    Bool(bool),
    Int32(i32),
    Int64(i64),
    /// The timestamps of Hive and Spark, in microseconds.
    Int96(i64),
    Float(f32),
    Double(f64),
    Bytes(&'a [u8]),
}

macro_rules! cell_from {
    ($($stored:ty => $variant:ident($get:expr)),*) => {$(
        impl<'a> From<&'a $stored> for Cell<'a> {
            fn from(stored: &'a $stored) -> Self {
                Self::$variant($get(stored))
            }
        }
    )*};
}

cell_from!(
    bool => Bool(bool::clone), i32 => Int32(i32::clone), i64 => Int64(i64::clone),
    Int96 => Int96(Int96::to_micros), f32 => Float(f32::clone), f64 => Double(f64::clone),
    ByteArray => Bytes(ByteArray::data), FixedLenByteArray => Bytes(ByteArray::data)
);

/// Whether a column's bytes are text.
pub(super) fn is_text(column: &ColumnDescriptor) -> bool {
    matches!(
        column.converted_type(),
        ConvertedType::UTF8 | ConvertedType::JSON | ConvertedType::ENUM
    )
}

/// Whether a column holds integers that stand for themselves, with their sign.
pub(super) fn is_plain_integer(column: &ColumnDescriptor) -> bool {
    use ConvertedType::{INT_8, INT_16, INT_32, INT_64, NONE, UINT_8, UINT_16};
    matches!(column.physical_type(), Type::INT32 | Type::INT64)
        && matches!(column.logical_type_ref(), None | Some(LogicalType::Integer { .. }))
        && matches!(
            column.converted_type(),
            NONE | INT_8 | INT_16 | INT_32 | INT_64 | UINT_8 | UINT_16
        )
}

impl Cell<'_> {
    /// The cell as a coordinate, or else as it is printed.
    #[inline]
    pub(super) fn number(self, column: &ColumnDescriptor) -> Result<f64, String> {
        match self {
            Self::Double(number) => Ok(number),
            Self::Float(number) => Ok(number.into()),
            _ => {
                let mut value = Value::Null;
                self.read_into(&mut value, column);
                let number = value.as_f64().filter(|_| !matches!(value, Value::Bool(_)));
                number.ok_or_else(|| value.to_string())
            }
        }
    }

    pub(super) fn read_into(self, value: &mut Value, column: &ColumnDescriptor) {
        use ConvertedType::{UINT_32, UINT_64};
        match (self, column.converted_type()) {
            (Self::Bool(flag), _) => *value = Value::Bool(flag),
            (Self::Float(number), _) => value.set_single(number),
            (Self::Double(number), _) => *value = Value::Float(number),
            (Self::Int32(bits), UINT_32) => *value = Value::Int((bits as u32).into()),
            (Self::Int64(bits), UINT_64) => *value = (bits as u64).into(),
            (Self::Int32(whole), _) => read_integer(whole.into(), value, column),
            (Self::Int64(whole), _) => read_integer(whole, value, column),
            (Self::Int96(micros), _) => set_time(value, micros, timestamp(micros, MICROS, false)),
            (Self::Bytes(bytes), _) => read_bytes(bytes, value, column),
        }
    }
}

fn read_integer(whole: i64, value: &mut Value, column: &ColumnDescriptor) {
    let ticks = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => 1000,
        TimeUnit::MICROS => MICROS,
        TimeUnit::NANOS => NANOS,
    };
    let text = match (column.logical_type_ref(), column.converted_type()) {
        (_, ConvertedType::DECIMAL) => return set_decimal(value, whole.into(), column),
        (_, ConvertedType::DATE) => DateTime::from_timestamp(whole.saturating_mul(86_400), 0)
            .map(|midnight| midnight.date_naive().to_string()),
        (Some(LogicalType::Timestamp(kind)), _) => {
            timestamp(whole, ticks(&kind.unit), kind.is_adjusted_to_u_t_c)
        }
        (Some(LogicalType::Time(kind)), _) => time_of_day(whole, ticks(&kind.unit)),
        (_, ConvertedType::TIMESTAMP_MILLIS) => timestamp(whole, 1000, true),
        (_, ConvertedType::TIMESTAMP_MICROS) => timestamp(whole, MICROS, true),
        (_, ConvertedType::TIME_MILLIS) => time_of_day(whole, 1000),
        (_, ConvertedType::TIME_MICROS) => time_of_day(whole, MICROS),
        _ => None,
    };
    set_time(value, whole, text);
}

/// What no calendar reaches stays the number that it is.
fn set_time(value: &mut Value, stored: i64, text: Option<String>) {
    *value = text.map_or(Value::Int(stored), Value::Text);
}

fn timestamp(time: i64, ticks: i64, utc: bool) -> Option<String> {
    let nanos = (time.rem_euclid(ticks) * (NANOS / ticks)) as u32;
    let mut text = DateTime::from_timestamp(time.div_euclid(ticks), nanos)?
        .to_rfc3339_opts(SecondsFormat::AutoSi, true);
    if !utc {
        text.pop();
    }
    Some(text)
}

fn time_of_day(time: i64, ticks: i64) -> Option<String> {
    let nanos = (time % ticks * (NANOS / ticks)).try_into().ok()?;
    NaiveTime::from_num_seconds_from_midnight_opt((time / ticks).try_into().ok()?, nanos)
        .map(|time| time.to_string())
}

fn set_decimal(value: &mut Value, unscaled: i128, column: &ColumnDescriptor) {
    let scale = column.type_scale().clamp(0, 1000) as usize;
    let digits = format!("{:0width$}", unscaled.unsigned_abs(), width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let (sign, point) = (if unscaled < 0 { "-" } else { "" }, if scale > 0 { "." } else { "" });
    *value = Value::Numeral(format!("{sign}{whole}{point}{fraction}"));
}

fn read_bytes(bytes: &[u8], value: &mut Value, column: &ColumnDescriptor) {
    match (column.logical_type_ref(), bytes) {
        (_, [first, rest @ ..]) if column.converted_type() == ConvertedType::DECIMAL => {
            let extend = |high: i128, low: &u8| Some(high.checked_mul(256)? | i128::from(*low));
            match rest.iter().try_fold((*first as i8).into(), extend) {
                Some(unscaled) => set_decimal(value, unscaled, column),
                None => value.set_binary(bytes),
            }
        }
        (Some(LogicalType::Float16), &[low, high]) => {
            value.set_single(half::f16::from_le_bytes([low, high]).to_f32());
        }
        (Some(LogicalType::Uuid), _) if bytes.len() == 16 => {
            value.set_binary(bytes);
            if let Value::Text(digits) = value {
                digits.make_ascii_lowercase();
                [20, 16, 12, 8].into_iter().for_each(|at| digits.insert(at, '-'));
            }
        }
        _ => match str::from_utf8(bytes) {
            Ok(text) if is_text(column) => value.set_text(text),
            _ => value.set_binary(bytes),
        },
    }
}
