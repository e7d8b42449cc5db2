//! Insertion with splits, and deletion with borrowing and merging.

use bytemuck::Pod;
use outcore_storage::PageId;

use super::{BTree, Branch, Entry, route, search};
use crate::Result;

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// Puts `value` under `key`, and returns the value that was there.
    ///
    /// It reads h pages and writes one, and reads one and writes two more for each split. Splits
    /// are O(1/B) an insertion, amortised.
    pub fn insert(&mut self, key: K, value: V) -> Result<Option<V>> {
        self.make_writable()?;
        self.pages.begin_update()?;
        let (old, sibling) = self.insert_below(self.root, self.root_level, Entry { key, value })?;
        if let Some(sibling) = sibling {
            self.grow(sibling)?;
        }
        self.len += u64::from(old.is_none());
        self.pages.end_update();
        Ok(old)
    }

    /// Removes the entry under `key`, and returns its value.
    ///
    /// It reads h pages and writes one, and O(1) more on each level that falls under half full.
    pub fn delete(&mut self, key: &K) -> Result<Option<V>> {
        self.make_writable()?;
        self.pages.begin_update()?;
        let (old, root_len) = self.delete_below(self.root, self.root_level, key)?;
        if self.root_level > 0 && root_len == 1 {
            let child = self.pages.read::<Branch<K>>(self.root, self.root_level)?[0].value;
            self.free(self.root, self.root_level)?;
            (self.root, self.root_level) = (child, self.root_level - 1);
        }
        self.len -= u64::from(old.is_some());
        self.pages.end_update();
        Ok(old)
    }

    /// Puts a new root over the old one and its sibling.
    pub(super) fn grow(&mut self, sibling: Branch<K>) -> Result<()> {
        let old = Entry { key: K::zeroed(), value: self.root };
        self.root_level += 1;
        self.root = self.allocate(self.root_level)?;
        self.pages.create(self.root, self.root_level)?.append(&[old, sibling]);
        Ok(())
    }

    /// Returns the old value, and the node's new right sibling if it was split.
    fn insert_below(
        &mut self,
        page: PageId,
        level: usize,
        entry: Entry<K, V>,
    ) -> Result<(Option<V>, Option<Branch<K>>)> {
        let key = entry.key;
        if level == 0 {
            let mut leaf = self.pages.write::<Entry<K, V>>(page, 0)?;
            return match search(&leaf, &key) {
                Ok(at) => Ok((Some(std::mem::replace(&mut leaf[at], entry).value), None)),
                Err(at) => {
                    drop(leaf);
                    Ok((None, self.add(page, 0, at, entry)?))
                }
            };
        }
        let (at, child, _) = self.step(page, level, &key)?;
        match self.insert_below(child, level - 1, entry)? {
            (old, Some(sibling)) => Ok((old, self.add(page, level, at + 1, sibling)?)),
            unsplit => Ok(unsplit),
        }
    }

    /// The position and page of the child where `key` belongs, and the number of children.
    fn step(&self, page: PageId, level: usize, key: &K) -> Result<(usize, PageId, usize)> {
        let node = self.pages.read::<Branch<K>>(page, level)?;
        let at = route(&node, key);
        Ok((at, node[at].value, node.len()))
    }

    fn add<T: Pod>(
        &mut self,
        page: PageId,
        level: usize,
        at: usize,
        entry: Entry<K, T>,
    ) -> Result<Option<Branch<K>>> {
        let mut node = self.pages.write(page, level)?;
        if !node.is_full() {
            node.insert(at, &[entry]);
            return Ok(None);
        }
        drop(node);
        let sibling = self.allocate(level)?;
        let mut left = self.pages.write(page, level)?;
        let mut right = self.pages.create(sibling, level)?;
        left.split(&mut right, sibling, at, entry);
        Ok(Some(Entry { key: right[0].key, value: sibling }))
    }

    /// Returns the old value, and the number of entries that the node is left with.
    fn delete_below(&mut self, page: PageId, level: usize, key: &K) -> Result<(Option<V>, usize)> {
        if level == 0 {
            let leaf = self.pages.read::<Entry<K, V>>(page, 0)?;
            let Ok(at) = search(&leaf, key) else { return Ok((None, leaf.len())) };
            drop(leaf);
            let mut leaf = self.pages.write::<Entry<K, V>>(page, 0)?;
            return Ok((Some(leaf.remove(at).value), leaf.len()));
        }
        let (at, child, len) = self.step(page, level, key)?;
        let (old, child_len) = self.delete_below(child, level - 1, key)?;
        if child_len >= self.minimum(level - 1) {
            return Ok((old, len));
        }
        Ok((old, len - usize::from(self.even_out(page, level, at.max(1))?)))
    }

    /// Shares the entries of children `at - 1` and `at` evenly, or merges them and says so.
    pub(super) fn even_out(&mut self, parent: PageId, level: usize, at: usize) -> Result<bool> {
        let mut node = self.pages.write::<Branch<K>>(parent, level)?;
        let (left, right) = (node[at - 1].value, node[at].value);
        let separator = match level {
            1 => self.share::<V>(left, right, 0)?,
            _ => self.share::<PageId>(left, right, level - 1)?,
        };
        if let Some(key) = separator {
            node[at].key = key;
            return Ok(false);
        }
        node.remove(at);
        drop(node);
        self.free(right, level - 1)?;
        Ok(true)
    }

    /// Returns the first key of `right`, unless it is left empty.
    fn share<T: Pod>(&self, left: PageId, right: PageId, level: usize) -> Result<Option<K>> {
        let mut left = self.pages.write::<Entry<K, T>>(left, level)?;
        let mut right = self.pages.write(right, level)?;
        let total = left.len() + right.len();
        if total >= 2 * self.minimum(level) {
            left.shift(&mut right, total / 2);
            return Ok(Some(right[0].key));
        }
        left.shift(&mut right, total);
        left.set_next(right.next());
        Ok(None)
    }
}
