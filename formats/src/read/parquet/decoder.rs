//! A column's reader and its decoded values, whatever their type.

use parquet::basic::Type;
use parquet::column::page::PageReader;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::errors::Result;
use parquet::schema::types::ColumnDescPtr;

use super::byte_arrays::ByteArrays;
use super::cell::Cell;

/// An enum and no trait object, so that fetching a cell is inlined.
pub(super) enum Decoder {
    InPlace(ByteArrays),
    Bool(Typed<BoolType>),
    Int32(Typed<Int32Type>),
    Int64(Typed<Int64Type>),
    Int96(Typed<Int96Type>),
    Float(Typed<FloatType>),
    Double(Typed<DoubleType>),
    Bytes(Typed<ByteArrayType>),
    Fixed(Typed<FixedLenByteArrayType>),
}

/// The `parquet` crate's decoder.
pub(super) struct Typed<T: DataType> {
    reader: ColumnReaderImpl<T>,
    values: Vec<T::T>,
}

impl<T: DataType> Typed<T> {
    fn new(column: ColumnDescPtr, pages: Box<dyn PageReader>) -> Self {
        Self { reader: ColumnReaderImpl::new(column, pages), values: vec![] }
    }
}

/// The levels of the decoded entries. An entry is a value, a null or an empty list.
#[derive(Default)]
pub(super) struct Levels {
    pub(super) definitions: Vec<i16>,
    pub(super) repetitions: Vec<i16>,
    pub(super) entries: usize,
}

macro_rules! dispatch {
    ($decoder:expr, $arrays:ident => $in_place:expr, $typed:ident => $general:expr) => {
        match $decoder {
            Decoder::InPlace($arrays) => $in_place,
            Decoder::Bool($typed) => $general,
            Decoder::Int32($typed) => $general,
            Decoder::Int64($typed) => $general,
            Decoder::Int96($typed) => $general,
            Decoder::Float($typed) => $general,
            Decoder::Double($typed) => $general,
            Decoder::Bytes($typed) => $general,
            Decoder::Fixed($typed) => $general,
        }
    };
}

impl Decoder {
    /// The fastest decoder, which may give up.
    pub(super) fn new(column: ColumnDescPtr, pages: Box<dyn PageReader>) -> Self {
        match (column.physical_type(), column.max_rep_level(), column.max_def_level().try_into()) {
            (Type::BYTE_ARRAY, 0, Ok(full)) => Self::InPlace(ByteArrays::new(pages, full)),
            _ => Self::general(column, pages),
        }
    }

    /// A decoder that never gives up.
    pub(super) fn general(column: ColumnDescPtr, pages: Box<dyn PageReader>) -> Self {
        match column.physical_type() {
            Type::BOOLEAN => Self::Bool(Typed::new(column, pages)),
            Type::INT32 => Self::Int32(Typed::new(column, pages)),
            Type::INT64 => Self::Int64(Typed::new(column, pages)),
            Type::INT96 => Self::Int96(Typed::new(column, pages)),
            Type::FLOAT => Self::Float(Typed::new(column, pages)),
            Type::DOUBLE => Self::Double(Typed::new(column, pages)),
            Type::BYTE_ARRAY => Self::Bytes(Typed::new(column, pages)),
            Type::FIXED_LEN_BYTE_ARRAY => Self::Fixed(Typed::new(column, pages)),
        }
    }

    /// Decodes up to `most` rows and gives their number; `None` if the decoder gives up.
    pub(super) fn decode(&mut self, most: usize, levels: &mut Levels) -> Result<Option<usize>> {
        let Levels { definitions, repetitions, entries } = levels;
        definitions.clear();
        repetitions.clear();
        dispatch!(self,
            arrays => Ok(arrays.decode(most, definitions).inspect(|&rows| *entries = rows)),
            typed => {
                typed.values.clear();
                let rows;
                (rows, _, *entries) = typed.reader.read_records(
                    most,
                    Some(definitions),
                    Some(repetitions),
                    &mut typed.values,
                )?;
                Ok(Some(rows))
            }
        )
    }

    /// Passes over up to `rows` rows and gives their number; `None` if the decoder gives up.
    pub(super) fn skip(&mut self, rows: usize) -> Result<Option<usize>> {
        dispatch!(self,
            arrays => Ok(arrays.skip(rows).map(|()| rows)),
            typed => typed.reader.skip_records(rows).map(Some)
        )
    }

    #[inline(always)]
    pub(super) fn cell(&self, value: usize) -> Option<Cell<'_>> {
        dispatch!(self,
            arrays => arrays.value(value).map(Cell::Bytes),
            typed => typed.values.get(value).map(Cell::from)
        )
    }

    pub(super) fn doubles(&self) -> Option<&[f64]> {
        match self {
            Self::Double(typed) => Some(&typed.values),
            _ => None,
        }
    }
}
