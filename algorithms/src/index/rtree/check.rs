//! The invariants of a tree.

use outcore_storage::PageId;

use super::node::damaged;
use super::sides::Dmax;
use super::{Branch, Entry, Node, RTree, Shape, Sides};
use crate::Result;

type Visit<'a> = dyn FnMut(PageId, &Node) -> Result<()> + 'a;

impl RTree {
    /// Verifies every invariant, requesting each node once.
    ///
    /// All leaves are on level 0; nodes are at least 40% full, and an inner root has two entries;
    /// records are valid; each inner rectangle is the smallest around its child; and the counts,
    /// the extent, DMAX, NMAX and EMAX are exact.
    pub fn check(&self) -> Result<()> {
        self.check_with(&mut |_, _| Ok(()))
    }

    /// As [`check`](Self::check), and shows `visit` each node.
    pub(crate) fn check_with(&self, visit: &mut Visit) -> Result<()> {
        let mut found = Shape { len: 0, nodes: 0, dmax: Dmax::default(), ..self.shape };
        let newest = self.generation.number;
        let root = self.check_below(self.root(), self.root_level(), newest, &mut found, visit)?;
        found.extent = root.entry.rect;
        if found != self.shape {
            let cause = format!("it claims {:?}, but its nodes have {found:?}", self.shape);
            return Err(damaged(&self.file, cause));
        }
        Ok(())
    }

    fn check_below(
        &self,
        page: PageId,
        level: u32,
        newest: u64,
        found: &mut Shape,
        visit: &mut Visit,
    ) -> Result<Branch> {
        let require = |holds: bool, fault: &str| match holds {
            true => Ok(()),
            false => Err(damaged(&self.file, format!("the node in page {page} {fault}"))),
        };
        let node = self.node(page, level)?;
        visit(page, &node)?;
        found.nodes += 1;
        require(found.nodes <= self.nodes(), "is one more than the tree claims to have")?;
        require(node.generation() <= newest, "is newer than its parent")?;
        let minimum = match (page == self.root(), level) {
            (true, 0) => 0,
            (true, _) => 2,
            (false, _) => self.layout.minimum(level),
        };
        require(node.entries().len() >= minimum, "has too few entries")?;
        let mut sides = Sides::default();
        for (slot, entry) in node.entries().iter().enumerate() {
            require(entry.rect.validated().is_ok(), "has a rectangle that is not valid")?;
            if level == 0 {
                found.len += 1;
                found.dmax.add(Sides::of(&entry.rect));
                sides = sides.max(Sides::of(&entry.rect));
                continue;
            }
            let child =
                self.check_below(entry.child(), level - 1, node.generation(), found, visit)?;
            require(child.entry == *entry, "has a rectangle that does not fit its child")?;
            require(node.emax().is_none_or(|emax| emax[slot] == child.sides), "has a wrong EMAX")?;
            sides = sides.max(child.sides);
        }
        require(node.nmax().is_none_or(|nmax| nmax == sides), "has a wrong NMAX")?;
        Ok(Branch { entry: Entry { rect: node.rect(), id: page.0 }, sides })
    }
}
