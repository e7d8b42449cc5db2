//! Insertion as in the R*-tree (Beckmann, Kriegel, Schneider and Seeger 1990, §4.3).
//!
//! The first overflow on each level during one insertion sends 30% of the node's entries back
//! through the root; any other splits the node. An overflow borrows a little over two pages of M,
//! and half a page a level for the entries that wait.

use outcore_storage::{Buffer, PageId};
use outcore_theory::{Record, Rect};

use super::edit::Path;
use super::{Branch, Item, RTree, choose_subtree, pick_reinserts, split, validated};
use crate::Result;

impl RTree {
    /// Adds a record, in O(log_B N) I/Os for it and for each entry that is reinserted. Changed
    /// pages stay in the pool until they are evicted or flushed.
    ///
    /// A rectangle that is not valid is refused and changes nothing. After any other error this
    /// handle is of no more use, while earlier clones of it are.
    pub fn insert(&mut self, record: Record) -> Result<()> {
        let branch = validated(record)?.branch();
        self.change(|tree| tree.place(&branch, 0, &mut 0))?;
        self.shape.len += 1;
        self.shape.dmax.add(branch.sides);
        Ok(())
    }

    /// Puts `new` in a node on `level`. `reinserted` has a bit for each level that overflowed.
    pub(super) fn place(&mut self, new: &Branch, level: u32, reinserted: &mut u64) -> Result<()> {
        let (mut path, mut page) = (Path::new(), self.root());
        // The nodes on the path from this depth on do not cover the new entry yet.
        let mut stale = usize::MAX;
        for above in (level + 1..=self.root_level()).rev() {
            let node = self.node(page, above)?;
            let slot = choose_subtree(node.entries(), &new.entry.rect, above == 1);
            let entry = node.entries()[slot];
            let longest = node.emax().map(|emax| emax[slot]).or(node.nmax());
            if !entry.rect.contains(&new.entry.rect)
                || longest.is_some_and(|sides| sides.max(new.sides) != sides)
            {
                stale = stale.min(path.len());
            }
            path.push((page, slot));
            page = entry.child();
        }
        let node = self.node(page, level)?;
        let (mut count, generation) = (node.entries().len(), node.generation());
        drop(node);
        // No node is newer than its parent, so if this one is current, the whole path is.
        if generation != self.generation.number {
            page = self.thaw(&mut path, page)?;
        }
        for &(ancestor, slot) in path.iter().skip(stale) {
            self.edit(ancestor, |node| node.enlarge(slot, new))?;
        }
        self.shape.extent = self.shape.extent.union(&new.entry.rect);

        let (mut extra, mut level) = (*new, level);
        while count == self.layout.capacity(level) {
            let mut entries = self.load(page, level)?;
            entries.push(extra)?;
            if !path.is_empty() && *reinserted & 1 << level == 0 {
                *reinserted |= 1 << level;
                return self.reinsert(&path, page, level, entries, reinserted);
            }
            let halves = self.divide(page, level, entries)?;
            level += 1;
            let Some((parent, slot)) = path.pop() else {
                self.shape.root = self.allocate()?;
                self.shape.height += 1;
                return self.store(self.root(), level, &halves).map(drop);
            };
            count = self.edit(parent, |node| {
                node.set(slot, &halves[0]);
                node.entries().len()
            })?;
            (page, extra) = (parent, halves[1]);
        }
        self.edit(page, |node| node.push(&extra))
    }

    fn divide(
        &mut self,
        page: PageId,
        level: u32,
        mut entries: Buffer<Branch>,
    ) -> Result<[Branch; 2]> {
        let mut scratch = Buffer::filled(self.machine(), entries.len(), Rect::EMPTY)?;
        let cut = split(&mut entries[..], self.layout.minimum(level), &mut scratch);
        drop(scratch);
        let first = self.store(page, level, &entries[..cut])?;
        let sibling = self.allocate()?;
        Ok([first, self.store(sibling, level, &entries[cut..])?])
    }

    fn reinsert(
        &mut self,
        path: &Path,
        page: PageId,
        level: u32,
        mut entries: Buffer<Branch>,
        reinserted: &mut u64,
    ) -> Result<()> {
        let staying = pick_reinserts(&mut entries[..]);
        let rest = self.store(page, level, &entries[..staying])?;
        let mut leaving = Buffer::with_capacity(self.machine(), entries.len() - staying)?;
        leaving.extend_from_slice(&entries[staying..])?;
        drop(entries);
        let mut old = rest.sides;
        if self.max_info() != super::MaxInfo::None {
            old = leaving.iter().fold(old, |all, branch: &Branch| all.max(branch.sides));
        }
        self.refit(path, old, rest)?;
        leaving.iter().try_for_each(|branch| self.place(branch, level, reinserted))
    }
}
