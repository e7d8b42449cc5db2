//! The two halves of writing, in any format: encoding rows, which each thread does by itself, and
//! appending the encoded rows to the output.

use std::io::{self, Write};

#[cfg(feature = "parquet")]
use super::parquet::{Footer, Group, GroupEncoder};
use super::text::Lines;
use super::{OutputFormat, WriteOptions};
use crate::Column;
use crate::codec::ValueRef;

/// Turns rows into bytes, which it keeps until they are taken.
pub(super) enum Encoder {
    Lines(Lines),
    #[cfg(feature = "parquet")]
    Parquet(GroupEncoder),
}

/// Whole rows, ready to be appended.
pub(super) enum Encoded {
    Text(Vec<u8>),
    #[cfg(feature = "parquet")]
    Parquet(Group),
}

/// The file, and what has to be known of it to end it.
pub(super) struct Output<W> {
    pub(super) out: W,
    #[cfg(feature = "parquet")]
    footer: Option<Footer>,
}

impl Encoder {
    /// An encoder of the file's first rows, after any header.
    pub(super) fn new(columns: &[Column], options: &WriteOptions) -> io::Result<Self> {
        match options.format {
            OutputFormat::Csv => Ok(Self::Lines(Lines::csv(columns, options.raw_text))),
            OutputFormat::JsonLines => Ok(Self::Lines(Lines::json(columns))),
            #[cfg(feature = "parquet")]
            OutputFormat::Parquet => Ok(Self::Parquet(GroupEncoder::new(columns))),
            #[cfg(not(feature = "parquet"))]
            OutputFormat::Parquet => Err(super::invalid("this build cannot write Parquet".into())),
        }
    }

    /// Another encoder for the same file.
    pub(super) fn without_rows(&self) -> Self {
        match self {
            Self::Lines(lines) => Self::Lines(lines.without_rows()),
            #[cfg(feature = "parquet")]
            Self::Parquet(group) => Self::Parquet(group.without_rows()),
        }
    }

    /// A row number or a count.
    #[inline(always)]
    pub(super) fn integer(&mut self, column: usize, number: u64) -> io::Result<()> {
        match self {
            Self::Lines(lines) => {
                lines.integer(column, number);
                Ok(())
            }
            #[cfg(feature = "parquet")]
            Self::Parquet(group) => match number.try_into() {
                Ok(number) => group.value(column, ValueRef::Int(number)),
                Err(_) => group.value(column, ValueRef::Numeral(&number.to_string())),
            },
        }
    }

    #[inline(always)]
    pub(super) fn value(&mut self, column: usize, value: ValueRef) -> io::Result<()> {
        match self {
            Self::Lines(lines) => lines.value(column, value),
            #[cfg(feature = "parquet")]
            Self::Parquet(group) => group.value(column, value),
        }
    }

    /// Ends a row, and tells whether it is time to take the rows.
    #[inline]
    pub(super) fn end_row(&mut self) -> io::Result<bool> {
        match self {
            Self::Lines(lines) => Ok(lines.end_row()),
            #[cfg(feature = "parquet")]
            Self::Parquet(group) => group.end_row(),
        }
    }

    /// The rows so far, if there are any.
    pub(super) fn take(&mut self) -> io::Result<Option<Encoded>> {
        match self {
            Self::Lines(lines) => Ok(lines.take().map(Encoded::Text)),
            #[cfg(feature = "parquet")]
            Self::Parquet(group) => Ok(group.take()?.map(Encoded::Parquet)),
        }
    }
}

impl<W: Write> Output<W> {
    #[cfg_attr(not(feature = "parquet"), allow(unused_variables))]
    pub(super) fn new(out: W, columns: &[Column], format: OutputFormat) -> io::Result<Self> {
        Ok(Self {
            out,
            #[cfg(feature = "parquet")]
            footer: (format == OutputFormat::Parquet).then(|| Footer::new(columns)).transpose()?,
        })
    }

    pub(super) fn append(&mut self, encoded: Encoded) -> io::Result<()> {
        match encoded {
            Encoded::Text(text) => self.out.write_all(&text),
            #[cfg(feature = "parquet")]
            Encoded::Parquet(group) => {
                let footer = self.footer.as_mut().expect("a Parquet encoder comes with a footer");
                footer.append(group, &mut self.out)
            }
        }
    }

    pub(super) fn finish(mut self) -> io::Result<W> {
        #[cfg(feature = "parquet")]
        if let Some(footer) = self.footer {
            footer.finish(&mut self.out)?;
        }
        self.out.flush()?;
        Ok(self.out)
    }
}
