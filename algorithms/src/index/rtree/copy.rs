//! Copying a tree into another file, without the pages that it no longer uses.

use bytemuck::cast_slice_mut;
use outcore_storage::{Buffer, PageFile, PageId};

use super::node::damaged;
use super::{RTree, Shape};
use crate::Result;

impl RTree {
    /// Appends the nodes to `file`, children before their parent, and returns the copy. It
    /// requests and writes each node once, and takes one page of M a level.
    pub(crate) fn copy_into(&self, file: &PageFile) -> Result<Self> {
        let first = file.extend(self.nodes())?;
        let mut next = first;
        let root = self.copy_below(self.root(), self.root_level(), file, &mut next)?;
        if next.0 - first.0 != self.nodes() {
            return Err(damaged(&self.file, "it has fewer nodes than it claims".into()));
        }
        Ok(Self::assemble(file, self.max_info(), Shape { root, ..self.shape }, 0))
    }

    fn copy_below(
        &self,
        page: PageId,
        level: u32,
        file: &PageFile,
        next: &mut PageId,
    ) -> Result<PageId> {
        let page_size = self.machine().page_size();
        let mut words = Buffer::filled(self.machine(), page_size.div_ceil(8), 0u64)?;
        let bytes = &mut cast_slice_mut(&mut words[..])[..page_size];
        bytes.copy_from_slice(self.node(page, level)?.bytes());
        let mut node = self.layout.edit(bytes);
        node.set_generation(0);
        if level > 0 {
            for entry in node.entries() {
                entry.id = self.copy_below(entry.child(), level - 1, file, next)?.0;
            }
        }
        file.write_pages(*next, bytes)?;
        Ok(std::mem::replace(next, PageId(next.0 + 1)))
    }
}
