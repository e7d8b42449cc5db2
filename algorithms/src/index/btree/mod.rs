//! The B+-tree (Bayer and McCreight 1972; Comer 1979).
//!
//! Entries lie in linked leaves. An inner node holds, for each child, the least key that may lie
//! below it. Every node but the root is at least half full, so the height h is O(log_B N).
//!
//! All pages go through the buffer pool and the tree has no other memory. An operation holds at
//! most three frames at once, and a cursor one.

mod bulk;
mod check;
mod cursor;
mod saved;
mod shape;
mod update;

use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds};

use bytemuck::{Pod, Zeroable};
use outcore_storage::{Machine, PageId, PageRef};

use super::list_page::{ListPage, capacity};
use super::tree_file::TreeFile;
use crate::Result;
pub use cursor::Cursor;
use shape::Shape;

/// An entry of a leaf or, with a page as its value, of an inner node.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Entry<K, V> {
    key: K,
    value: V,
}

/// The first key of a node is the one its parent has for it. On the leftmost path it is unused.
type Branch<K> = Entry<K, PageId>;

fn search<K: Pod + Ord, V: Pod>(entries: &[Entry<K, V>], key: &K) -> Result<usize, usize> {
    entries.binary_search_by(|entry| { entry.key }.cmp(key))
}

fn route<K: Pod + Ord>(branches: &[Branch<K>], key: &K) -> usize {
    branches[1..].partition_point(|branch| { branch.key } <= *key)
}

/// Reads a tree's nodes, in scratch space or in a saved file.
#[derive(Clone, Copy)]
struct Nodes<'a> {
    pages: &'a TreeFile,
    saved: Option<&'a Shape>,
}

impl<'a> Nodes<'a> {
    #[inline]
    fn read<T: Pod>(self, page: PageId, level: usize) -> Result<ListPage<PageRef<'a>, T>> {
        match self.saved {
            Some(shape) => shape.read(&self.pages.file, page, level),
            None => self.pages.read(page, level),
        }
    }
}

/// An ordered map on the counted device. Keys are unique: to keep several values under one, make
/// a row number part of the key. For a set, `V` is `()`.
///
/// After an update has failed, every further call fails with
/// [`Error::Damaged`](crate::Error::Damaged). A failed search does no harm.
///
/// ```
/// use outcore_algorithms::index::btree::BTree;
/// use outcore_storage::Machine;
///
/// let machine = Machine::builder().page_size(256).memory(4096).build()?;
/// let mut squares = BTree::bulk_load(&machine, (0..1000u64).map(|n| Ok((n, n * n))))?;
/// squares.delete(&11)?;
/// let found: Result<Vec<_>, _> = squares.range(10..=12)?.collect();
/// assert_eq!(found?, [(10, 100), (12, 144)]);
/// # Ok::<(), outcore_algorithms::Error>(())
/// ```
pub struct BTree<K, V> {
    /// A page's tier is its level; leaves are on level 0.
    pages: TreeFile,
    /// Present while the pages are those of a saved file.
    saved: Option<Shape>,
    /// The allowance for the top levels.
    kept_pages: usize,
    root: PageId,
    root_level: usize,
    len: u64,
    leaf_capacity: usize,
    fan_out: usize,
    entry: PhantomData<(K, V)>,
}

impl<K: Pod + Ord, V: Pod> BTree<K, V> {
    /// An empty tree in scratch space. A page must hold two entries, and four keys with a page
    /// number each.
    pub fn new(machine: &Machine) -> Result<Self> {
        let mut tree = Self::without_nodes(machine, machine.page_size())?;
        tree.root = tree.allocate(0)?;
        tree.pages.create::<Entry<K, V>>(tree.root, 0)?;
        Ok(tree)
    }

    fn without_nodes(machine: &Machine, node_bytes: usize) -> Result<Self> {
        let (leaf_capacity, fan_out) = Self::capacities(node_bytes)?;
        Ok(Self {
            leaf_capacity,
            fan_out,
            pages: TreeFile::new(machine, "the B+-tree")?,
            saved: None,
            kept_pages: 0,
            root: PageId::NONE,
            root_level: 0,
            len: 0,
            entry: PhantomData,
        })
    }

    /// Those of a leaf and of an inner node.
    fn capacities(node_bytes: usize) -> Result<(usize, usize)> {
        Ok((capacity::<Entry<K, V>>(node_bytes, 2)?, capacity::<Branch<K>>(node_bytes, 4)?))
    }

