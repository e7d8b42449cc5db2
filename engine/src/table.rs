//! From the tuples of a join to the rows of a table, on many threads.

use std::io::{self, Write};

use outcore_algorithms::{Feature, Join, Run};
use outcore_formats::{PartWriter, SharedWriter, Value, encode_values, split_value};
use parking_lot::Mutex;

use crate::selection::Origin;
use crate::{Error, Result};

/// No join runs on more threads.
const MOST_THREADS: usize = 256;

/// Where results go. Each thread fills a part of its own.
pub(crate) trait Table: Sync {
    type Part<'t>: Part + Send
    where
        Self: 't;

    fn part(&self) -> Self::Part<'_>;

    /// Takes whole rows of row numbers, end to end.
    fn integers(&self, rows: &[u64]) -> Result<()>;
}

/// Takes rows value by value.
pub(crate) trait Part {
    fn integer(&mut self, column: usize, number: u64) -> Result<()>;

    /// `value` is one encoded value, or empty for null.
    fn encoded(&mut self, column: usize, value: &[u8]) -> Result<()>;

    fn end_row(&mut self) -> Result<()>;

    fn finish(self) -> Result<()>;
}

impl<W: Write + Send> Table for SharedWriter<W> {
    type Part<'t>
        = PartWriter<'t, W>
    where
        W: 't;

    fn part(&self) -> PartWriter<'_, W> {
        SharedWriter::part(self)
    }

    fn integers(&self, rows: &[u64]) -> Result<()> {
        written(self.write_integers(rows))
    }
}

impl<W: Write + Send> Part for PartWriter<'_, W> {
    #[inline]
    fn integer(&mut self, column: usize, number: u64) -> Result<()> {
        written(PartWriter::integer(self, column, number))
    }

    #[inline]
    fn encoded(&mut self, column: usize, value: &[u8]) -> Result<()> {
        written(PartWriter::encoded(self, column, value))
    }

    #[inline]
    fn end_row(&mut self) -> Result<()> {
        written(PartWriter::end_row(self))
    }

    fn finish(self) -> Result<()> {
        written(PartWriter::finish(self))
    }
}

#[inline]
fn written(outcome: io::Result<()>) -> Result<()> {
    outcome.map_err(Error::Write)
}

/// A count as a value. Beyond 64 bits it is a numeral.
pub(crate) fn whole_number(number: u128) -> Value {
    i64::try_from(number).map_or_else(|_| Value::Numeral(number.to_string()), Value::Int)
}

/// Runs `join` for a table of the rows of `input` that have results, and their numbers of results.
pub(crate) fn counts(join: &Join, input: usize, table: &impl Table) -> Result<Run> {
    let mut part = table.part();
    let mut bytes = Vec::new();
    let run = join.count_by(input, |row, count| {
        bytes.clear();
        encode_values([&whole_number(count)], &mut bytes);
        part.integer(0, row)?;
        part.encoded(1, &bytes)?;
        Ok(part.end_row()?)
    })?;
    part.finish()?;
    Ok(run)
}

/// Runs `join` of so many `inputs` for a table of its results, whose columns have these origins.
pub(crate) fn tuples<T: Table>(
    join: &Join,
    inputs: usize,
    origins: &[Origin],
    table: &T,
) -> Result<Run> {
    let has_attributes =
        |input| origins.iter().any(|it| it.input == input && it.attribute.is_some());
    let selected: Vec<_> = (0..inputs).map(has_attributes).collect();
    if !selected.contains(&true) {
        return row_numbers(join, inputs, origins, table);
    }
    let parts: Vec<Mutex<Option<T::Part<'_>>>> =
        (0..MOST_THREADS).map(|_| Mutex::new(None)).collect();
    let run = join.run_with_attributes(&selected, |thread, tuples| {
        let mut part = parts[thread % MOST_THREADS].lock();
        let part = part.get_or_insert_with(|| table.part());
        let mut cursors = vec![Cursor::default(); inputs];
        Ok(tuples
            .chunks_exact(inputs)
            .try_for_each(|it| write_row(it, origins, &mut cursors, part))?)
    })?;
    parts.into_iter().filter_map(Mutex::into_inner).try_for_each(Part::finish)?;
    Ok(run)
}

fn row_numbers(join: &Join, inputs: usize, origins: &[Origin], table: &impl Table) -> Result<Run> {
    if origins.iter().map(|origin| origin.input).eq(0..inputs) {
        return Ok(join.run_in_batches(|rows| Ok(table.integers(rows)?))?);
    }
    Ok(join.run_in_batches(|rows| {
        let tuples = rows.chunks_exact(inputs);
        let cells = tuples.flat_map(|tuple| origins.iter().map(|origin| tuple[origin.input]));
        Ok(table.integers(&cells.collect::<Vec<_>>())?)
    })?)
}

#[inline]
fn write_row<'a>(
    tuple: &[Feature<'a>],
    origins: &[Origin],
    cursors: &mut [Cursor<'a>],
    part: &mut impl Part,
) -> Result<()> {
    for (cursor, feature) in cursors.iter_mut().zip(tuple) {
        *cursor = Cursor { rest: feature.attributes, next: 0 };
    }
    for (column, &Origin { input, attribute }) in origins.iter().enumerate() {
        match attribute {
            Some(at) => part.encoded(column, cursors[input].value(tuple[input].attributes, at)?)?,
            None => part.integer(column, tuple[input].record.row)?,
        }
    }
    part.end_row()
}

/// A place in a row's attributes. They are most often selected in the order in which they lie.
#[derive(Clone, Copy, Default)]
struct Cursor<'a> {
    rest: &'a [u8],
    /// The position of the first value in `rest`.
    next: usize,
}

impl<'a> Cursor<'a> {
    /// The value at position `at` of `all`. A row may lack the last ones, which are then empty.
    #[inline]
    fn value(&mut self, all: &'a [u8], at: usize) -> Result<&'a [u8]> {
        if at < self.next {
            *self = Self { rest: all, next: 0 };
        }
        while !self.rest.is_empty() {
            let Some(value) = split_value(&mut self.rest) else {
                return Err(outcore_formats::Error::DamagedValues.into());
            };
            self.next += 1;
            if self.next > at {
                return Ok(value);
            }
        }
        Ok(&[])
    }
}
