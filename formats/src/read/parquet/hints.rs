//! What the footer's statistics tell about a column before it is read.

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::statistics::Statistics;

use super::cell::{Cell, is_plain_integer};
use crate::{ColumnType, Value};

/// The most digits of a decimal that is read as a number.
const DECIMAL_DIGITS: i32 = 38;

/// A leaf's chunks in the row groups that have rows.
pub(super) fn chunks(
    metadata: &ParquetMetaData,
    leaf: usize,
) -> impl Iterator<Item = &ColumnChunkMetaData> {
    let groups = metadata.row_groups().iter().filter(|group| group.num_rows() > 0);
    groups.filter_map(move |group| group.columns().get(leaf))
}

/// About how many bytes a chunk's values take in batches.
pub(super) fn decoded_bytes(chunk: &ColumnChunkMetaData) -> u64 {
    let count = chunk.num_values().max(0) as u64;
    let stored = chunk.uncompressed_size().max(0) as u64;
    let (all, each) = match (chunk.column_type(), chunk.unencoded_byte_array_data_bytes()) {
        (Type::BYTE_ARRAY, Some(bytes)) => (bytes.max(0) as u64, 2),
        // A dictionary holds a value once, however often it comes. The least value is a sample.
        (Type::BYTE_ARRAY, None) => {
            let sample = chunk.statistics().and_then(Statistics::min_bytes_opt).unwrap_or_default();
            (stored.max(count.saturating_mul(sample.len() as u64)), 0)
        }
        (Type::BOOLEAN, _) => (0, 1),
        (Type::DOUBLE | Type::FLOAT, _) => (0, 9),
        _ if is_plain_integer(chunk.column_descr()) => (0, 6),
        // Dates, times and decimals become text.
        _ => (0, 24),
    };
    count.saturating_mul(each).saturating_add(all)
}

/// Whether a chunk of WKB holds single points and nothing else.
pub(super) fn has_only_points(chunk: &ColumnChunkMetaData) -> bool {
    const POINT: &[u8] = &[1, 1, 0, 0, 0];
    if let Some(types) = chunk.geo_statistics().and_then(|it| it.geospatial_types()) {
        return !types.is_empty() && types.iter().all(|code| code % 1000 == 1);
    }
    // All that sorts between two points starts as they do.
    let bounds = chunk.statistics().and_then(|it| it.min_bytes_opt().zip(it.max_bytes_opt()));
    bounds.is_some_and(|(least, greatest)| least.starts_with(POINT) && greatest.starts_with(POINT))
}

/// The narrowest type that holds all values of a leaf, if the statistics settle it.
pub(super) fn column_type(metadata: &ParquetMetaData, leaf: usize) -> Option<ColumnType> {
    let known = chunks(metadata, leaf).filter_map(chunk_type);
    let kind = known.fold(ColumnType::Null, ColumnType::widened);
    // No other value can widen text.
    let settled =
        kind == ColumnType::Text || chunks(metadata, leaf).all(|it| chunk_type(it).is_some());
    settled.then_some(kind)
}

fn chunk_type(chunk: &ColumnChunkMetaData) -> Option<ColumnType> {
    let column = chunk.column_descr();
    let statistics = chunk.statistics();
    let has_least = statistics.is_some_and(|it| it.min_bytes_opt().is_some());
    if column.max_rep_level() > 0 {
        return has_least.then_some(ColumnType::Text);
    }
    // Without a value there is no least one, but older writers state one all the same.
    let nulls = statistics.and_then(Statistics::null_count_opt);
    match nulls.map(|nulls| nulls >= chunk.num_values() as u64) {
        _ if column.max_def_level() == 0 => {}
        Some(true) => return Some(ColumnType::Null),
        Some(false) => {}
        None if has_least => {}
        None => return None,
    }
    let is_decimal = column.converted_type() == ConvertedType::DECIMAL;
    match (column.physical_type(), column.logical_type_ref()) {
        (Type::BOOLEAN, _) => Some(ColumnType::Bool),
        (Type::FLOAT | Type::DOUBLE, _) | (_, Some(LogicalType::Float16)) => {
            Some(ColumnType::Float)
        }
        _ if is_decimal && column.type_scale() > 0 => {
            (column.type_precision() <= DECIMAL_DIGITS).then_some(ColumnType::Float)
        }
        (Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY, _) => {
            (!is_decimal).then_some(ColumnType::Text)
        }
        _ if is_plain_integer(column) || is_decimal => Some(ColumnType::Int),
        (Type::INT32, _) if column.converted_type() == ConvertedType::UINT_32 => {
            Some(ColumnType::Int)
        }
        _ => type_by_bounds(chunk),
    }
}

/// For unsigned integers, which are text beyond 63 bits, and for times, which are integers beyond
/// the calendar.
fn type_by_bounds(chunk: &ColumnChunkMetaData) -> Option<ColumnType> {
    let column = chunk.column_descr();
    let bounds = match chunk.statistics()? {
        Statistics::Int32(range) => [range.min_opt()?, range.max_opt()?].map(Cell::from),
        Statistics::Int64(range) => [range.min_opt()?, range.max_opt()?].map(Cell::from),
        _ => return None,
    };
    let is_text = |cell: Cell| {
        let mut value = Value::Null;
        cell.read_into(&mut value, column);
        ColumnType::of(&value) == ColumnType::Text
    };
    if bounds.into_iter().any(is_text) {
        return Some(ColumnType::Text);
    }
    (column.converted_type() == ConvertedType::UINT_64).then_some(ColumnType::Int)
}
