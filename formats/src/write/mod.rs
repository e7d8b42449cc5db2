//! Writing tables of results.

mod encoder;
#[cfg(feature = "parquet")]
mod parquet;
mod shared;
mod text;

use std::io::{self, Write};
use std::path::Path;
use std::str::FromStr;

use crate::codec::ValueRef;
use crate::names::extension;
use crate::{Column, Error, Value};
use encoder::{Encoder, Output};

pub use shared::{PartWriter, SharedWriter};

/// An output format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// CSV as in RFC 4180, with a header, in UTF-8, with line feeds.
    #[default]
    Csv,
    /// One JSON object a line.
    JsonLines,
    /// Parquet, with typed columns.
    Parquet,
}

impl OutputFormat {
    /// The format that a file's extension stands for.
    ///
    /// # Errors
    /// [`Error::Option`] unless that is `.csv`, `.jsonl`, `.ndjson` or `.parquet`.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        extension(path).parse().map_err(|_| {
            Error::Option(format!(
                "{}: the name must end in .csv, .jsonl or .parquet",
                path.display()
            ))
        })
    }
}

impl FromStr for OutputFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name.to_lowercase().as_str() {
            "csv" => Ok(Self::Csv),
            "jsonl" | "ndjson" => Ok(Self::JsonLines),
            "parquet" => Ok(Self::Parquet),
            _ => {
                Err(Error::Option(format!("unknown format {name:?}; choose csv, jsonl or parquet")))
            }
        }
    }
}

/// How to write; by default as CSV, with the formula guard.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// The format.
    pub format: OutputFormat,
    /// In CSV, leaves out the apostrophe before text that starts like a spreadsheet formula.
    pub raw_text: bool,
}

impl WriteOptions {
    /// Sets [`format`](Self#structfield.format).
    pub fn format(self, format: OutputFormat) -> Self {
        Self { format, ..self }
    }

    /// Sets [`raw_text`](Self#structfield.raw_text).
    pub fn raw_text(self, raw_text: bool) -> Self {
        Self { raw_text, ..self }
    }
}

/// Writes a table row by row. It buffers, and only [`finish`](Self::finish) writes the rest.
///
/// A row of the wrong length, or in Parquet of the wrong types, is an error of kind
/// [`InvalidInput`](io::ErrorKind::InvalidInput). After any error the output is incomplete.
pub struct Writer<W: Write> {
    output: Output<W>,
    width: usize,
    encoder: Encoder,
}

fn invalid(cause: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, cause)
}

#[cold]
fn wrong_width(found: usize, width: usize) -> io::Error {
    invalid(format!("a row has {found} values, but the table has {width} columns"))
}

impl<W: Write> Writer<W> {
    /// Starts a table. Only Parquet heeds the columns' types.
    pub fn new(out: W, columns: &[Column], options: &WriteOptions) -> io::Result<Self> {
        if columns.is_empty() {
            return Err(invalid("a table needs a column".into()));
        }
        let output = Output::new(out, columns, options.format)?;
        Ok(Self { output, width: columns.len(), encoder: Encoder::new(columns, options)? })
    }

    /// Writes a row of row numbers or counts, into [`Int`](crate::ColumnType::Int) columns.
    pub fn write_integers(&mut self, row: &[u64]) -> io::Result<()> {
        self.check_width(row.len())?;
        for (column, &number) in row.iter().enumerate() {
            self.encoder.integer(column, number)?;
        }
        self.end_row()
    }

    /// Writes a row into [`Float`](crate::ColumnType::Float) columns; as text, each number is
    /// the shortest that reads back the same.
    pub fn write_floats(&mut self, row: &[f64]) -> io::Result<()> {
        self.check_width(row.len())?;
        for (column, &number) in row.iter().enumerate() {
            self.encoder.value(column, ValueRef::Float(number))?;
        }
        self.end_row()
    }

    /// Writes a row of any values.
    pub fn write_values<'a>(&mut self, row: impl IntoIterator<Item = &'a Value>) -> io::Result<()> {
        let mut row = row.into_iter();
        let mut count = 0;
        for value in row.by_ref().take(self.width) {
            self.encoder.value(count, value.into())?;
            count += 1;
        }
        self.check_width(count + row.count())?;
        self.end_row()
    }

    /// Writes what is buffered and the file's end, flushes, and gives the output back.
    pub fn finish(mut self) -> io::Result<W> {
        self.drain()?;
        self.output.finish()
    }

    fn check_width(&self, found: usize) -> io::Result<()> {
        if found == self.width { Ok(()) } else { Err(wrong_width(found, self.width)) }
    }

    fn end_row(&mut self) -> io::Result<()> {
        if self.encoder.end_row()? { self.drain() } else { Ok(()) }
    }

    fn drain(&mut self) -> io::Result<()> {
        self.encoder.take()?.map_or(Ok(()), |encoded| self.output.append(encoded))
    }
}
