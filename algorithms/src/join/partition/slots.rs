//! The slot index (§3.1): the entries of one level of an R-tree, in groups.

use std::ops::Range;

use outcore_storage::{Buffer, Machine};
use outcore_theory::Rect;

use super::tuples::Subtrees;
use crate::Result;
use crate::index::rtree::{
    Entry, RTree, choose_subtree, cover, hilbert_key, pick_reinserts, split,
};

/// How the slot index join groups the entries of an R-tree into slots.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Split {
    /// IRS: insert, reinsert and split, as an R*-tree fills its leaves.
    #[default]
    Irs,
    /// SplitXL: equal groups in the order of the western edges.
    Xl,
    /// SplitHC: equal groups in the Hilbert order of the centres.
    Hilbert,
}

/// All the entries of one level.
pub(super) struct Level {
    pub(super) entries: Buffer<Entry>,
    /// The level of the nodes that they point to.
    level: u32,
    /// The nodes that were read to find them.
    pub(super) nodes_above: usize,
}

/// The topmost level that has more than `more_than` entries. It stays higher if they might take
/// more than `memory` bytes, but always opens a single entry, unless that points to a leaf.
pub(super) fn entries_below(top: &Subtrees, more_than: f64, memory: usize) -> Result<Level> {
    let (tree, mut level, mut nodes_above) = (top.tree, top.level, 0);
    let mut entries = copied(tree.machine(), top.entries)?;
    while level > 0 {
        let most = entries.len() * tree.capacity(level);
        let enough = entries.len() as f64 > more_than || most * size_of::<Entry>() > memory;
        if enough && entries.len() > 1 {
            break;
        }
        let mut below = Buffer::with_capacity(tree.machine(), most)?;
        for entry in entries.iter() {
            below.extend_from_slice(tree.node(entry.child(), level)?.entries())?;
        }
        nodes_above += entries.len();
        (entries, level) = (copied(tree.machine(), &below)?, level - 1);
    }
    Ok(Level { entries, level, nodes_above })
}

fn copied<T: Clone>(machine: &Machine, items: &[T]) -> Result<Buffer<T>> {
    let mut buffer = Buffer::with_capacity(machine, items.len())?;
    buffer.extend_from_slice(items)?;
    Ok(buffer)
}

/// Entries of one level, slot by slot.
pub(super) struct SlotIndex<'a> {
    tree: &'a RTree,
    pub(super) entries: Buffer<Entry>,
    pub(super) level: u32,
    /// Where each slot's entries end.
    ends: Buffer<usize>,
}

impl<'a> SlotIndex<'a> {
    /// About `slots` slots, and never more than `most`.
    pub(super) fn new(
        tree: &'a RTree,
        Level { mut entries, level, .. }: Level,
        policy: Split,
        slots: usize,
        most: usize,
    ) -> Result<Self> {
        let (machine, len, extent) = (tree.machine(), entries.len(), cover(&entries));
        let slots = slots.min(len);
        match policy {
            _ if slots == len || slots == 1 => {}
            Split::Xl => entries.sort_unstable_by(|a, b| a.rect.xmin.total_cmp(&b.rect.xmin)),
            Split::Hilbert => entries.sort_unstable_by_key(|each| hilbert_key(&each.rect, &extent)),
            Split::Irs => {
                // Slots end up 70% full on average.
                let mut capacity = (10 * len).div_ceil(7 * slots);
                loop {
                    if let Some(ends) = Irs::group(machine, &mut entries, capacity, most)? {
                        return Ok(Self { tree, entries, level, ends });
                    }
                    capacity += capacity / 8 + 1;
                }
            }
        }
        let mut ends = Buffer::with_capacity(machine, slots)?;
        (1..=slots).try_for_each(|slot| ends.push(slot * len / slots))?;
        Ok(Self { tree, entries, level, ends })
    }

    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    fn span(&self, slot: usize) -> Range<usize> {
        slot.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[slot]
    }

