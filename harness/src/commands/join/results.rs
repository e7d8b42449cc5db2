//! Writing a join's results.

use std::io::Write;

use anyhow::Result;
use outcore_algorithms::{Join, Run, Select};
use outcore_formats::{
    Column, ColumnType, OutputFormat, Value, WriteOptions, Writer, decode_values,
};
use outcore_theory::Query;

use super::selection::Columns;
use crate::destination::Destination;
use crate::failure::{from_join, through_join};

/// Each method writes everything, and gives the destination back to be committed.
pub(super) struct Results {
    pub(super) out: Destination,
    pub(super) options: WriteOptions,
}

fn whole_number(number: u128) -> Value {
    i64::try_from(number).map_or_else(|_| Value::Numeral(number.to_string()), Value::Int)
}

impl Results {
    fn table(self, columns: &[Column]) -> Result<Writer<Destination>> {
        Ok(Writer::new(self.out, columns, &self.options)?)
    }

    pub(super) fn count(mut self, run: Run) -> Result<(Run, Destination)> {
        if self.options.format == OutputFormat::Csv {
            writeln!(self.out, "{}", run.results)?;
            return Ok((run, self.out));
        }
        let count = whole_number(run.results);
        let mut table = self.table(&[Column::new("count", ColumnType::of(&count))])?;
        table.write_values([&count])?;
        Ok((run, table.finish()?))
    }

    pub(super) fn counts(
        self,
        join: &Join,
        query: &Query,
        input: usize,
    ) -> Result<(Run, Destination)> {
        let names = [format!("{}.row", query.names()[input]), "count".into()];
        let mut table = self.table(&names.map(|name| Column::new(name, ColumnType::Int)))?;
        let run = join.count_by(input, |row, count| {
            table.write_values(&[row.into(), whole_number(count)]).map_err(through_join)
        });
        Ok((run.map_err(from_join)?, table.finish()?))
    }

    pub(super) fn tuples(self, join: &Join, columns: &Columns) -> Result<(Run, Destination)> {
        let mut table = self.table(&columns.headers)?;
        if columns.are_all_rows() {
            let table = table.into_shared();
            let run = join.run_in_batches(|rows| table.write_integers(rows).map_err(through_join));
            return Ok((run.map_err(from_join)?, table.finish()?));
        }
        let run = if columns.sources.iter().any(|(_, attribute)| attribute.is_some()) {
            with_attributes(join, columns, &mut table)
        } else {
            let mut line = vec![0; columns.sources.len()];
            join.try_run(|rows| {
                line.iter_mut()
                    .zip(&columns.sources)
                    .for_each(|(cell, (input, _))| *cell = rows[*input]);
                table.write_integers(&line).map_err(through_join)
            })
        };
        Ok((run.map_err(from_join)?, table.finish()?))
    }
}

fn with_attributes(
    join: &Join,
    Columns { sources, inputs, .. }: &Columns,
    table: &mut Writer<Destination>,
) -> outcore_algorithms::Result<Run> {
    let is_read = |at| sources.iter().any(|(input, attribute)| *input == at && attribute.is_some());
    let blobs: Vec<_> = (0..inputs.len())
        .map(|at| inputs[at].relation.attributes().filter(|_| is_read(at)))
        .collect();
    let machine = inputs[0].relation.machine();
    let mut select = Select::new(&blobs, machine.available() / 8)?;
    let (mut values, mut numbers) =
        (vec![Vec::new(); inputs.len()], vec![Value::Null; inputs.len()]);
    // Phases are the machine's, so other threads' transfers would be booked to `output`.
    let join = join.clone().threads(1);
    let mut write = |rows: &[u64], attributes: &[&[u8]]| {
        for (at, bytes) in attributes.iter().enumerate() {
            numbers[at] = rows[at].into();
            decode_values(bytes, &mut values[at]).map_err(through_join)?;
        }
        let cell = |&(input, attribute): &(usize, Option<usize>)| match attribute {
            Some(at) => values[input].get(at).unwrap_or(&Value::Null),
            None => &numbers[input],
        };
        table.write_values(sources.iter().map(cell)).map_err(through_join)
    };
    let run = join.try_run(|rows| select.push(rows, &mut write))?;
    select.finish(&mut write)?;
    Ok(run)
}
