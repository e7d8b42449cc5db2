//! One column of one row group, decoded a few rows at a time.

use std::ops::Range;

use bytes::Bytes;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::schema::types::ColumnDescPtr;

use super::cell::Cell;
use super::decoder::{Decoder, Levels};
use super::file::guarded;
use super::{Parquet, pages};
use crate::error::Fault;

/// How many rows are decoded at once.
const ROWS: usize = 1024;
/// The same for values of any length that keep their pages in memory.
const LONG_ROWS: usize = 32;

pub(super) struct Cursor<'a> {
    pub(super) column: ColumnDescPtr,
    parquet: &'a Parquet,
    chunk: &'a ColumnChunkMetaData,
    group_rows: usize,
    /// The rows of the group that are still to be decoded.
    ahead: Range<usize>,
    decoder: Decoder,
    levels: Levels,
    /// The definition level of a value that is present.
    full: i16,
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

impl<'a> Cursor<'a> {
    pub(super) fn new(parquet: &'a Parquet, group: usize, leaf: usize) -> Result<Self, Fault> {
        guarded(|| {
            let group_rows = parquet.groups[group];
            let chunk = parquet.metadata.row_group(group).column(leaf);
            let column = chunk.column_descr_ptr();
            Ok(Self {
                decoder: Decoder::new(
                    column.clone(),
                    pages::open(&parquet.file, chunk, group_rows)?,
                ),
                full: column.max_def_level(),
                column,
                parquet,
                chunk,
                group_rows,
                ahead: 0..group_rows,
                levels: Levels::default(),
                row: 0..0,
                values: 0..0,
            })
        })
    }

    /// Goes on with these rows of the group, which follow the decoded ones. Whole pages before
    /// them are not read.
    pub(super) fn select(&mut self, rows: Range<usize>) -> Result<(), Fault> {
        let count = rows.start - self.ahead.start;
        self.ahead = rows;
        self.forget_decoded();
        match guarded(|| self.decoder.skip(count))? {
            Some(skipped) if skipped < count => Err(too_short()),
            Some(_) => Ok(()),
            None => self.change_decoder(),
        }
    }

    /// Replaces a decoder that has given up.
    #[cold]
    fn change_decoder(&mut self) -> Result<(), Fault> {
        let skipped = guarded(|| {
            let pages = pages::open(&self.parquet.file, self.chunk, self.group_rows)?;
            self.decoder = Decoder::general(self.column.clone(), pages);
            self.decoder.skip(self.ahead.start)
        })?;
        if skipped == Some(self.ahead.start) { Ok(()) } else { Err(too_short()) }
    }

    fn forget_decoded(&mut self) {
        self.levels.entries = 0;
        self.row = 0..0;
        self.values = 0..0;
    }

    /// Forgets the decoded rows and decodes from 1 to `most` more.
    pub(super) fn decode(&mut self, most: usize) -> Result<(), Fault> {
        self.forget_decoded();
        let most = most.min(self.ahead.len());
        match guarded(|| self.decoder.decode(most, &mut self.levels))? {
            Some(0) => Err(too_short()),
            Some(rows) => {
                self.ahead.start += rows;
                Ok(())
            }
            None => {
                self.change_decoder()?;
                self.decode(LONG_ROWS)
            }
        }
    }

    pub(super) fn holds_doubles(&self) -> bool {
        self.decoder.doubles().is_some()
    }

    /// The decoded rows, if each is one `f64`.
    pub(super) fn doubles(&self) -> Option<&[f64]> {
        self.decoder.doubles().filter(|values| values.len() == self.levels.entries)
    }

    #[inline(never)]
    fn refill(&mut self) -> Result<(), Fault> {
        let long = self.column.max_rep_level() > 0 || matches!(self.decoder, Decoder::Bytes(_));
        self.decode(if long { LONG_ROWS } else { ROWS })
    }

    /// Moves to the next row.
    #[inline(always)]
    pub(super) fn advance(&mut self) -> Result<(), Fault> {
        if self.row.end >= self.levels.entries {
            self.refill()?;
        }
        let start = self.row.end;
        let present = if self.levels.repetitions.is_empty() {
            self.row = start..start + 1;
            usize::from(self.definition(start) == self.full)
        } else {
            self.advance_over_list(start)
        };
        self.values = self.values.end..self.values.end + present;
        Ok(())
    }

    /// Finds the entries of the row at `start`, and gives the number of its values.
    fn advance_over_list(&mut self, start: usize) -> usize {
        let later = self.levels.repetitions.iter().skip(start + 1);
        self.row = start..start + 1 + later.take_while(|&&level| level > 0).count();
        self.row.clone().filter(|&at| self.definition(at) == self.full).count()
    }

    #[inline]
    fn definition(&self, entry: usize) -> i16 {
        self.levels.definitions.get(entry).map_or(0, |&level| level)
    }

    /// The current row's first value.
    #[inline(always)]
    pub(super) fn cell(&self) -> Option<Cell<'_>> {
        self.decoder.cell(self.values.clone().next()?)
    }

    /// The bytes of [`cell`](Self::cell) without a copy, where the decoder allows that.
    pub(super) fn shared_bytes(&self) -> Option<Bytes> {
        let Decoder::InPlace(arrays) = &self.decoder else { return None };
        arrays.shared_value(self.values.clone().next()?)
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let mut values = self.values.clone();
        self.row.clone().map(move |at| {
            let definition = self.definition(at);
            let value = if definition == self.full { values.next() } else { None };
            Entry {
                repetition: self.levels.repetitions.get(at).map_or(0, |&level| level as usize),
                definition,
                cell: value.and_then(|value| self.decoder.cell(value)),
            }
        })
    }
}

fn too_short() -> Fault {
    Fault::damaged("a column has fewer rows than its row group")
}
