//! The external priority search tree (Arge, Samoladas and Vitter 1999, §2.2 and §3).
//!
//! A point has a key (its x) and a priority (its y). The base tree is a weight-balanced B-tree on
//! the keys. Each node but the root has a Y-set: up to B of the highest points in its range that no
//! ancestor has, and at least B/2 if any point is left below it. A node keeps the Y-sets of all its
//! children in one child structure, which answers a 3-sided query in O(1 + k/B) I/Os. A search goes
//! on only into children whose whole Y-set is high enough, so all but two nodes of a level are paid
//! for by B/2 results.
//!
//! We depart from the paper in three details:
//! - A leaf lists at most B points, so its Y-set has room for all that its ancestors leave. Leaves
//!   serve lookups and splits, and a search never reads one.
//! - Weight counts leaves, not keys, so it changes only when a leaf splits.
//! - A child structure is built block by block, not in memory, so the fan-out is Θ(B) whatever M is.
//!
//! Between operations the tree has no memory but the buffer pool.

mod blocks;
mod check;
mod child;
mod node;
mod search;
mod shape;
mod split;
mod table;
mod update;

use std::marker::PhantomData;
use std::ops::Bound;

use bytemuck::{Pod, Zeroable};
use outcore_storage::{Machine, PageId};

use super::tree_file::TreeFile;
use crate::Result;
use node::Node;
pub(crate) use shape::Shape;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Point<K, P> {
    key: K,
    priority: P,
}

type Keys<K> = (Bound<K>, Bound<K>);

/// A split keeps the left half in place, so the first page of the file stays the first leaf.
const FIRST_LEAF: PageId = PageId(0);

fn position<K: Pod + Ord, P: Pod>(points: &[Point<K, P>], key: &K) -> Result<usize, usize> {
    points.binary_search_by(|point| { point.key }.cmp(key))
}

/// A map from keys to priorities on the counted device, which finds the entries in a range of keys
/// that have at least a given priority. It takes O(N/B) pages.
///
/// Keys are unique: to keep points with equal x, make a row number part of the key. Priorities may
/// repeat. To search downward, store them reversed.
///
/// Costs are stated in h, the [`height`](Self::height), B, the [`block`](Self::block_capacity)
/// size, and H, the [`header_pages`](Self::header_pages) of a node.
///
/// After an update has failed, every further call fails with
/// [`Error::Damaged`](crate::Error::Damaged). A failed search does no harm.
///
/// ```
/// use outcore_algorithms::index::priority_tree::PriorityTree;
/// use outcore_storage::Machine;
///
/// let machine = Machine::builder().page_size(256).memory(4096).build()?;
/// let mut tree = PriorityTree::new(&machine)?;
/// for x in 0..1000u32 {
///     tree.insert(x, x % 100)?;
/// }
/// tree.delete(&199)?;
///
/// let mut found = Vec::new();
/// // [150, 350) × [99, ∞)
/// tree.search(150..350, 99, |x, _| {
///     found.push(x);
///     Ok(())
/// })?;
/// assert_eq!(found, [299]);
/// # Ok::<(), outcore_algorithms::Error>(())
/// ```
pub struct PriorityTree<K, P> {
    pages: TreeFile,
    shape: Shape,
    root: Node,
    /// The root's weight.
    leaves: u64,
    len: u64,
    /// Since the whole tree was last built.
    deletions: u64,
    point: PhantomData<(K, P)>,
}

impl<K: Pod + Ord, P: Pod + Ord> PriorityTree<K, P> {
    /// An empty tree in scratch space. A page must hold a little over two keys and two priorities.
    ///
    /// An update needs H + 4 pages of M for a moment, and a search three frames.
    pub fn new(machine: &Machine) -> Result<Self> {
        let shape = Shape::new::<K, P>(machine.page_size())?;
        machine.require_pages(shape.working_pages(), "a priority search tree")?;
        let mut tree = Self {
            pages: TreeFile::new(machine, "the priority search tree")?,
            shape,
            root: Node { page: PageId::NONE, level: 1 },
            leaves: 0,
            len: 0,
            deletions: 0,
            point: PhantomData,
        };
        tree.plant()?;
        Ok(tree)
    }

    /// The number of points.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether it has no points.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// h, the number of levels, leaves included. It is at least 2.
    pub fn height(&self) -> usize {
        self.root.level + 1
    }

    /// B, the most points in a block, a leaf or a Y-set.
    pub fn block_capacity(&self) -> usize {
        self.shape.block
    }

    /// a, the branching parameter: a node on level ℓ has between aˡ/2 and 2aˡ leaves below it.
    pub fn branching(&self) -> usize {
        self.shape.branching
    }

    /// H, the pages of a node's list of children, catalogue and log together. It is at most 4
    /// unless a page holds fewer than ten children or catalogue entries.
    pub fn header_pages(&self) -> usize {
        self.shape.header_pages()
    }

    /// The pages it has on the device, those kept for reuse included.
    pub fn pages(&self) -> u64 {
        self.pages.file.pages()
    }

    /// From now on, pins as many whole levels from the top as fit in `pages` frames, and the
    /// headers of one more if they fit too.
    pub fn keep_top_levels(&mut self, pages: usize) {
        self.pages.keep_top(pages);
    }

    /// The priority under `key`, in at most h·H reads.
    pub fn get(&self, key: &K) -> Result<Option<P>> {
        self.pages.ensure_whole()?;
        let leaf = self.pages.read::<Point<K, P>>(self.leaf_of(key)?, 0)?;
        Ok(position(&leaf, key).ok().map(|at| leaf[at].priority))
    }

    fn leaf_of(&self, key: &K) -> Result<PageId> {
        let mut node = self.root;
        while node.level > 0 {
            node = self.slot_of(node, key)?.child();
        }
        Ok(node.page)
    }

    fn machine(&self) -> &Machine {
        self.pages.file.machine()
    }
}