    /// The number of entries.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether it has no entries.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// h, the number of levels, leaves included.
    pub fn height(&self) -> usize {
        self.root_level + 1
    }

    /// B, the most entries in a leaf.
    pub fn leaf_capacity(&self) -> usize {
        self.leaf_capacity
    }

    /// The most children of a node.
    pub fn fan_out(&self) -> usize {
        self.fan_out
    }

    /// The pages it has on the device, those kept for reuse included.
    pub fn pages(&self) -> u64 {
        self.pages.file.pages()
    }

    /// From now on, pins as many whole levels from the top as fit in `pages` frames.
    pub fn keep_top_levels(&mut self, pages: usize) {
        self.kept_pages = pages;
        match &mut self.saved {
            Some(shape) => shape.keep_top(&self.pages.file, pages),
            None => self.pages.keep_top(pages),
        }
    }

    /// The value under `key`, in h reads.
    pub fn get(&self, key: &K) -> Result<Option<V>> {
        let leaf = self.nodes().read::<Entry<K, V>>(self.leaf_of(Some(key))?, 0)?;
        Ok(search(&leaf, key).ok().map(|at| leaf[at].value))
    }

    /// The entries in a range of keys, in order. Reading k of them takes at most h + 1 + 2k/B
    /// reads.
    pub fn range(&self, keys: impl RangeBounds<K>) -> Result<Cursor<'_, K, V>> {
        let start = match keys.start_bound() {
            Bound::Included(key) | Bound::Excluded(key) => Some(key),
            Bound::Unbounded => None,
        };
        let leaf = self.nodes().read::<Entry<K, V>>(self.leaf_of(start)?, 0)?;
        let from = (keys.start_bound(), Bound::Unbounded);
        let at = leaf.partition_point(|entry| !from.contains(&{ entry.key }));
        Ok(Cursor::new(self.nodes(), leaf, at, keys.end_bound().cloned()))
    }

    /// The most I/Os of `insertions` into an empty tree whose top has `pinned` frames, with `scans`
    /// range scans among them that read `results` entries in all.
    pub(crate) fn growth_at_most(
        page_size: usize,
        pinned: usize,
        insertions: u64,
        scans: u64,
        results: u128,
    ) -> Result<f64> {
        let block = capacity::<Entry<K, V>>(page_size, 2)? as f64;
        let least_fan_out = capacity::<Branch<K>>(page_size, 4)?.div_ceil(2) as u64;
        let leaves = (2.0 * insertions as f64 / block) as u64;
        let above = |&nodes: &u64| (nodes > 1).then(|| (nodes / least_fan_out).max(1));
        let levels = || std::iter::successors(Some(leaves.max(1)), above);
        let from_level = |level| levels().skip(level).sum::<u64>();
        let unpinned = (0..).take_while(|&level| from_level(level) > pinned as u64).count() as f64;
        let splits = 3.0 * from_level(0) as f64;
        Ok((insertions + scans) as f64 * (unpinned + 1.0) + splits + 2.0 * results as f64 / block)
    }

    /// The leaf where `key` belongs, or the first.
    fn leaf_of(&self, key: Option<&K>) -> Result<PageId> {
        self.pages.ensure_whole()?;
        let mut page = self.root;
        for level in (1..=self.root_level).rev() {
            let node = self.nodes().read::<Branch<K>>(page, level)?;
            page = node[key.map_or(0, |key| route(&node, key))].value;
        }
        Ok(page)
    }

    fn nodes(&self) -> Nodes<'_> {
        Nodes { pages: &self.pages, saved: self.saved.as_ref() }
    }

    fn allocate(&mut self, level: usize) -> Result<PageId> {
        self.pages.resize_tier(level, 1);
        Ok(self.pages.file.allocate()?)
    }

    fn free(&mut self, page: PageId, level: usize) -> Result<()> {
        self.pages.resize_tier(level, -1);
        Ok(self.pages.file.free(page)?)
    }

    fn capacity(&self, level: usize) -> usize {
        if level == 0 { self.leaf_capacity } else { self.fan_out }
    }

    /// The fewest entries in a node other than the root.
    fn minimum(&self, level: usize) -> usize {
        self.capacity(level).div_ceil(2)
    }
}
