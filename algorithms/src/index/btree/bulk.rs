//! Building a tree from sorted entries, along its right edge.

use bytemuck::Pod;
use outcore_storage::{Machine, PageId};

use super::{BTree, Branch, Entry};
use crate::{Error, Result};

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// A tree of entries that come in strictly increasing order of key, with full nodes.
    ///
    /// It takes O(N/B) I/Os: with 2h frames in the pool, little more than a write for each page.
    /// For a stream, map its [`iter`](outcore_storage::Stream::iter) to pairs.
    pub fn bulk_load(
        machine: &Machine,
        entries: impl IntoIterator<Item = Result<(K, V)>>,
    ) -> Result<Self> {
        let mut tree = Self::new(machine)?;
        // The last node of each level.
        let mut edge = vec![tree.root];
        let mut previous = None;
        for entry in entries {
            let (key, value) = entry?;
            if previous.replace(key).is_some_and(|previous| previous >= key) {
                return Err(Error::Usage(format!(
                    "a bulk load needs increasing keys, but entry {} is not above the one before",
                    tree.len
                )));
            }
            tree.push(&mut edge, 0, Entry { key, value })?;
            tree.len += 1;
        }
        // From the top, so that each last node has a full sibling under the same parent.
        for level in (1..edge.len()).rev() {
            let children = tree.pages.read::<Branch<K>>(edge[level], level)?.len();
            tree.even_out(edge[level], level, children - 1)?;
        }
        Ok(tree)
    }

    fn push<T: Pod>(
        &mut self,
        edge: &mut Vec<PageId>,
        level: usize,
        entry: Entry<K, T>,
    ) -> Result<()> {
        let mut node = self.pages.write(edge[level], level)?;
        if !node.is_full() {
            node.append(&[entry]);
            return Ok(());
        }
        drop(node);
        let sibling = self.allocate(level)?;
        self.pages.write::<Entry<K, T>>(edge[level], level)?.set_next(Some(sibling));
        self.pages.create(sibling, level)?.append(&[entry]);
        edge[level] = sibling;
        let branch = Entry { key: entry.key, value: sibling };
        if level < self.root_level {
            return self.push(edge, level + 1, branch);
        }
        self.grow(branch)?;
        edge.push(self.root);
        Ok(())
    }
}
