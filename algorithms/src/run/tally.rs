//! Counts by row, within a fixed share of M.
//!
//! A table holds the counts of recent rows, one place for each row modulo its size. A row that
//! finds its place taken sends the holder to a stream, which is sorted and summed at the end. If
//! the table has a place for every row, there is no I/O.

use bytemuck::{Pod, Zeroable};
use outcore_storage::{Buffer, Machine, Sorter, StreamWriter};

use super::output::sum;
use crate::Result;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed(8))]
struct Count {
    row: u64,
    /// 0 in a free place.
    count: u128,
}

pub(super) struct Tally {
    machine: Machine,
    table: Buffer<Count>,
    spilled: StreamWriter<Count>,
}

impl Tally {
    /// One page for the table, and one for the stream.
    pub(super) const MIN_PAGES: usize = 2;

    /// A tally of row numbers below `rows`, in at most `memory` bytes.
    pub(super) fn new(machine: &Machine, rows: u64, memory: usize) -> Result<Self> {
        let places = memory.saturating_sub(machine.page_size()) / size_of::<Count>();
        let table =
            Buffer::filled(machine, rows.min(places as u64).max(1) as usize, Count::zeroed())?;
        Ok(Self { machine: machine.clone(), table, spilled: StreamWriter::new(machine)? })
    }

    #[inline]
    pub(super) fn add(&mut self, row: u64, count: u128) -> Result<()> {
        let places = self.table.len() as u64;
        let place = &mut self.table[(if row < places { row } else { row % places }) as usize];
        if place.row != row && { place.count } > 0 {
            let turns_page = self.spilled.len().is_multiple_of(per_page(&self.machine));
            let _phase = turns_page.then(|| self.machine.top_phase("output"));
            self.spilled.push(*place)?;
            place.count = 0;
        }
        *place = Count { row, count: sum(place.count, count)? };
        Ok(())
    }

    /// Calls `each` on every row with a count, in rising order.
    pub(super) fn finish(self, mut each: impl FnMut(u64, u128) -> Result<()>) -> Result<()> {
        let Self { machine, mut table, mut spilled } = self;
        let _phase = machine.top_phase("output");
        table.retain(|place| { place.count } > 0);
        if spilled.is_empty() {
            table.sort_unstable_by_key(|place| place.row);
            return table.iter().try_for_each(|place| each(place.row, place.count));
        }
        spilled.extend_from_slice(&{ table })?;
        let spilled = spilled.finish()?;
        let mut reader = spilled.reader()?;
        let memory = machine.available();
        let by_row = |a: &Count, b: &Count| a.row.cmp(&b.row);
        let mut sorter = Sorter::new(&machine, memory, spilled.len(), by_row)?;
        while let Some(count) = reader.read()? {
            sorter.push(count)?;
        }
        let mut sorted = sorter.into_sorted(memory)?;
        let mut total = 0;
        while let Some(Count { row, count }) = sorted.read()? {
            total = sum(total, count)?;
            if sorted.peek().is_none_or(|next| next.row != row) {
                each(row, std::mem::take(&mut total))?;
            }
        }
        Ok(())
    }
}

fn per_page(machine: &Machine) -> u64 {
    (machine.page_size() / size_of::<Count>()) as u64
}
