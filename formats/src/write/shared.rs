//! Rows of integers from many threads.

use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard};

use super::text::Lines;
use super::{Writer, invalid};

/// How many numbers a thread formats before it takes the lock.
const PIECE: usize = 8192;

/// A [`Writer`] of row numbers or counts that threads can share. Text is formatted outside the
/// lock. Rows stay whole, and those of one thread stay in order.
pub struct SharedWriter<W: Write> {
    writer: Mutex<Writer<W>>,
    width: usize,
    /// How rows look, in a text format.
    lines: Option<Lines>,
}

impl<W: Write> Writer<W> {
    /// Turns this into a writer that threads can share.
    pub fn into_shared(self) -> SharedWriter<W> {
        let (width, lines) = (self.width, self.encoder.as_lines().map(Lines::without_rows));
        SharedWriter { writer: Mutex::new(self), width, lines }
    }
}

impl<W: Write> SharedWriter<W> {
    /// Writes any number of rows, given end to end. Thousands at a time are fastest.
    pub fn write_integers(&self, rows: &[u64]) -> io::Result<()> {
        if !rows.len().is_multiple_of(self.width) {
            let (count, width) = (rows.len(), self.width);
            return Err(invalid(format!("{count} values don't make rows of {width} columns")));
        }
        let mut text = Vec::new();
        for piece in rows.chunks(PIECE.next_multiple_of(self.width)) {
            match &self.lines {
                Some(lines) => {
                    text.clear();
                    lines.format_integers(piece, &mut text);
                    let writer = &mut *self.lock()?;
                    writer.encoder.drain(&mut writer.out, false)?;
                    writer.out.write_all(&text)?;
                }
                None => {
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
