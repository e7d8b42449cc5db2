//! Prepared shapes, kept within a share of M.

use std::rc::Rc;

use outcore_storage::Reservation;
use rustc_hash::FxHashMap;

use super::decode::Measured;
use super::shape::Shape;
use super::source::Source;
use crate::Error;

/// A shape of this many bytes is dear to prepare and likely to come again, and is evicted last.
const LARGE: usize = 4 << 10;

/// Why a pair was not tested.
pub(super) enum Obstacle {
    /// This row of this input takes about this many bytes, and the cache lacks them.
    TooLarge {
        input: usize,
        row: u64,
        bytes: usize,
    },
    /// The records of this input must be sorted by row.
    Unsorted(usize),
    Failed(Error),
}

impl<E: Into<Error>> From<E> for Obstacle {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

struct Entry {
    shape: Rc<Shape>,
    /// The block that pinned it last.
    block: u64,
}

pub(super) struct Cache {
    pub(super) memory: Reservation,
    shapes: FxHashMap<(usize, u64), Entry>,
    used: usize,
    block: u64,
    pinned: usize,
}

impl Cache {
    pub(super) fn new(memory: Reservation) -> Self {
        Self { memory, shapes: FxHashMap::default(), used: 0, block: 1, pinned: 0 }
    }

    pub(super) fn clear(&mut self) {
        (self.shapes, self.used) = (FxHashMap::default(), 0);
    }

    /// The bytes that hold no shape.
    pub(super) fn free(&self) -> usize {
        self.memory.bytes().saturating_sub(self.used)
    }

    /// Unpins all shapes.
    pub(super) fn next_block(&mut self) {
        (self.block, self.pinned) = (self.block + 1, 0);
    }

    /// Keeps a shape that was just fetched until the next block, unless the block is full.
    pub(super) fn pin(&mut self, input: usize, row: u64) -> bool {
        let Some(entry) = self.shapes.get_mut(&(input, row)) else { return false };
        if entry.block != self.block {
            if self.pinned > 0 && self.pinned + entry.shape.bytes() > self.memory.bytes() / 2 {
                return false;
            }
            entry.block = self.block;
            self.pinned += entry.shape.bytes();
        }
        true
    }

    /// Evicts shapes that nobody holds, and says whether `bytes` are free then.
    pub(super) fn make_room(&mut self, bytes: usize) -> bool {
        if bytes > self.memory.bytes() {
            return false;
        }
        // A round looks at every shape, so the first must free enough to last a while.
        let (block, plenty) = (self.block, bytes + self.memory.bytes() / 8);
        for (round, wanted) in [bytes, plenty, bytes].into_iter().enumerate() {
            if self.free() >= wanted {
                break;
            }
            self.shapes.retain(|_, Entry { shape, block: pinned_by }| {
                let stays = Rc::strong_count(shape) > 1
                    || (round < 2 && *pinned_by == block)
                    || (round < 1 && shape.bytes() >= LARGE);
                self.used -= if stays { 0 } else { shape.bytes() };
                stays
            });
            self.shapes.shrink_to_fit();
        }
        self.free() >= bytes
    }

    /// The shape of a row of `source`, which is input number `input`.
    pub(super) fn fetch(
        &mut self,
        source: &mut Source,
        input: usize,
        row: u64,
    ) -> Result<Rc<Shape>, Obstacle> {
        if let Some(entry) = self.shapes.get(&(input, row)) {
            return Ok(entry.shape.clone());
        }
        let too_large = |bytes| Obstacle::TooLarge { input, row, bytes };
        let len = source.geometry()?.map_or(Ok(0), |reader| reader.len(row))?;
        // A line's runs and boxes take three quarters as much as its vertices.
        let about = Shape::bytes_for(5, 1) + len + len * 7 / 4;
        if !self.make_room(Shape::bytes_for(5, 1) + len) {
            return Err(too_large(about));
        }
        let shape = match source.geometry()?.filter(|_| len > 0) {
            None => Shape::of_rect(source.rect(row)?.ok_or(Obstacle::Unsorted(input))?),
            Some(reader) => {
                let wkb = reader.read_unreserved(row)?;
                let measured = Measured::new(&wkb).map_err(|cause| source.damaged(row, &cause))?;
                if !self.make_room(len + measured.bytes()) {
                    return Err(too_large(len + measured.bytes()));
                }
                measured.shape().map_err(|cause| source.damaged(row, &cause))?
            }
        };
        self.used += shape.bytes();
        let shape = Rc::new(shape);
        self.shapes.insert((input, row), Entry { shape: shape.clone(), block: 0 });
        Ok(shape)
    }
}