    pub(super) fn slot(&self, slot: usize) -> Subtrees<'_> {
        Subtrees { tree: self.tree, entries: &self.entries[self.span(slot)], level: self.level }
    }

    pub(super) fn extents(&self) -> Result<Buffer<Rect>> {
        let mut extents = Buffer::with_capacity(self.tree.machine(), self.len())?;
        (0..self.len()).try_for_each(|slot| extents.push(cover(self.slot(slot).entries)))?;
        Ok(extents)
    }
}

/// The slot of an entry that is in none.
const NOWHERE: u32 = u32::MAX;

/// The state of IRS.
struct Irs<'a> {
    entries: &'a [Entry],
    capacity: usize,
    /// Each entry's slot.
    owners: Buffer<u32>,
    extents: Buffer<Rect>,
    sizes: Buffer<usize>,
    /// The entries of the slot that overflows, with their positions as ids.
    members: Buffer<Entry>,
    scratch: Buffer<Rect>,
    waiting: Buffer<u32>,
}

impl Irs<'_> {
    /// Orders `entries` by slot and says where each slot ends, unless more than `most` arise.
    fn group(
        machine: &Machine,
        entries: &mut [Entry],
        capacity: usize,
        most: usize,
    ) -> Result<Option<Buffer<usize>>> {
        let most = most.min(entries.len());
        let mut irs = Irs {
            entries,
            capacity,
            owners: Buffer::filled(machine, entries.len(), NOWHERE)?,
            extents: Buffer::with_capacity(machine, most + 1)?,
            sizes: Buffer::with_capacity(machine, most + 1)?,
            members: Buffer::with_capacity(machine, capacity + 1)?,
            scratch: Buffer::filled(machine, capacity + 1, Rect::EMPTY)?,
            waiting: Buffer::with_capacity(machine, capacity)?,
        };
        irs.extents.push(entries[0].rect)?;
        irs.sizes.push(0)?;
        for entry in 0..entries.len() as u32 {
            irs.waiting.push(entry)?;
            let mut overflowed = false;
            while let Some(entry) = irs.waiting.pop() {
                irs.insert(entry as usize, &mut overflowed)?;
                if irs.extents.len() > most {
                    return Ok(None);
                }
            }
        }
        let Irs { mut owners, sizes, .. } = irs;
        let (mut ends, mut end) = (Buffer::with_capacity(machine, sizes.len())?, 0);
        for slot in 0..sizes.len() as u32 {
            let unplaced = end..entries.len();
            for at in unplaced {
                if owners[at] == slot {
                    owners.swap(at, end);
                    entries.swap(at, end);
                    end += 1;
                }
            }
            ends.push(end)?;
        }
        Ok(Some(ends))
    }

    fn insert(&mut self, entry: usize, overflowed: &mut bool) -> Result<()> {
        let rect = self.entries[entry].rect;
        let slot = choose_subtree(&self.extents, &rect, true);
        self.owners[entry] = slot as u32;
        self.extents[slot] = self.extents[slot].union(&rect);
        self.sizes[slot] += 1;
        if self.sizes[slot] <= self.capacity {
            return Ok(());
        }
        self.members.clear();
        for at in (0..self.entries.len()).filter(|&at| self.owners[at] == slot as u32) {
            self.members.push(Entry { rect: self.entries[at].rect, id: at as u64 })?;
        }
        let (staying, owner) = if std::mem::replace(overflowed, true) {
            let cut = split(&mut self.members, (self.capacity * 2 / 5).max(1), &mut self.scratch);
            self.extents.push(cover(&self.members[cut..]))?;
            self.sizes.push(self.members.len() - cut)?;
            (cut, self.sizes.len() as u32 - 1)
        } else {
            (pick_reinserts(&mut self.members), NOWHERE)
        };
        (self.extents[slot], self.sizes[slot]) = (cover(&self.members[..staying]), staying);
        // The nearest is reinserted first.
        for leaving in self.members[staying..].iter().rev() {
            self.owners[leaving.id as usize] = owner;
            if owner == NOWHERE {
                self.waiting.push(leaving.id as u32)?;
            }
        }
        Ok(())
    }
}
