//! The intermediate join index of one level, in memory or on the device (Huang, Jing and
//! Rundensteiner 1997, §4.2).

use std::cmp::Ordering;

use outcore_storage::{Bytes, Machine, Sorted, Sorter, StreamReader, StreamWriter};

use super::order::Pair;
use super::paged_heap::PagedHeap;
use crate::{Error, Result};

/// Where the breadth-first join keeps the pairs of nodes of a level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexStore {
    /// On the device. Writing, sorting and reading them is counted.
    Disk,
    /// In M, at the pool's expense.
    Memory,
}

impl IndexStore {
    /// Both, in the paper's order.
    pub const ALL: &[Self] = &[Self::Disk, Self::Memory];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Disk => "disk",
            Self::Memory => "memory",
        }
    }
}

/// How far an index may grow in memory.
#[derive(Clone, Copy)]
pub(super) enum Room {
    /// Not at all.
    None,
    /// While these bytes of M stay available. Then it moves to the device.
    SpillBelow(usize),
    /// While the pool has frames for a pair of nodes. Then the join fails.
    All,
}

/// An index that is being filled.
pub(super) struct IndexWriter {
    machine: Machine,
    room: Room,
    heap: PagedHeap,
    /// Once there is one, the heap is empty.
    stream: Option<StreamWriter<Pair>>,
    len: u64,
}

impl IndexWriter {
    pub(super) fn new(machine: &Machine, room: Room) -> Self {
        Self { machine: machine.clone(), room, heap: PagedHeap::new(machine), stream: None, len: 0 }
    }

    pub(super) fn len(&self) -> u64 {
        self.len
    }

    pub(super) fn is_on_disk(&self) -> bool {
        self.stream.is_some()
    }

    pub(super) fn push(&mut self, pair: Pair) -> Result<()> {
        self.len += 1;
        if let Some(stream) = &mut self.stream {
            return Ok(stream.push(pair)?);
        }
        let growth = self.heap.growth();
        let leaves = |bytes: usize| growth == 0 || self.machine.available() >= growth + bytes;
        match self.room {
            Room::All if leaves(2 * self.machine.page_size()) => self.heap.push(pair),
            Room::All => Err(Error::Limit(format!(
                "with store=memory, bfrj's join index does not fit in {} of memory: it has over {} \
                 pairs of nodes. Give it more memory, or set store=disk",
                Bytes(self.machine.memory()),
                self.len - 1
            ))),
            Room::SpillBelow(bytes) if leaves(bytes) => self.heap.push(pair),
            Room::SpillBelow(_) | Room::None => {
                let mut heap = std::mem::replace(&mut self.heap, PagedHeap::new(&self.machine));
                let stream = self.stream.insert(StreamWriter::new(&self.machine)?);
                let mut pairs = std::iter::from_fn(|| heap.pop()).chain([pair]);
                Ok(pairs.try_for_each(|pair| stream.push(pair))?)
            }
        }
    }

    /// The pairs in the order of their keys. `in_order` says that they were pushed so.
    ///
    /// A sort has all of the available memory. Its last merge feeds the join from an eighth of it,
    /// and an index that fits there is not written a second time.
    pub(super) fn finish(self, in_order: bool) -> Result<JoinIndex> {
        let Some(stream) = self.stream else { return Ok(JoinIndex::Memory(self.heap)) };
        let (machine, stream) = (&self.machine, stream.finish()?);
        if in_order {
            return Ok(JoinIndex::Written(stream.reader()?));
        }
        let _phase = machine.phase("sort");
        let mut reader = stream.reader()?;
        let memory = machine.available() - machine.available() / 64;
        let mut sorter = Sorter::new(machine, memory, stream.len(), Pair::order as PairOrder)?;
        while let Some(pair) = reader.read()? {
            sorter.push(pair)?;
        }
        drop(reader);
        Ok(JoinIndex::Sorted(sorter.into_sorted((memory / 8).max(machine.page_size()))?))
    }
}

type PairOrder = fn(&Pair, &Pair) -> Ordering;

/// An index that is being consumed.
pub(super) enum JoinIndex {
    Memory(PagedHeap),
    Written(StreamReader<Pair>),
    Sorted(Sorted<Pair, PairOrder>),
    /// The two roots, until they are taken.
    Roots(Option<Pair>),
}

impl JoinIndex {
    pub(super) fn read(&mut self) -> Result<Option<Pair>> {
        Ok(match self {
            Self::Memory(heap) => heap.pop(),
            Self::Written(reader) => reader.read()?,
            Self::Sorted(sorted) => sorted.read()?,
            Self::Roots(roots) => roots.take(),
        })
    }
}
