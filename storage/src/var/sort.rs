//! Multiway merge sort of records of variable length, in any order.
//!
//! A run is formed in one block of memory: records fill it from the front, and their offsets from
//! the back. The offsets are sorted, and the records written in that order. A merge holds a page
//! and one whole record of each run, because the order is the caller's and may need all of it.

use std::cmp::Ordering;

use super::prefix::{Prefix, record_at};
use super::reader::read_length;
use super::runs::{RunHeader, Runs};
use super::{VarStream, write_record};
use crate::holders::Label;
use crate::machine::too_small;
use crate::{Arena, Bytes, Machine, Reservation, Result};

const OFFSET: usize = size_of::<u64>();
/// Two runs and their merge.
const MERGE_PAGES: usize = 3;

/// Sorts a stream within `memory` bytes. Equal records may change places.
///
/// Let it have N records on n pages, the longest of L bytes. `memory`, M here, must be at least
/// 3b + 2L. It takes at most (2n + 5r)·(1 + ⌈log_f r⌉) I/Os, where
///
/// - r = ⌈(nb + 8N)/(M − 2b − L − 32)⌉ bounds the runs, and
/// - f = ⌊(M − b)/(b + L)⌋ is the least fan-in. Beyond 64, each run is charged 320 bytes more.
#[track_caller]
pub fn sort_var(
    input: &VarStream,
    memory: usize,
    order: impl Fn(&[u8], &[u8]) -> Ordering,
) -> Result<VarStream> {
    let machine = input.machine();
    require_memory(machine, memory, input.longest)?;
    let end = input.bytes.len();
    // One offset more, so that any one record fits even if a file understates their number.
    let needed = (end + (input.len + 1) * OFFSET as u64).next_multiple_of(OFFSET as u64);
    // A page reads the input, and one writes the run.
    let run_bytes = needed.min((memory - 2 * machine.page_size()) as u64);
    let mut sorter = VarSorter::with_run(machine, memory, run_bytes as usize, order)?;
    let mut bytes = input.bytes.reader()?;
    while bytes.position() < end {
        let length = read_length(&mut bytes, end, input.longest)?;
        bytes.read_into(sorter.add(length)?)?;
    }
    drop(bytes);
    sorter.finish()
}

fn require_memory(machine: &Machine, memory: usize, longest: usize) -> Result<()> {
    let minimum = (MERGE_PAGES * machine.page_size()).saturating_add(longest.saturating_mul(2));
    if memory < minimum {
        let what = format!("a sort of records of {}", Bytes(longest));
        return Err(too_small(&what, memory, minimum, machine.page_size()));
    }
    Ok(())
}

/// Sorts records of variable length as they are produced, which saves writing and reading them
/// unsorted. It keeps the bound of [`sort_var`], and a push that fails leaves it as it was.
///
/// ```
/// use outcore_storage::{Machine, VarSorter};
///
/// let machine = Machine::builder().memory(1 << 20).build()?;
/// let mut by_length = VarSorter::new(&machine, 64 << 10, |a, b| a.len().cmp(&b.len()))?;
/// for word in ["three", "a", "of"] {
///     by_length.push(word)?;
/// }
/// assert_eq!(by_length.finish()?.reader()?.next().transpose()?, Some("a".into()));
/// # Ok::<(), outcore_storage::Error>(())
/// ```
pub struct VarSorter<F> {
    order: F,
    memory: usize,
    run: Run,
    runs: Runs,
    /// For the writer of a run, to which it is lent.
    spare_page: Reservation,
    len: u64,
    longest: usize,
}

impl<F: Fn(&[u8], &[u8]) -> Ordering> VarSorter<F> {
    /// A sorter that reserves all of `memory` at once. That must be at least three pages and twice
    /// the longest record.
    #[track_caller]
    pub fn new(machine: &Machine, memory: usize, order: F) -> Result<Self> {
        require_memory(machine, memory, 0)?;
        Self::with_run(machine, memory, memory - machine.page_size(), order)
    }

