//! Parquet, in small row groups: a group has to be gathered before it can be written.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use super::{Encoder, invalid};
use crate::error::quoted;
use crate::{Column, ColumnType, Value};

/// About how much is gathered for a row group.
const GROUP_BYTES: usize = 4 << 20;
/// How many texts are handed to the encoder at once.
const TEXT_BATCH: usize = 1024;

pub(super) struct RowGroups {
    file: SerializedFileWriter<Vec<u8>>,
    columns: Vec<Gathered>,
    bytes: usize,
}

struct Gathered {
    column: Column,
    /// For each row, 1 if it has a value and 0 for null.
    present: Vec<i16>,
    values: Values,
}

enum Values {
    Bool(Vec<bool>),
    Int(Vec<i64>),
    Float(Vec<f64>),
    /// The texts end to end, and the length of each.
    Text(Vec<u8>, Vec<usize>),
}

impl RowGroups {
    pub(super) fn new(columns: &[Column]) -> io::Result<Self> {
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true);
        let (mut fields, mut gathered) = (Vec::new(), Vec::new());
        for (at, column) in columns.iter().enumerate() {
            let name = column.name.as_str();
            if columns[..at].iter().any(|earlier| earlier.name == name) {
                return Err(invalid(format!("Parquet cannot hold column {} twice", quoted(name))));
            }
            let (physical, logical, values) = match column.kind {
                ColumnType::Bool => (Physical::BOOLEAN, None, Values::Bool(vec![])),
                ColumnType::Int => (Physical::INT64, None, Values::Int(vec![])),
                ColumnType::Float => (Physical::DOUBLE, None, Values::Float(vec![])),
                ColumnType::Text | ColumnType::Null => {
                    properties = properties.set_column_dictionary_enabled(name.into(), true);
                    (Physical::BYTE_ARRAY, Some(LogicalType::String), Values::Text(vec![], vec![]))
                }
            };
            let field = Type::primitive_type_builder(name, physical).with_logical_type(logical);
            fields.push(Arc::new(field.with_repetition(Repetition::OPTIONAL).build()?));
            gathered.push(Gathered { column: column.clone(), present: vec![], values });
        }
        let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
        let file = SerializedFileWriter::new(vec![], schema.into(), properties.build().into())?;
        Ok(Self { file, columns: gathered, bytes: 0 })
    }

    fn write_group(&mut self) -> Result<()> {
        let mut group = self.file.next_row_group()?;
        for gathered in &mut self.columns {
            if let Some(mut writer) = group.next_column()? {
                gathered.write(&mut writer)?;
                writer.close()?;
            }
        }
        self.bytes = 0;
        group.close().map(drop)
    }
}

impl Gathered {
    /// Adds a value, and gives its size; `None` if it is not of the column's type.
    #[inline]
    fn push(&mut self, value: &Value) -> Option<usize> {
        let mut size = 8;
        match (&mut self.values, value) {
            (_, Value::Null) => {}
            (Values::Bool(flags), Value::Bool(flag)) => flags.push(*flag),
            (Values::Int(numbers), Value::Int(number)) => numbers.push(*number),
            (Values::Int(numbers), Value::Numeral(text)) => numbers.push(text.trim().parse().ok()?),
            (Values::Float(numbers), Value::Float(number)) => numbers.push(*number),
            (Values::Float(numbers), Value::Int(_) | Value::Numeral(_)) => {
                numbers.push(value.as_f64()?);
            }
            (Values::Text(bytes, lengths), _) => {
                let start = bytes.len();
                write!(bytes, "{value}").ok()?;
                lengths.push(bytes.len() - start);
                size += bytes.len() - start;
            }
            _ => return None,
        }
        self.present.push((*value != Value::Null).into());
        Some(size)
    }

    fn write(&mut self, writer: &mut SerializedColumnWriter) -> Result<()> {
        let present = Some(&self.present[..]);
        match &mut self.values {
            Values::Bool(flags) => {
                writer.typed::<BoolType>().write_batch(flags, present, None)?;
                flags.clear();
            }
            Values::Int(numbers) => {
                writer.typed::<Int64Type>().write_batch(numbers, present, None)?;
                numbers.clear();
            }
            Values::Float(numbers) => {
                writer.typed::<DoubleType>().write_batch(numbers, present, None)?;
                numbers.clear();
            }
            Values::Text(bytes, lengths) => {
                // Each text is a copy: the column's statistics would keep a shared buffer alive.
                let mut rest = &bytes[..];
                let mut texts = lengths.drain(..).filter_map(|length| rest.split_off(..length));
                for present in self.present.chunks(TEXT_BATCH) {
                    let count = present.iter().filter(|&&level| level == 1).count();
                    let batch: Vec<_> = texts.by_ref().take(count).map(ByteArray::from).collect();
                    writer.typed::<ByteArrayType>().write_batch(&batch, Some(present), None)?;
                }
                bytes.clear();
            }
        }
        self.present.clear();
        Ok(())
    }
}

impl Encoder for RowGroups {
    fn integers(&mut self, row: &[u64]) -> io::Result<()> {
        row.iter().enumerate().try_for_each(|(at, &number)| self.value(at, &number.into()))
    }

    fn floats(&mut self, row: &[f64]) -> io::Result<()> {
        row.iter().enumerate().try_for_each(|(at, &number)| self.value(at, &Value::Float(number)))
    }

    #[inline]
    fn value(&mut self, column: usize, value: &Value) -> io::Result<()> {
        let gathered = &mut self.columns[column];
        self.bytes += gathered.push(value).ok_or_else(|| {
            let Column { name, kind } = &gathered.column;
            let (value, name, kind) = (quoted(&value.to_string()), quoted(name), kind.name());
            invalid(format!("{value} does not fit column {name}, which is of type {kind}"))
        })?;
        Ok(())
    }

    fn end_row(&mut self) -> bool {
        self.bytes >= GROUP_BYTES
    }

    fn drain(&mut self, out: &mut dyn Write, last: bool) -> io::Result<()> {
        if self.bytes > 0 {
            self.write_group()?;
        }
        if last {
            self.file.finish()?;
        }
        self.file.flush()?;
        let encoded = self.file.inner_mut();
        let outcome = out.write_all(encoded);
        encoded.clear();
        outcome
    }
}
