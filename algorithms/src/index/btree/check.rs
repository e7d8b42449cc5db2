//! The invariants.

use bytemuck::Pod;
use outcore_storage::PageId;

use super::{BTree, Entry};
use crate::Result;

/// The keys of a subtree: from the first, and below the second.
type Keys<K> = (Option<K>, Option<K>);

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// Verifies the order of keys, the fill of nodes, the links and the length, in O(N/B) reads.
    pub fn check(&self) -> Result<()> {
        let mut due = Some(self.leaf_of(None)?);
        let len = self.check_below(self.root, self.root_level, (None, None), &mut due)?;
        self.pages.ensure(due.is_none(), "the last leaf links to another")?;
        self.pages.ensure(len == self.len, "its length is not the number of its entries")
    }

    /// Counts a subtree's entries. `due` is the leaf that the links lead to next.
    fn check_below(
        &self,
        page: PageId,
        level: usize,
        keys: Keys<K>,
        due: &mut Option<PageId>,
    ) -> Result<u64> {
        if level == 0 {
            self.pages.ensure_at(page, *due == Some(page), "the links skip this leaf")?;
            *due = self.nodes().read::<Entry<K, V>>(page, 0)?.next();
            return Ok(self.check_node::<V>(page, 0, keys)? as u64);
        }
        let mut len = 0;
        for at in 0..self.check_node::<PageId>(page, level, keys)? {
            let node = self.nodes().read::<Entry<K, PageId>>(page, level)?;
            let from = if at == 0 { keys.0 } else { Some(node[at].key) };
            let (child, below) = (node[at].value, node.get(at + 1).map(|next| next.key).or(keys.1));
            drop(node);
            len += self.check_below(child, level - 1, (from, below), due)?;
        }
        Ok(len)
    }

    fn check_node<T: Pod>(&self, page: PageId, level: usize, keys: Keys<K>) -> Result<usize> {
        let node = self.nodes().read::<Entry<K, T>>(page, level)?;
        let ensure = |holds, cause| self.pages.ensure_at(page, holds, cause);
        let minimum = if page == self.root { 2 * level.min(1) } else { self.minimum(level) };
        ensure(node.len() >= minimum, "the node is under half full")?;
        let used = &node[usize::from(level > 0 && keys.0.is_none())..];
        ensure(used.is_sorted_by(|a, b| { a.key } < { b.key }), "keys are out of order")?;
        let inside = |key: K| keys.0 <= Some(key) && keys.1.is_none_or(|end| key < end);
        ensure(used.iter().all(|entry| inside(entry.key)), "a key is outside the node's range")?;
        let repeats_parent = level == 0 || keys.0.is_none_or(|from| from == { node[0].key });
        ensure(repeats_parent, "the first key differs from the parent's")?;
        Ok(node.len())
    }
}

#[cfg(test)]
mod tests {
    use outcore_storage::Machine;

    use super::*;

    #[test]
    fn check_finds_damage() -> Result<()> {
        let machine = Machine::builder().page_size(256).build()?;
        for cause in ["out of order", "outside", "half full", "links skip"] {
            let tree = BTree::bulk_load(&machine, (0..500u64).map(|key| Ok((key, key))))?;
            let mut leaf = tree.pages.write::<Entry<u64, u64>>(tree.leaf_of(Some(&250))?, 0)?;
            match cause {
                "out of order" => leaf.swap(1, 2),
                "outside" => leaf[0].key = 0,
                "half full" => leaf.set_len(1),
                _ => leaf.set_next(None),
            }
            drop(leaf);
            assert!(tree.check().is_err_and(|error| error.to_string().contains(cause)), "{cause}");
        }
        Ok(())
    }
}
