//! The current row of a column, as a value or encoded.

use parquet::basic::Type;
use parquet::schema::types::ColumnDescriptor;

use super::cell::{Cell, is_plain_integer, is_text};
use super::cursor::Cursor;
use crate::codec::{ValueRef, is_utf8};
use crate::{ColumnType, Value};

/// A column whose values go into batches.
pub(super) struct Attribute<'a> {
    pub(super) cursor: Cursor<'a>,
    /// Whether its cells are integers, doubles or text, and mean what is stored.
    plain: bool,
    /// For the cells of all other columns.
    value: Value,
}

impl<'a> Attribute<'a> {
    pub(super) fn new(cursor: Cursor<'a>) -> Self {
        Self { plain: is_plain(&cursor.column), cursor, value: Value::Null }
    }

    /// Appends the current row's encoding to `bytes`, and gives its type.
    #[inline(always)]
    pub(super) fn encode(&mut self, bytes: &mut Vec<u8>) -> ColumnType {
        let mut encode = |value: ValueRef, kind| {
            value.encode(bytes);
            kind
        };
        match (self.plain, self.cursor.cell()) {
            (true, None) => encode(ValueRef::Null, ColumnType::Null),
            (true, Some(Cell::Int32(whole))) => {
                encode(ValueRef::Int(whole.into()), ColumnType::Int)
            }
            (true, Some(Cell::Int64(whole))) => encode(ValueRef::Int(whole), ColumnType::Int),
            (true, Some(Cell::Double(real))) => encode(ValueRef::Float(real), ColumnType::Float),
            (true, Some(Cell::Bytes(text))) if is_utf8(text) => {
                encode(ValueRef::Text(text), ColumnType::Text)
            }
            _ => self.encode_any(bytes),
        }
    }

    #[inline(never)]
    fn encode_any(&mut self, bytes: &mut Vec<u8>) -> ColumnType {
        read_attribute(&self.cursor, &mut self.value);
        ValueRef::from(&self.value).encode(bytes);
        ColumnType::of(&self.value)
    }
}

fn is_plain(column: &ColumnDescriptor) -> bool {
    let meant_as_stored = match column.physical_type() {
        Type::BYTE_ARRAY => is_text(column),
        Type::DOUBLE => true,
        _ => is_plain_integer(column),
    };
    meant_as_stored && column.max_rep_level() == 0
}

/// A list becomes a JSON array, and lists within it are flattened.
pub(super) fn read_attribute(cursor: &Cursor, value: &mut Value) {
    let column = &*cursor.column;
    if column.max_rep_level() == 0 {
        return match cursor.cell() {
            Some(cell) => cell.read_into(value, column),
            None => *value = Value::Null,
        };
    }
    let element = column.repeated_ancestor_def_level();
    let mut items = Vec::new();
    for entry in cursor.entries() {
        *value = Value::Null;
        match entry.cell {
            Some(cell) => cell.read_into(value, column),
            None if entry.definition >= element => {}
            None if entry.definition == 0 && column.max_def_level() > 1 && element > 1 => return,
            None => continue,
        }
        items.push(match value {
            Value::Text(text) => serde_json::Value::from(text.as_str()).to_string(),
            Value::Float(real) if !real.is_finite() => "null".into(),
            Value::Null => "null".into(),
            _ => value.to_string(),
        });
    }
    *value = Value::Text(format!("[{}]", items.join(",")));
}
