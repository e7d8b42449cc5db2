//! Range scans along the linked leaves.

use std::ops::{Bound, RangeBounds};

use bytemuck::Pod;
use outcore_storage::PageRef;

use super::{Entry, Nodes};
use crate::Result;
use crate::index::list_page::ListPage;

type Leaf<'a, K, V> = ListPage<PageRef<'a>, Entry<K, V>>;

/// The entries of a [`BTree::range`](super::BTree::range), in order. It holds one frame of the
/// pool, and ends after an error.
pub struct Cursor<'a, K, V> {
    nodes: Nodes<'a>,
    leaf: Option<Leaf<'a, K, V>>,
    at: usize,
    end: Bound<K>,
}

impl<'a, K: Pod + Ord, V: Pod> Cursor<'a, K, V> {
    pub(super) fn new(nodes: Nodes<'a>, leaf: Leaf<'a, K, V>, at: usize, end: Bound<K>) -> Self {
        Self { nodes, leaf: Some(leaf), at, end }
    }

    /// The next entry, without moving on.
    #[inline]
    pub fn peek(&mut self) -> Result<Option<(K, V)>> {
        while let Some(leaf) = &self.leaf {
            if let Some(&Entry { key, value }) = leaf.get(self.at) {
                let wanted = (Bound::Unbounded, self.end.as_ref()).contains(&key);
                return Ok(wanted.then_some((key, value)));
            }
            let next = leaf.next();
            (self.leaf, self.at) = (None, 0);
            self.leaf = next.map(|page| self.nodes.read(page, 0)).transpose()?;
        }
        Ok(None)
    }

    /// The next entry.
    #[inline]
    pub fn read(&mut self) -> Result<Option<(K, V)>> {
        let entry = self.peek()?;
        self.at += usize::from(entry.is_some());
        Ok(entry)
    }
}

impl<K: Pod + Ord, V: Pod> Iterator for Cursor<'_, K, V> {
    type Item = Result<(K, V)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
