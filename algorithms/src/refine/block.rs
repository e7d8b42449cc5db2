//! Blocks of held rows: how they are cut, and one of them in memory.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use outcore_geometry::{Prepared, Shape};
use outcore_storage::{Buffer, Machine, Reservation, Stream, StreamWriter};
use outcore_theory::Rect;

use super::source::{ShapeReader, Source};
use crate::{Error, Result};

/// A block takes this many eighths of the memory for shapes. The rest is for a streamed one.
const BLOCK_EIGHTHS: usize = 5;

/// A held row that some tuple has.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Needed {
    row: u64,
    /// The bytes of its WKB.
    len: u64,
    /// How many tuples have it.
    partners: u32,
    block: u32,
}

impl Needed {
    fn may_be_prepared(&self) -> bool {
        Prepared::may_repay(self.len as usize, self.partners.into())
    }

    /// What it takes of a block, but for the heap of a prepared form.
    fn least_bytes(&self) -> usize {
        let prepared = if self.may_be_prepared() { size_of::<Prepared>() } else { 0 };
        size_of::<Slot>() + self.len as usize + prepared
    }
}

/// Takes the held row of each tuple, in rising order, and cuts the rows into blocks.
pub(super) struct Planner {
    needed: StreamWriter<Needed>,
    /// The row that is being counted, and its slot.
    last: Option<(Needed, u32)>,
    capacity: usize,
    /// What the rows before that one take of its block.
    used: usize,
}

impl Planner {
    /// `memory` is for a block and the shape that is streamed past it.
    pub(super) fn new(machine: &Machine, memory: usize) -> Result<Self> {
        let capacity = memory / 8 * BLOCK_EIGHTHS;
        Ok(Self { needed: StreamWriter::new(machine)?, last: None, capacity, used: 0 })
    }

    /// The block of `row`, and its slot there.
    pub(super) fn place(&mut self, row: u64, shapes: &mut ShapeReader) -> Result<(u32, u32)> {
        if let Some((last, slot)) = &mut self.last
            && last.row == row
        {
            last.partners = last.partners.saturating_add(1);
            return Ok((last.block, *slot));
        }
        let mut next = Needed { row, len: shapes.len(row)? as u64, partners: 1, block: 0 };
        let mut slot = 0;
        if let Some((last, last_slot)) = self.last {
            self.needed.push(last)?;
            // A useful prepared form takes half as much as the WKB.
            let heap = if last.may_be_prepared() { last.len as usize / 2 } else { 0 };
            self.used += last.least_bytes() + heap;
            if self.used + next.least_bytes() <= self.capacity && last_slot < u32::MAX - 1 {
                next.block = last.block;
                slot = last_slot + 1;
            } else {
                next.block = last
                    .block
                    .checked_add(1)
                    .filter(|&block| block < u32::MAX)
                    .ok_or_else(too_many)?;
                self.used = 0;
            }
        }
        self.last = Some((next, slot));
        Ok((next.block, slot))
    }

    pub(super) fn finish(mut self) -> Result<Blocks> {
        self.last.iter().try_for_each(|(last, _)| self.needed.push(*last))?;
        let count = self.last.map_or(0, |(last, _)| last.block + 1);
        Ok(Blocks { rest: self.needed.finish()?, count })
    }
}

fn too_many() -> Error {
    Error::Limit(
        "refinement would cut the geometry into 2^32 blocks; pass a larger --memory".into(),
    )
}

/// The blocks, to be taken in order.
pub(super) struct Blocks {
    /// The rows of those that are not taken yet.
    rest: Stream<Needed>,
    pub(super) count: u32,
}

impl Blocks {
    /// The next block. It takes a page meanwhile.
    pub(super) fn next(&mut self) -> Result<Plan> {
        let mut plan =
            Plan { rows: self.rest.clone(), least_bytes: 0, wkb: 0, prepared: 0, prepared_wkb: 0 };
        let mut reader = self.rest.reader()?;
        let block = reader.peek()?.map(|first| first.block);
        while let Some(needed) = reader.peek()?.filter(|needed| Some(needed.block) == block) {
            reader.read()?;
            plan.least_bytes += needed.least_bytes();
            plan.wkb += needed.len as usize;
            if needed.may_be_prepared() {
                plan.prepared += 1;
                plan.prepared_wkb += needed.len as usize;
            }
        }
        plan.rows = self.rest.slice(0..reader.position());
        self.rest = self.rest.slice(reader.position()..self.rest.len());
        Ok(plan)
    }
}

/// A block that is not in memory.
pub(super) struct Plan {
    rows: Stream<Needed>,
    /// What it takes if no prepared form has a heap.
    pub(super) least_bytes: usize,
    wkb: usize,
    /// How many of its shapes may be prepared, and the bytes of their WKB.
    prepared: usize,
    prepared_wkb: usize,
}

struct Slot {
    /// `Rect::EMPTY` if the geometry is empty.
    rect: Rect,
    wkb: Range<usize>,
    prepared: Option<u32>,
}

/// A block in memory.
pub(super) struct Block {
    slots: Buffer<Slot>,
    wkb: Buffer<u8>,
    prepared: Buffer<Prepared>,
    heaps: Reservation,
    least_bytes: usize,
}

impl Block {
    /// The pages that loading takes meanwhile.
    pub(super) const PAGES: usize = ShapeReader::PAGES + 1;

    /// Loads a block, and spends at most `spare` bytes more on prepared forms.
    pub(super) fn load(plan: &Plan, source: &Source, spare: usize) -> Result<Self> {
        let machine = plan.rows.machine();
        let mut block = Self {
            slots: Buffer::with_capacity(machine, plan.rows.len() as usize)?,
            wkb: Buffer::with_capacity(machine, plan.wkb)?,
            prepared: Buffer::with_capacity(machine, plan.prepared)?,
            heaps: machine.reserve(0)?,
            least_bytes: plan.least_bytes,
        };
        let mut rows = plan.rows.reader()?;
        let mut shapes = source.reader()?;
        while let Some(needed) = rows.read()? {
            let start = block.wkb.len();
            let rect = shapes.read(needed.row, &mut block.wkb)?.unwrap_or(Rect::EMPTY);
            let mut slot = Slot { rect, wkb: start..block.wkb.len(), prepared: None };
            if needed.may_be_prepared() {
                let shape = Shape::new(rect, &block.wkb[start..]);
                let most = spare as u128 * u128::from(needed.len) / plan.prepared_wkb as u128;
                if let Some(bytes) =
                    Prepared::bytes_wanted(&shape, needed.partners.into(), most as usize)
                {
                    block.heaps.resize(block.heaps.bytes() + bytes)?;
                    slot.prepared = Some(block.prepared.len() as u32);
                    block.prepared.push(Prepared::new(&shape, bytes))?;
                }
            }
            block.slots.push(slot)?;
        }
        Ok(block)
    }

    pub(super) fn bytes(&self) -> usize {
        self.least_bytes + self.heaps.bytes()
    }

    /// The shape in `slot`, unless it is empty.
    #[inline]
    pub(super) fn shape(&self, slot: u32) -> Option<Shape<'_>> {
        let Slot { rect, wkb, prepared } = &self.slots[slot as usize];
        let shape = Shape::new(*rect, &self.wkb[wkb.clone()]);
        let shape = prepared.map_or(shape, |at| shape.with(&self.prepared[at as usize]));
        (!rect.is_empty()).then_some(shape)
    }
}
