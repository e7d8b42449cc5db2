//! What insertion and deletion share: writing nodes, and keeping their ancestors exact.
//!
//! A node of an earlier generation may belong to a clone of the tree or to a committed state of
//! an index file. It is never changed, but copied, together with the path to it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use outcore_storage::{Buffer, PageId};
use outcore_theory::Axis;

use super::node::NodeMut;
use super::{Branch, Entry, MaxInfo, Node, RTree, Sides};
use crate::Result;

/// One version of a tree, shared by its clones.
#[derive(Debug)]
pub(super) struct Generation {
    pub(super) number: u64,
    /// Whether a later version shares its nodes.
    frozen: AtomicBool,
}

impl Generation {
    pub(super) fn new(number: u64) -> Arc<Self> {
        Arc::new(Self { number, frozen: AtomicBool::new(false) })
    }
}

/// The way down from the root: each inner node's page, and the slot of the entry followed.
pub(super) type Path = Vec<(PageId, usize)>;

impl RTree {
    /// Runs a change. One that fails may be half done, so the tree refuses all use after it.
    pub(super) fn change(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if Arc::strong_count(&self.generation) > 1 || self.generation.frozen.load(Relaxed) {
            self.freeze();
            self.generation = Generation::new(self.generation.number + 1);
        }
        work(self).inspect_err(|_| self.broken = true)
    }

    /// From now on, neither this tree nor a clone changes any of its present nodes.
    pub(crate) fn freeze(&self) {
        self.generation.frozen.store(true, Relaxed);
    }

    pub(super) fn allocate(&mut self) -> Result<PageId> {
        self.shape.nodes += 1;
        Ok(self.file.allocate()?)
    }

    /// Gives up the page of a node that `generation` wrote.
    pub(super) fn release(&mut self, page: PageId, generation: u64) -> Result<()> {
        self.shape.nodes = self.shape.nodes.saturating_sub(1);
        if generation == self.generation.number {
            self.file.free(page)?;
        }
        Ok(())
    }

    pub(super) fn edit<T>(&self, page: PageId, edit: impl FnOnce(&mut NodeMut) -> T) -> Result<T> {
        Ok(edit(&mut self.layout.edit(&mut self.file.write(page)?)))
    }

    /// Makes `page` a node of these entries, and returns what its parent must hold for it.
    pub(super) fn store(&self, page: PageId, level: u32, entries: &[Branch]) -> Result<Branch> {
        let mut bytes = self.file.create(page)?;
        let mut node = self.layout.format(&mut bytes, level, self.generation.number);
        entries.iter().for_each(|branch| node.push(branch));
        Ok(node.summary(page))
    }

    /// Copies those nodes on the way to `page`, and `page` itself, that earlier generations
    /// wrote. Returns where `page` is then.
    pub(super) fn thaw(&mut self, path: &mut Path, page: PageId) -> Result<PageId> {
        path.push((page, 0));
        for depth in 0..path.len() {
            let (old, level) = (path[depth].0, self.root_level() - depth as u32);
            let generation = self.node(old, level)?.generation();
            if generation == self.generation.number {
                continue;
            }
            let new = self.allocate()?;
            {
                let node = self.node(old, level)?;
                let mut bytes = self.file.create(new)?;
                bytes.copy_from_slice(node.bytes());
                self.layout.edit(&mut bytes).set_generation(self.generation.number);
            }
            self.release(old, generation)?;
            path[depth].0 = new;
            match path[..depth].last() {
                Some(&(parent, slot)) => {
                    self.edit(parent, |node| node.entries()[slot].id = new.0)?
                }
                None => self.shape.root = new,
            }
        }
        Ok(path.pop().map_or(page, |(page, _)| page))
    }

    /// An entry with its max-info. An NMAX tree has to visit the child for that.
    fn branch(&self, node: &Node, slot: usize) -> Result<Branch> {
        let entry: Entry = node.entries()[slot];
        let sides = match (self.max_info(), node.emax()) {
            (MaxInfo::None, _) => Sides::default(),
            (_, Some(emax)) => emax[slot],
            _ if node.is_leaf() => Sides::of(&entry.rect),
            _ => self.node(entry.child(), node.level() - 1)?.nmax().unwrap_or_default(),
        };
        Ok(Branch { entry, sides })
    }

    /// A node's entries, with room for one more.
    pub(super) fn load(&self, page: PageId, level: u32) -> Result<Buffer<Branch>> {
        let mut entries = Buffer::with_capacity(self.machine(), self.layout.capacity(level) + 1)?;
        let node = self.node(page, level)?;
        for slot in 0..node.entries().len() {
            entries.push(self.branch(&node, slot)?)?;
        }
        Ok(entries)
    }

    /// Recomputes the NMAX of a node, if it may have come from `lost`, the max-info that one of
    /// its entries had. Returns what the parent must hold for the node now.
    pub(super) fn tighten(&self, page: PageId, level: u32, lost: Option<Sides>) -> Result<Branch> {
        let node = self.node(page, level)?;
        let entry = Entry { rect: node.rect(), id: page.0 };
        let (Some(nmax), Some(lost)) = (node.nmax(), lost) else {
            return Ok(Branch { entry, sides: node.nmax().unwrap_or_default() });
        };
        if Axis::BOTH.into_iter().all(|axis| lost.on(axis) < nmax.on(axis)) {
            return Ok(Branch { entry, sides: nmax });
        }
        let mut sides = Sides::default();
        for slot in 0..node.entries().len() {
            sides = sides.max(self.branch(&node, slot)?.sides);
            if sides == nmax {
                return Ok(Branch { entry, sides });
            }
        }
        drop(node);
        self.edit(page, |node| node.set_nmax(sides))?;
        Ok(Branch { entry, sides })
    }

    /// Tells the ancestors on `path` that the node below them is now `new`, and may have shrunk.
    /// Its NMAX was `old`: a parent's own can fall only if it came from there.
    pub(super) fn refit(
        &mut self,
        path: &[(PageId, usize)],
        mut old: Sides,
        mut new: Branch,
    ) -> Result<()> {
        for (depth, &(page, slot)) in path.iter().enumerate().rev() {
            let level = self.root_level() - depth as u32;
            let node = self.node(page, level)?;
            if node.entries()[slot] == new.entry && old == new.sides {
                return Ok(());
            }
            let nmax = node.nmax().unwrap_or_default();
            drop(node);
            self.edit(page, |node| node.set(slot, &new))?;
            new = self.tighten(page, level, (old != new.sides).then_some(old))?;
            old = nmax;
        }
        self.shape.extent = new.entry.rect;
        Ok(())
    }
}
