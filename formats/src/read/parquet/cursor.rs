//! One column of one row group, decoded a few rows at a time.

use std::ops::Range;

use parquet::basic::Type;
use parquet::column::page::PageReader;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::errors::Result as Decoded;
use parquet::schema::types::ColumnDescPtr;

use super::Parquet;
use super::cell::Cell;
use super::file::guarded;
use crate::error::Fault;
use crate::read::boxes::BATCH;

/// Values of any length keep their pages in memory, so few are decoded at once.
const LONG_ROWS: usize = 32;

pub(super) struct Cursor {
    pub(super) column: ColumnDescPtr,
    decoder: Box<dyn Decoder>,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    /// How many entries are decoded. An entry is a value, a null or an empty list.
    entries: usize,
    /// The entries of the current row.
    row: Range<usize>,
    /// The values among them.
    values: Range<usize>,
}

/// A part of a row: in a column without lists, all of it.
pub(super) struct Entry<'a> {
    /// The depth of the innermost list that goes on here.
    pub(super) repetition: usize,
    /// How many optional or repeated ancestors are present.
    pub(super) definition: i16,
    pub(super) cell: Option<Cell<'a>>,
}

impl Cursor {
    pub(super) fn new(parquet: &Parquet, group: usize, leaf: usize) -> Result<Self, Fault> {
        guarded(|| {
            let group = parquet.metadata.row_group(group);
            let (chunk, rows) = (group.column(leaf), group.num_rows().try_into()?);
            let pages = super::pages::open(&parquet.file, chunk, rows)?;
            let column = chunk.column_descr_ptr();
            let new = match column.physical_type() {
                Type::BOOLEAN => Typed::<BoolType>::boxed,
                Type::INT32 => Typed::<Int32Type>::boxed,
                Type::INT64 => Typed::<Int64Type>::boxed,
                Type::INT96 => Typed::<Int96Type>::boxed,
                Type::FLOAT => Typed::<FloatType>::boxed,
                Type::DOUBLE => Typed::<DoubleType>::boxed,
                Type::BYTE_ARRAY => Typed::<ByteArrayType>::boxed,
                Type::FIXED_LEN_BYTE_ARRAY => Typed::<FixedLenByteArrayType>::boxed,
            };
            let decoder = new(column.clone(), pages);
            let (definitions, repetitions) = (vec![], vec![]);
            Ok(Self {
                column,
                decoder,
                definitions,
                repetitions,
                entries: 0,
                row: 0..0,
                values: 0..0,
            })
        })
    }

    /// Passes over rows that follow the decoded ones, whole pages without reading them.
    pub(super) fn skip(&mut self, rows: usize) -> Result<(), Fault> {
        if guarded(|| self.decoder.skip(rows))? < rows { Err(too_short()) } else { Ok(()) }
    }

    /// Forgets the decoded rows and decodes `rows` more, or as many as are left.
    fn decode(&mut self, rows: usize) -> Result<usize, Fault> {
        self.definitions.clear();
        self.repetitions.clear();
        (self.row, self.values) = (0..0, 0..0);
        let (rows, _, entries) =
            guarded(|| self.decoder.decode(rows, &mut self.definitions, &mut self.repetitions))?;
        self.entries = entries;
        Ok(rows)
    }

    pub(super) fn decode_exactly(&mut self, rows: usize) -> Result<(), Fault> {
        if self.decode(rows)? < rows { Err(too_short()) } else { Ok(()) }
    }

    /// The decoded rows, if each is one `f64`.
    pub(super) fn doubles(&self) -> Option<&[f64]> {
        self.decoder.doubles().filter(|values| values.len() == self.entries)
    }

    /// Moves to the next row.
    #[inline]
    pub(super) fn advance(&mut self) -> Result<(), Fault> {
        if self.row.end >= self.entries {
            let long =
                self.column.max_rep_level() > 0 || self.column.physical_type() == Type::BYTE_ARRAY;
            if self.decode(if long { LONG_ROWS } else { BATCH / 4 })? == 0 {
                return Err(too_short());
            }
        }
        let start = self.row.end;
        let continued = self.repetitions.iter().skip(start + 1).take_while(|&&level| level > 0);
        self.row = start..start + 1 + continued.count();
        let full = self.column.max_def_level();
        let present = self.row.clone().filter(|&at| self.definition(at) == full).count();
        self.values = self.values.end..self.values.end + present;
        Ok(())
    }

    #[inline]
    fn definition(&self, entry: usize) -> i16 {
        self.definitions.get(entry).map_or(0, |&level| level)
    }

    /// The current row's first value.
    #[inline]
    pub(super) fn cell(&self) -> Option<Cell<'_>> {
        self.decoder.cell(self.values.clone().next()?)
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let (mut values, full) = (self.values.clone(), self.column.max_def_level());
        self.row.clone().map(move |at| {
            let definition = self.definition(at);
            let value = if definition == full { values.next() } else { None };
            Entry {
                repetition: self.repetitions.get(at).map_or(0, |&level| level as usize),
                definition,
                cell: value.and_then(|value| self.decoder.cell(value)),
            }
        })
    }
}

fn too_short() -> Fault {
    Fault::damaged("a column has fewer rows than its row group")
}

/// A column's reader and its decoded values, whatever their type.
trait Decoder {
    /// Gives the numbers of rows, values and entries.
    fn decode(
        &mut self,
        rows: usize,
        definitions: &mut Vec<i16>,
        repetitions: &mut Vec<i16>,
    ) -> Decoded<(usize, usize, usize)>;
    fn skip(&mut self, rows: usize) -> Decoded<usize>;
    fn cell(&self, value: usize) -> Option<Cell<'_>>;
    fn doubles(&self) -> Option<&[f64]>;
}

struct Typed<T: DataType> {
    reader: ColumnReaderImpl<T>,
    values: Vec<T::T>,
}

impl<T: DataType> Typed<T>
where
    Self: Decoder,
{
    fn boxed(column: ColumnDescPtr, pages: Box<dyn PageReader>) -> Box<dyn Decoder> {
        Box::new(Self { reader: ColumnReaderImpl::new(column, pages), values: vec![] })
    }
}

impl<T: DataType> Decoder for Typed<T>
where
    for<'a> Cell<'a>: From<&'a T::T>,
{
    fn decode(
        &mut self,
        rows: usize,
        definitions: &mut Vec<i16>,
        repetitions: &mut Vec<i16>,
    ) -> Decoded<(usize, usize, usize)> {
        self.values.clear();
        self.reader.read_records(rows, Some(definitions), Some(repetitions), &mut self.values)
    }

    fn skip(&mut self, rows: usize) -> Decoded<usize> {
        self.reader.skip_records(rows)
    }

    fn cell(&self, value: usize) -> Option<Cell<'_>> {
        self.values.get(value).map(Cell::from)
    }

    fn doubles(&self) -> Option<&[f64]> {
        let values: &dyn std::any::Any = &self.values;
        values.downcast_ref::<Vec<f64>>().map(Vec::as_slice)
    }
}
