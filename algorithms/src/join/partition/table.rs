//! Matching two buckets: one is loaded, and each tuple of the other is probed against it (§3.2).

use std::ops::Range;

use outcore_storage::{Buffer, Machine};
use outcore_theory::{Axis, Rect};

use super::Figures;
use super::tuples::{Matches, Sink, Tuples, key};
use crate::Result;

/// The tuples under one box on the lowest level.
const LEAF: usize = 16;
/// A tuple's place in the order, and its share of the boxes.
const INDEX_BYTES: usize = size_of::<u32>() + 2 * size_of::<Rect>() / LEAF;

/// Reorders `items` so that the centres of the first `at` come first along the axis on which the
/// centres are spread wider.
pub(super) fn halve<T>(items: &mut [T], at: usize, rect: impl Fn(&T) -> Rect) {
    // A few are enough to tell the axis.
    let some = items.iter().step_by(items.len() / 32 + 1);
    let spread = some.fold(Rect::EMPTY, |all, item| all.union(&centre(&rect(item))));
    let axis = if spread.side(Axis::X) >= spread.side(Axis::Y) { Axis::X } else { Axis::Y };
    items.select_nth_unstable_by(at, |a, b| rect(a).center(axis).total_cmp(&rect(b).center(axis)));
}

pub(super) fn centre(rect: &Rect) -> Rect {
    Rect::point(rect.center(Axis::X), rect.center(Axis::Y))
}

/// Tuples in memory, under a binary tree of boxes.
pub(super) struct Table {
    width: usize,
    words: Buffer<u64>,
    order: Buffer<u32>,
    /// The boxes in symmetric order, so that leaf i has box 2i.
    boxes: Buffer<Rect>,
}

impl Table {
    /// How many tuples fit in `memory` bytes beside a scan of each bucket. It is at least 1.
    pub(super) fn capacity(memory: usize, page_size: usize, width: usize) -> usize {
        let memory = memory.saturating_sub(4 * page_size + 16 * width + size_of::<[Rect; 2]>());
        (memory / (8 * width + INDEX_BYTES)).clamp(1, u32::MAX as usize)
    }

    /// How many of these tuples fit in the memory that is available now.
    pub(super) fn room_for(tuples: &dyn Tuples) -> u64 {
        let machine = tuples.machine();
        Self::capacity(machine.available(), machine.page_size(), tuples.width()) as u64
    }

    pub(super) fn fits(tuples: &dyn Tuples) -> bool {
        tuples.count() <= Self::room_for(tuples)
    }

    fn new(machine: &Machine, capacity: usize, width: usize) -> Result<Self> {
        Ok(Self {
            width,
            words: Buffer::with_capacity(machine, capacity * width)?,
            order: Buffer::with_capacity(machine, capacity)?,
            boxes: Buffer::filled(machine, 2 * capacity.div_ceil(LEAF), Rect::EMPTY)?,
        })
    }

    /// The box of some leaves, and where they divide.
    #[inline]
    fn node(leaves: &Range<usize>) -> (usize, usize) {
        let middle = leaves.start + leaves.len() / 2;
        (2 * middle - usize::from(leaves.len() > 1), middle)
    }

    fn positions(&self, leaves: &Range<usize>) -> Range<usize> {
        leaves.start * LEAF..(leaves.end * LEAF).min(self.order.len())
    }

    fn arrange(&mut self, leaves: Range<usize>) -> Rect {
        let ((node, middle), positions) = (Self::node(&leaves), self.positions(&leaves));
        let rect = |&at: &u32| *key(&self.words[at as usize * self.width..]);
        self.boxes[node] = if leaves.len() == 1 {
            self.order[positions].iter().fold(Rect::EMPTY, |all, at| all.union(&rect(at)))
        } else {
            halve(&mut self.order[positions], (middle - leaves.start) * LEAF, rect);
            self.arrange(leaves.start..middle).union(&self.arrange(middle..leaves.end))
        };
        self.boxes[node]
    }

    /// Passes on the tuples in these leaves whose keys meet `window`.
    fn search(&self, leaves: Range<usize>, window: &Rect, found: &mut Sink) -> Result<()> {
        if leaves.len() == 1 {
            for &at in &self.order[self.positions(&leaves)] {
                let tuple = &self.words[at as usize * self.width..][..self.width];
                if key(tuple).intersects(window) {
                    found(tuple)?;
                }
            }
            return Ok(());
        }
        let middle = Self::node(&leaves).1;
        for half in [leaves.start..middle, middle..leaves.end] {
            if self.boxes[Self::node(&half).0].intersects(window) {
                self.search(half, window, found)?;
            }
        }
        Ok(())
    }

    /// Probes it with each tuple of `other`, and empties it.
    fn probe(&mut self, other: &dyn Tuples, reach: f64, matches: &mut Matches) -> Result<()> {
        let leaves = self.order.len().div_ceil(LEAF);
        if leaves > 0 {
            self.arrange(0..leaves);
            other.scan(&mut |tuple| {
                self.search(0..leaves, &key(tuple).grown(reach), &mut |own| matches(own, tuple))
            })?;
        }
        self.words.clear();
        self.order.clear();
        Ok(())
    }
}

/// Loads `loaded`, a memoryful at a time, and scans `scanned` for each. The caller accounts for one
/// scan of both.
pub(super) fn match_blocks(
    loaded: &dyn Tuples,
    scanned: &dyn Tuples,
    reach: f64,
    figures: &mut Figures,
    matches: &mut Matches,
) -> Result<()> {
    let capacity = loaded.count().min(Table::room_for(loaded)) as usize;
    let mut table = Table::new(loaded.machine(), capacity, loaded.width())?;
    loaded.scan(&mut |tuple| {
        if table.order.len() == capacity {
            figures.at_most += scanned.scan_at_most();
            table.probe(scanned, reach, matches)?;
        }
        table.order.push(table.order.len() as u32)?;
        Ok(table.words.extend_from_slice(tuple)?)
    })?;
    table.probe(scanned, reach, matches)
}

/// Runs `join` with the smaller of the two first, while `matches` still gets the build tuple first.
pub(super) fn smaller_first(
    build: &dyn Tuples,
    probe: &dyn Tuples,
    matches: &mut Matches,
    join: impl FnOnce(&dyn Tuples, &dyn Tuples, &mut Matches) -> Result<()>,
) -> Result<()> {
    if build.size() <= probe.size() {
        join(build, probe, matches)
    } else {
        join(probe, build, &mut |probe, build| matches(build, probe))
    }
}
