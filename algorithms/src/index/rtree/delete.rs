//! Deletion with condensing (Guttman 1984, §3.3).
//!
//! An underfull node leaves the tree, and its entries are inserted again on their own level. It
//! keeps its page until then, so the waiting entries take no memory.

use outcore_storage::PageId;
use outcore_theory::Record;

use super::edit::Path;
use super::sides::Dmax;
use super::{RTree, Sides};
use crate::Result;

impl RTree {
    /// Removes one record with this rectangle and row, and says whether there was one.
    ///
    /// Finding it requests the nodes whose rectangles contain it. Removing the last record that
    /// attains DMAX scans the tree for the new one. Errors are as for [`insert`](Self::insert).
    pub fn delete(&mut self, record: Record) -> Result<bool> {
        let mut path = Path::new();
        if !self.find(&record, self.root(), self.root_level(), &mut path)? {
            return Ok(false);
        }
        self.change(|tree| {
            let sides = Sides::of(&record.rect);
            tree.condense(path, sides)?;
            tree.shape.len = tree.shape.len.saturating_sub(1);
            if !tree.shape.dmax.remove(sides) {
                let mut dmax = Dmax::default();
                tree.scan(|record| {
                    dmax.add(Sides::of(&record.rect));
                    Ok(())
                })?;
                tree.shape.dmax = dmax;
            }
            Ok(())
        })?;
        Ok(true)
    }

    /// Extends `path` down to the record's own slot, if the record lies below `page`.
    fn find(&self, record: &Record, page: PageId, level: u32, path: &mut Path) -> Result<bool> {
        let node = self.node(page, level)?;
        for (slot, entry) in node.entries().iter().enumerate() {
            if entry.rect.contains(&record.rect) {
                path.push((page, slot));
                let found = match level {
                    0 => entry.record() == *record,
                    _ => self.find(record, entry.child(), level - 1, path)?,
                };
                if found {
                    return Ok(true);
                }
                path.pop();
            }
        }
        Ok(false)
    }

    /// Removes the entry at the end of `path`, whose max-info is `lost`.
    fn condense(&mut self, mut path: Path, mut lost: Sides) -> Result<()> {
        let Some((leaf, mut slot)) = path.pop() else { return Ok(()) };
        let mut page = self.thaw(&mut path, leaf)?;
        // One for each level from the leaves up.
        let mut orphans = Vec::new();
        loop {
            let level = orphans.len() as u32;
            let nmax = self.node(page, level)?.nmax().unwrap_or_default();
            let left = self.edit(page, |node| {
                node.swap_remove(slot);
                node.entries().len()
            })?;
            if left < self.layout.minimum(level)
                && let Some(parent) = path.pop()
            {
                orphans.push(page);
                ((page, slot), lost) = (parent, nmax);
                continue;
            }
            let rest = self.tighten(page, level, Some(lost))?;
            self.refit(&path, nmax, rest)?;
            break;
        }
        for (level, &orphan) in orphans.iter().enumerate().rev() {
            let entries = self.load(orphan, level as u32)?;
            self.release(orphan, self.generation.number)?;
            entries.iter().try_for_each(|branch| self.place(branch, level as u32, &mut 0))?;
        }
        self.shorten()
    }

    /// Replaces a root that has one child by that child.
    fn shorten(&mut self) -> Result<()> {
        while self.root_level() > 0 {
            let root = self.node(self.root(), self.root_level())?;
            let (&[only], generation) = (root.entries(), root.generation()) else { break };
            drop(root);
            self.release(self.root(), generation)?;
            self.shape.root = only.child();
            self.shape.height -= 1;
        }
        Ok(())
    }
}
