//! Streaming shapes past a block, and testing each on its partners there.
//!
//! A streamed shape that does not fit beside the block pushes it out, and its partners are then
//! read one at a time. Such a shape is a good part of M, so loading the block again costs little more.

use outcore_geometry::{Prepared, Shape, Tester};
use outcore_storage::{Buffer, Bytes, Machine, Reservation};
use outcore_theory::Rect;

use super::block::{Block, Blocks, Plan};
use super::condition::Condition;
use super::links::{Link, Links};
use super::source::{ShapeReader, Source};
use crate::{Error, Result};

/// The tester's scratch space is one in so many bytes of the memory for shapes.
const SCRATCH_PART: usize = 16;
/// A streamed shape is prepared anew each time its tests have grown by this factor.
const GROWTH: u64 = 8;

pub(super) struct Probe<'a> {
    condition: &'a Condition<'a>,
    held: &'a Source,
    streamed: &'a Source,
    blocks: Blocks,
    tests: &'a mut u64,
}

/// A shape that is in memory on its own.
struct Loose {
    /// `Rect::EMPTY` if the geometry is empty.
    rect: Rect,
    wkb: Buffer<u8>,
    prepared: Option<(Prepared, Reservation)>,
    /// How often it has been tested, and how often before it is next prepared.
    tests: u64,
    prepare_at: u64,
}

impl Loose {
    fn new(machine: &Machine) -> Self {
        Self {
            rect: Rect::EMPTY,
            wkb: Buffer::new(machine),
            prepared: None,
            tests: 0,
            prepare_at: 0,
        }
    }

    /// Forgets the shape, and keeps its buffer if that has from `len` to `most` bytes.
    fn clear(&mut self, machine: &Machine, len: usize, most: usize) {
        self.prepared = None;
        self.tests = 0;
        self.prepare_at = GROWTH;
        self.wkb.clear();
        if !(len..=most).contains(&self.wkb.capacity()) {
            self.wkb = Buffer::new(machine);
        }
    }

    /// Counts a test, and prepares it in at most `spare` bytes if those so far promise many more.
    #[inline]
    fn count_test(&mut self, machine: &Machine, spare: usize) -> Result<()> {
        self.tests += 1;
        if self.tests == self.prepare_at {
            self.prepare_at *= GROWTH;
            self.prepared = None;
            let shape = Shape::new(self.rect, &self.wkb);
            if let Some(bytes) = Prepared::bytes_wanted(&shape, self.prepare_at, spare) {
                let memory = machine.reserve(bytes)?;
                self.prepared = Some((Prepared::new(&shape, bytes), memory));
            }
        }
        Ok(())
    }

    /// The shape, unless it is empty.
    #[inline]
    fn shape(&self) -> Option<Shape<'_>> {
        let shape = Shape::new(self.rect, &self.wkb);
        let shape = self.prepared.as_ref().map_or(shape, |(prepared, _)| shape.with(prepared));
        (!self.rect.is_empty()).then_some(shape)
    }
}

/// What is in memory while one block is probed.
struct Resident<'a> {
    plan: Plan,
    /// The bytes for the block and the loose shapes.
    memory: usize,
    block: Option<Block>,
    streamed: Loose,
    /// Only one of the two readers is open at a time.
    streamed_reader: Option<ShapeReader<'a>>,
    held_reader: Option<ShapeReader<'a>>,
    tester: Tester,
}

impl<'a> Probe<'a> {
    /// The pages that it takes beside shapes, with those of a bucket and of the results.
    pub(super) const PAGES: usize = Block::PAGES + 2;

    pub(super) fn new(
        condition: &'a Condition,
        sources: &'a [Source],
        blocks: Blocks,
        tests: &'a mut u64,
    ) -> Self {
        let [held, streamed] = [condition.held, condition.streamed].map(|input| &sources[input]);
        Self { condition, held, streamed, blocks, tests }
    }

