//! The seed levels of a seeded tree: a copy of the top k levels of A's R-tree, kept in M.
//!
//! They guide each rectangle of B down to a slot, as an R-tree guides an insertion. Once the
//! subtrees are grown, their boxes are fitted to what lies below, and the join descends through
//! them and through A's tree together.

use std::ops::Range;

use outcore_storage::{Buffer, Bytes};
use outcore_theory::{Operand, Predicate, Rect};

use super::buckets::Buckets;
use super::tuples::Tuples;
use crate::index::rtree::{Bounded, RTree, choose_subtree, cover};
use crate::join::rtree::Subtree;
use crate::{Error, Result};

/// What a slot takes of M later on: the head of its file, and the root of its subtree.
const SLOT_BYTES: usize = 16 + size_of::<Subtree>();

/// The copy of one entry of A's tree.
struct Seed {
    /// The node that the entry points to in A, with its box there.
    original: Subtree,
    /// Its box in the seeded tree.
    rect: Rect,
    /// Its entries on the next seed level. For a slot, its place among the grown subtrees.
    below: Range<usize>,
}

impl Seed {
    fn copy_of(original: Subtree) -> Self {
        Self { original, rect: original.rect, below: 0..0 }
    }
}

impl Bounded for Seed {
    fn rect(&self) -> &Rect {
        &self.rect
    }
}

pub(super) struct SeedLevels {
    /// An entry for the root, then the entries of each copied level. The last are the slots.
    levels: Vec<Buffer<Seed>>,
}

impl SeedLevels {
    /// Copies `count` levels, or all above the leaves if those are fewer. It is an error if they
    /// may take more than a third of the available memory.
    pub(super) fn copy(tree: &RTree, count: usize) -> Result<Self> {
        let machine = tree.machine();
        let allowed = machine.available() / 3;
        let mut taken = 0;
        let mut levels = Vec::new();
        let mut lowest = Buffer::with_capacity(machine, 1)?;
        lowest.push(Seed::copy_of(Subtree::root(tree)))?;
        for level in (1..tree.height()).rev().take(count) {
            let most = lowest.len() * tree.capacity(level);
            taken += most * size_of::<Seed>();
            let needed = taken + most * SLOT_BYTES;
            if needed > allowed {
                return Err(Error::Limit(format!(
                    "with levels={count}, seeded-tree needs at least {} of memory for the levels \
                     that it copies and its other work. Give it more memory, or fewer levels",
                    Bytes((3 * needed).next_multiple_of(1 << 10))
                )));
            }
            let mut entries = Buffer::with_capacity(machine, most)?;
            for seed in lowest.iter_mut() {
                let first = entries.len();
                for entry in tree.node(seed.original.page, level)?.entries() {
                    let child = Subtree { page: entry.child(), level: level - 1, rect: entry.rect };
                    entries.push(Seed::copy_of(child))?;
                }
                seed.below = first..entries.len();
            }
            levels.push(std::mem::replace(&mut lowest, entries));
        }
        levels.push(lowest);
        Ok(Self { levels })
    }

    /// k, the levels that were copied.
    pub(super) fn depth(&self) -> usize {
        self.levels.len() - 1
    }

    /// The nodes that were copied.
    pub(super) fn nodes(&self) -> usize {
        self.levels[..self.depth()].iter().map(|level| level.len()).sum()
    }

    pub(super) fn slots(&self) -> usize {
        self.levels[self.depth()].len()
    }

    /// The slot for `rect`, by least enlargement on each level. There is none if it is farther
    /// than `reach` from all slots as they were copied, since it then has no partner.
    pub(super) fn insert(&mut self, rect: &Rect, reach: f64) -> Option<usize> {
        if !self.meets(0, 0, &rect.grown(reach)) {
            return None;
        }
        let mut choices = 0..1;
        let mut chosen = 0;
        for level in &mut self.levels {
            chosen = choices.start + choose_subtree(&level[choices], rect, false);
            level[chosen].rect = level[chosen].rect.union(rect);
            choices = level[chosen].below.clone();
        }
        Some(chosen)
    }

    fn meets(&self, depth: usize, at: usize, window: &Rect) -> bool {
        let seed = &self.levels[depth][at];
        seed.original.rect.intersects(window)
            && (depth == self.depth()
                || seed.below.clone().any(|child| self.meets(depth + 1, child, window)))
    }

    /// Hangs `roots` below the slots whose files are not empty, and fits all boxes to them.
    pub(super) fn attach(&mut self, files: &Buckets, roots: &[Subtree]) {
        let depth = self.depth();
        let mut attached = 0;
        for (slot, file) in self.levels[depth].iter_mut().zip(files.iter()) {
            slot.rect = Rect::EMPTY;
            if file.count() > 0 {
                slot.rect = roots[attached].rect;
                slot.below = attached..attached + 1;
                attached += 1;
            }
        }
        for depth in (0..depth).rev() {
            let (upper, lower) = self.levels.split_at_mut(depth + 1);
            for seed in upper[depth].iter_mut() {
                seed.rect = cover(&lower[0][seed.below.clone()]);
            }
        }
    }
}

/// The join of A's tree with the seed levels, down to the slots.
pub(super) struct SeedJoin<'a> {
    pub(super) tree: &'a RTree,
    pub(super) seeds: &'a SeedLevels,
    pub(super) predicate: Predicate,
    /// Joins a node of A with the grown subtree of this number.
    pub(super) join_below: &'a mut dyn FnMut(Subtree, usize) -> Result<()>,
    /// The requests for nodes of A so far.
    pub(super) requests: u64,
}

impl SeedJoin<'_> {
    pub(super) fn run(&mut self) -> Result<()> {
        let root = Subtree::root(self.tree);
        if self.may_match(&root.rect, &self.seeds.levels[0][0]) {
            self.descend(root, 0, 0)?;
        }
        Ok(())
    }

    fn may_match(&self, rect: &Rect, seed: &Seed) -> bool {
        !seed.rect.is_empty()
            && self.predicate.may_hold(Operand::Inside(*rect), Operand::Inside(seed.rect))
    }

    /// Takes the seed's entries one by one, so that all pairs with one subtree come together. It
    /// holds no frame meanwhile, and requests `node` again after each pair.
    fn descend(&mut self, node: Subtree, depth: usize, at: usize) -> Result<()> {
        let seeds = self.seeds;
        let below = seeds.levels[depth][at].below.clone();
        if depth == seeds.depth() {
            return (self.join_below)(node, below.start);
        }
        let mut held = None;
        for child in below {
            let seed = &seeds.levels[depth + 1][child];
            let mut next = 0;
            loop {
                let page = match held.take() {
                    Some(page) => page,
                    None => {
                        self.requests += 1;
                        self.tree.node(node.page, node.level)?
                    }
                };
                let mut entries = page.entries().iter().enumerate().skip(next);
                let Some((slot, &entry)) = entries.find(|(_, it)| self.may_match(&it.rect, seed))
                else {
                    held = Some(page);
                    break;
                };
                drop(page);
                next = slot + 1;
                let partner =
                    Subtree { page: entry.child(), level: node.level - 1, rect: entry.rect };
                self.descend(partner, depth + 1, child)?;
            }
        }
        Ok(())
    }
}