    #[track_caller]
    fn with_run(machine: &Machine, memory: usize, run_bytes: usize, order: F) -> Result<Self> {
        let label = Label::here("VarSorter");
        let runs = Runs::new(machine)?;
        let spare_page = Reservation::labelled(machine, machine.page_size(), label)?;
        let arena = Arena::labelled(machine, run_bytes / OFFSET * OFFSET, label)?;
        let run = Run { front: 0, back: arena.len(), longest: 0, arena };
        Ok(Self { order, memory, run, runs, spare_page, len: 0, longest: 0 })
    }

    /// The number of records so far.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether nothing was pushed yet.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Adds a record.
    #[inline]
    pub fn push(&mut self, record: impl AsRef<[u8]>) -> Result<()> {
        let record = record.as_ref();
        self.add(record.len())?.copy_from_slice(record);
        Ok(())
    }

    /// Adds a record of this length, for the caller to fill in.
    #[inline]
    fn add(&mut self, length: usize) -> Result<&mut [u8]> {
        if length > self.longest {
            require_memory(self.spare_page.machine(), self.memory, length)?;
        }
        let prefix = Prefix::of(length);
        if !self.run.has_room(&prefix, length) {
            self.spill()?;
        }
        self.len += 1;
        self.longest = self.longest.max(length);
        Ok(self.run.add(&prefix, length))
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let page_size = self.spare_page.machine().page_size();
        self.spare_page.shrink_to(0);
        let written = self.run.write(&mut self.runs, &self.order);
        written.and(self.spare_page.resize_as(page_size, Label::here("VarSorter")))
    }

    /// Writes all records in order.
    pub fn finish(self) -> Result<VarStream> {
        let Self { order, memory, mut run, mut runs, spare_page, len, longest } = self;
        drop(spare_page);
        run.write(&mut runs, &order)?;
        drop(run);
        while runs.count > 1 {
            runs = runs.pass(memory, &order)?;
        }
        Ok(VarStream { bytes: runs.last, len, longest })
    }
}

/// The records in memory.
struct Run {
    arena: Arena,
    /// The records with their prefixes lie before `front`, and their offsets from `back` on.
    front: usize,
    back: usize,
    longest: usize,
}

impl Run {
    #[inline]
    fn has_room(&self, prefix: &Prefix, length: usize) -> bool {
        prefix.bytes().len() + length + OFFSET <= self.back - self.front
    }

    #[inline]
    fn add(&mut self, prefix: &Prefix, length: usize) -> &mut [u8] {
        self.back -= OFFSET;
        self.arena[self.back..][..OFFSET].copy_from_slice(&(self.front as u64).to_ne_bytes());
        let start = self.front + prefix.bytes().len();
        self.arena[self.front..start].copy_from_slice(prefix.bytes());
        self.front = start + length;
        self.longest = self.longest.max(length);
        &mut self.arena[start..self.front]
    }

    /// Moves the records, if there are any, to `runs` in order.
    fn write(&mut self, runs: &mut Runs, order: &impl Fn(&[u8], &[u8]) -> Ordering) -> Result<()> {
        if self.front == 0 {
            return Ok(());
        }
        let (records, offsets) = self.arena.split_at_mut(self.back);
        let offsets: &mut [u64] = bytemuck::cast_slice_mut(offsets);
        let record = |offset: u64| record_at(&records[offset as usize..]);
        offsets.sort_unstable_by(|&a, &b| order(record(a), record(b)));
        let header = RunHeader { bytes: self.front as u64, longest: self.longest as u64 };
        runs.append(header, |writer| {
            offsets.iter().try_for_each(|&offset| write_record(writer, record(offset)))
        })?;
        self.front = 0;
        self.back = self.arena.len();
        self.longest = 0;
        Ok(())
    }
}
