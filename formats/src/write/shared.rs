//! Rows from many threads.

use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard};

use super::encoder::Encoder;
use super::{Writer, invalid, wrong_width};
use crate::Error;
use crate::codec::ValueRef;

/// How many numbers a thread formats before it takes the lock.
const PIECE: usize = 8192;

/// A [`Writer`] of row numbers or counts that threads can share. Text is formatted outside the
/// lock. Rows stay whole, and those of one thread stay in order.
pub struct SharedWriter<W: Write> {
    writer: Mutex<Writer<W>>,
    width: usize,
    /// How rows look. It never holds any.
    pattern: Encoder,
}

impl<W: Write> Writer<W> {
    /// Turns this into a writer that threads can share.
    pub fn into_shared(self) -> SharedWriter<W> {
        let pattern = self.encoder.without_rows();
        SharedWriter { width: self.width, pattern, writer: Mutex::new(self) }
    }
}

impl<W: Write> SharedWriter<W> {
    /// A writer of any rows for one thread.
    #[doc(hidden)]
    pub fn part(&self) -> PartWriter<'_, W> {
        PartWriter { shared: self, encoder: self.pattern.without_rows(), next_column: 0 }
    }

    /// Writes any number of rows, given end to end. Thousands at a time are fastest.
    pub fn write_integers(&self, rows: &[u64]) -> io::Result<()> {
        if !rows.len().is_multiple_of(self.width) {
            let (count, width) = (rows.len(), self.width);
            return Err(invalid(format!("{count} values don't make rows of {width} columns")));
        }
        let mut text = Vec::new();
        for piece in rows.chunks(PIECE.next_multiple_of(self.width)) {
            match &self.pattern {
                Encoder::Lines(lines) => {
                    text.clear();
                    lines.format_integers(piece, &mut text);
                    let mut writer = self.lock()?;
                    writer.drain()?;
                    writer.output.out.write_all(&text)?;
                }
                #[cfg(feature = "parquet")]
                Encoder::Parquet(_) => {
                    let mut writer = self.lock()?;
                    piece.chunks(self.width).try_for_each(|row| writer.write_integers(row))?;
                }
            }
        }
        Ok(())
    }

    /// As [`Writer::finish`].
    pub fn finish(self) -> io::Result<W> {
        self.writer.into_inner().map_err(|_| abandoned())?.finish()
    }

    fn lock(&self) -> io::Result<MutexGuard<'_, Writer<W>>> {
        self.writer.lock().map_err(|_| abandoned())
    }
}

fn abandoned() -> io::Error {
    io::Error::other("a thread failed while it was writing")
}

/// One thread's share of a [`SharedWriter`]. It encodes and compresses its rows by itself, and
/// takes the lock only to append them. Only [`finish`](Self::finish) appends the last.
///
/// A row is a value for each column, in order, and then [`end_row`](Self::end_row). After any
/// error the output is incomplete.
#[doc(hidden)]
pub struct PartWriter<'a, W: Write> {
    shared: &'a SharedWriter<W>,
    encoder: Encoder,
    next_column: usize,
}

impl<W: Write> PartWriter<'_, W> {
    /// About the most memory that a part holds, beside one long row.
    pub const BYTES: usize = 3 << 20;

    /// Writes a row number or a count.
    #[inline]
    pub fn integer(&mut self, column: usize, number: u64) -> io::Result<()> {
        self.enter(column)?;
        self.encoder.integer(column, number)
    }

    /// Writes one value as [`split_value`](crate::split_value) gives it. No bytes are null.
    #[inline]
    pub fn encoded(&mut self, column: usize, mut value: &[u8]) -> io::Result<()> {
        self.enter(column)?;
        let decoded =
            if value.is_empty() { Some(ValueRef::Null) } else { ValueRef::take(&mut value) };
        match decoded {
            Some(decoded) if value.is_empty() => self.encoder.value(column, decoded),
            _ => Err(io::Error::new(io::ErrorKind::InvalidData, Error::DamagedValues)),
        }
    }

    /// Ends a row, and now and then appends the rows so far to the file.
    #[inline]
    pub fn end_row(&mut self) -> io::Result<()> {
        if self.next_column != self.shared.width {
            return Err(wrong_width(self.next_column, self.shared.width));
        }
        self.next_column = 0;
        if self.encoder.end_row()? { self.append() } else { Ok(()) }
    }

    /// Appends the rows that are left.
    pub fn finish(mut self) -> io::Result<()> {
        if self.next_column != 0 {
            return Err(invalid("the last row was not ended".into()));
        }
        self.append()
    }

    #[inline]
    fn enter(&mut self, column: usize) -> io::Result<()> {
        if column != self.next_column || column >= self.shared.width {
            return Err(out_of_turn(column));
        }
        self.next_column += 1;
        Ok(())
    }

    #[inline(never)]
    fn append(&mut self) -> io::Result<()> {
        let Some(encoded) = self.encoder.take()? else { return Ok(()) };
        let mut writer = self.shared.lock()?;
        // The header, and any rows from before the writer was shared, come first.
        writer.drain()?;
        writer.output.append(encoded)
    }
}

#[cold]
fn out_of_turn(column: usize) -> io::Error {
    invalid(format!("a value for column {column} is not the next of its row"))
}