    fn machine(&self) -> &'a Machine {
        &self.condition.room.machine
    }

    /// Calls `pass` on the `links` of the next block whose shapes satisfy the condition.
    pub(super) fn next_block(
        &mut self,
        links: &mut impl Links,
        pass: &mut impl FnMut(&Link) -> Result<()>,
    ) -> Result<()> {
        let memory = self.condition.room.free_beside(Block::PAGES);
        let scratch = self.machine().reserve(memory / SCRATCH_PART)?;
        let mut resident = Resident {
            plan: self.blocks.next()?,
            memory: memory - scratch.bytes(),
            block: None,
            streamed: Loose::new(self.machine()),
            streamed_reader: None,
            held_reader: None,
            tester: Tester::new(scratch.bytes()),
        };
        let mut last: Option<Link> = None;
        let mut holds = false;
        while let Some(link) = links.next()? {
            let is_new_row = last.is_none_or(|last| last.streamed != link.streamed);
            if is_new_row {
                self.fetch(&mut resident, &link, links)?;
            }
            if is_new_row || last.is_some_and(|last| last.held != link.held) {
                holds = self.test(&mut resident, &link)?;
            }
            if holds {
                pass(&link)?;
            }
            last = Some(link);
        }
        Ok(())
    }

    /// Brings in the streamed shape of `link`, and the block too if it fits beside that.
    #[inline]
    fn fetch(
        &self,
        resident: &mut Resident<'a>,
        link: &Link,
        links: &mut impl Links,
    ) -> Result<()> {
        resident.held_reader = None;
        let copied = links.copied()?;
        let len = match copied {
            Some(copied) => copied.len as usize,
            None => open(&mut resident.streamed_reader, self.streamed)?.len(link.streamed)?,
        };
        resident.block.take_if(|block| block.bytes() + len > resident.memory);
        let most = resident.block.as_ref().map_or(0, |block| resident.memory - block.bytes());
        resident.streamed.clear(self.machine(), len, most);
        if resident.block.is_none() {
            resident.streamed_reader = None;
            if let Some(left) = resident.memory.checked_sub(resident.plan.least_bytes + len) {
                resident.block = Some(Block::load(&resident.plan, self.held, left / 3 * 2)?);
            } else if len > resident.memory {
                let held_len = self.held.reader()?.len(link.held)?;
                return Err(self.too_large(link, held_len, len, resident.memory));
            }
        }
        let Loose { rect, wkb, .. } = &mut resident.streamed;
        wkb.reserve_exact(len)?;
        *rect = match copied {
            Some(copied) => {
                wkb.resize(len, 0)?;
                links.read_wkb(wkb)?;
                copied.rect
            }
            None => {
                let reader = open(&mut resident.streamed_reader, self.streamed)?;
                reader.read(link.streamed, wkb)?.unwrap_or(Rect::EMPTY)
            }
        };
        Ok(())
    }

    #[inline]
    fn test(&mut self, resident: &mut Resident<'a>, link: &Link) -> Result<bool> {
        let machine = self.machine();
        let free = resident.memory - resident.streamed.wkb.capacity();
        let mut loose;
        let held = if let Some(block) = &resident.block {
            resident.streamed.count_test(machine, free - block.bytes())?;
            block.shape(link.slot)
        } else {
            resident.streamed_reader = None;
            let reader = open(&mut resident.held_reader, self.held)?;
            let len = reader.len(link.held)?;
            let Some(spare) = free.checked_sub(len) else {
                return Err(self.too_large(
                    link,
                    len,
                    resident.streamed.wkb.len(),
                    resident.memory,
                ));
            };
            resident.streamed.prepared.take_if(|(_, memory)| memory.bytes() > spare);
            resident.streamed.count_test(machine, spare / 2)?;
            loose = Loose::new(machine);
            loose.wkb.reserve_exact(len)?;
            loose.rect = reader.read(link.held, &mut loose.wkb)?.unwrap_or(Rect::EMPTY);
            loose.shape()
        };
        *self.tests += 1;
        let (Some(held), Some(streamed)) = (held, resident.streamed.shape()) else {
            return Ok(false);
        };
        let [a, b] =
            if self.condition.holds_left { [&held, &streamed] } else { [&streamed, &held] };
        Ok(resident.tester.holds(self.condition.predicate, a, b))
    }

    /// The error for a pair whose WKB has more than the `room` that shapes have.
    #[cold]
    fn too_large(&self, link: &Link, held_len: usize, streamed_len: usize, room: usize) -> Error {
        let (source, row) = if held_len > streamed_len {
            (self.held, link.held)
        } else {
            (self.streamed, link.streamed)
        };
        let bytes = held_len + streamed_len;
        let memory = self.machine().memory();
        // Of what is added to M, shapes get more than three quarters.
        let enough = memory + (bytes - room).div_ceil(3) * 4 + 2 * self.machine().page_size();
        Error::Limit(format!(
            "testing the geometry of row {row} of `{}` takes about {}, which M = {} cannot \
             spare; pass --memory {} or more, or --filter-only",
            source.name,
            Bytes(bytes.next_multiple_of(1 << 10)),
            Bytes(memory),
            Bytes(enough.next_power_of_two()),
        ))
    }
}

#[inline]
fn open<'r, 'a>(
    reader: &'r mut Option<ShapeReader<'a>>,
    source: &'a Source,
) -> Result<&'r mut ShapeReader<'a>> {
    match reader {
        Some(reader) => Ok(reader),
        none => Ok(none.insert(source.reader()?)),
    }
}
