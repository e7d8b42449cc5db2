//! R-trees with one node a page: bulk loaded or grown as R*-trees, with max-info on request.
//!
//! ```
//! use outcore_algorithms::index::rtree::{RTree, TreeOptions};
//! use outcore_storage::{Machine, Stream};
//! use outcore_theory::{Record, Rect};
//!
//! let machine = Machine::builder().build()?;
//! let points = (0..1000).map(|row| Record { rect: Rect::point(row as f64, 0.0), row });
//! let mut tree = RTree::build(&Stream::collect(&machine, points)?, &TreeOptions::default())?;
//! tree.delete(Record { rect: Rect::point(8.0, 0.0), row: 8 })?;
//!
//! let mut rows = Vec::new();
//! tree.window(&Rect::new(6.5, -1.0, 8.5, 1.0), |record| Ok(rows.push(record.row)))?;
//! assert_eq!(rows, [7]);
//! # Ok::<(), outcore_algorithms::Error>(())
//! ```

mod check;
mod copy;
mod delete;
mod edit;
mod hilbert;
mod insert;
mod node;
mod options;
mod pack;
mod rstar;
mod search;
mod sides;
mod size;

use std::fmt;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use outcore_storage::{Machine, PageFile, PageId, Stream};
use outcore_theory::{Record, Rect};

use crate::{Error, Result};
use edit::Generation;
pub(crate) use hilbert::hilbert_key;
pub(crate) use node::{Bounded, Branch, Item, Layout, cover};
pub use node::{Entry, Node};
pub use options::{Build, MaxInfo, TreeOptions};
pub(crate) use rstar::{choose_subtree, pick_reinserts, split};
use sides::Dmax;
pub use sides::Sides;
pub(crate) use size::{TreeSize, packing_at_most};

/// The least memory in which a tree is built.
const BUILD_PAGES: usize = 10;

/// All that is known of a tree without reading a node. An index file stores these bytes.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Shape {
    pub(crate) root: PageId,
    pub(crate) height: u64,
    pub(crate) len: u64,
    pub(crate) nodes: u64,
    pub(crate) extent: Rect,
    pub(crate) dmax: Dmax,
}

/// An R-tree on the counted device, read through the buffer pool.
///
/// A clone costs no I/O and is a snapshot: a change to either copies the nodes that it touches,
/// and the other does not see it.
#[derive(Clone)]
pub struct RTree {
    file: PageFile,
    layout: Layout,
    shape: Shape,
    generation: Arc<Generation>,
    /// Whether a change failed part-way.
    broken: bool,
}

impl RTree {
    /// A tree without records, in scratch space.
    pub fn new(machine: &Machine, max_info: MaxInfo) -> Result<Self> {
        Self::new_in(&PageFile::scratch(machine)?, max_info)
    }

    /// A tree without records in `file`, which it may share with others.
    pub(crate) fn new_in(file: &PageFile, max_info: MaxInfo) -> Result<Self> {
        let shape = Shape { height: 1, extent: Rect::EMPTY, ..Shape::zeroed() };
        let mut tree = Self::assemble(file, max_info, shape, 0);
        tree.shape.root = tree.allocate()?;
        tree.store(tree.root(), 0, &[])?;
        Ok(tree)
    }

    /// A tree of `records` in scratch space, with all its pages written. It needs ten pages of M.
    ///
    /// Packing takes O(sort(N)) I/Os and fills the nodes; [`Build::RStar`] takes O(N log_B N).
    pub fn build(records: &Stream<Record>, options: &TreeOptions) -> Result<Self> {
        let machine = records.machine();
        machine.require_pages(BUILD_PAGES, "building an R-tree")?;
        if options.build != Build::RStar {
            return pack::pack(&PageFile::scratch(machine)?, records, options);
        }
        let mut tree = Self::new(machine, options.max_info)?;
        pack::for_each(records, |record| tree.insert(record))?;
        tree.file.flush()?;
        Ok(tree)
    }

    /// As [`build`](Self::build), at the end of `file` and with no unused page among its nodes.
    pub(crate) fn build_into(
        file: &PageFile,
        records: &Stream<Record>,
        options: &TreeOptions,
    ) -> Result<Self> {
        if options.build == Build::RStar {
            return Self::build(records, options)?.copy_into(file);
        }
        file.machine().require_pages(BUILD_PAGES, "building an R-tree")?;
        pack::pack(file, records, options)
    }

    /// The tree whose nodes, none newer than `generation`, lie in `file`.
    pub(crate) fn assemble(
        file: &PageFile,
        max_info: MaxInfo,
        shape: Shape,
        generation: u64,
    ) -> Self {
        let layout = Layout::new(file.machine().page_size(), max_info);
        let generation = Generation::new(generation);
        Self { file: file.clone(), layout, shape, generation, broken: false }
    }

    /// What [`assemble`](Self::assemble) needs to find it again: its shape and its generation.
    pub(crate) fn parts(&self) -> Result<(Shape, u64)> {
        self.require_sound()?;
        Ok((self.shape, self.generation.number))
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.shape.len
    }

    /// Whether it has no records. Its root is then an empty leaf.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of nodes, which is its size in pages.
    pub fn nodes(&self) -> u64 {
        self.shape.nodes
    }

    /// The number of levels: 1 if the root is a leaf.
    pub fn height(&self) -> u32 {
        self.shape.height as u32
    }

    /// The root's page.
    pub fn root(&self) -> PageId {
        self.shape.root
    }

    /// The root's level. Leaves are on level 0.
    pub fn root_level(&self) -> u32 {
        self.height() - 1
    }

    /// The most entries that a leaf holds. No node holds more.
    pub fn fan_out(&self) -> usize {
        self.capacity(0)
    }

    /// The most entries that a node on `level` holds.
    pub fn capacity(&self, level: u32) -> usize {
        self.layout.capacity(level)
    }

    /// The entries of all nodes, as a share of [`fan_out`](Self::fan_out) for each.
    pub fn fill(&self) -> f64 {
        (self.len() + self.nodes() - 1) as f64 / (self.nodes() as f64 * self.fan_out() as f64)
    }

    /// The smallest rectangle around all records, if there are any.
    pub fn extent(&self) -> Option<Rect> {
        (!self.is_empty()).then_some(self.shape.extent)
    }

    /// The largest width and the largest height of any record; zero if there is none.
    pub fn dmax(&self) -> Sides {
        self.shape.dmax.sides
    }

    /// The max-info that its nodes keep.
    pub fn max_info(&self) -> MaxInfo {
        self.layout.max_info
    }

    /// The machine it is on.
    pub fn machine(&self) -> &Machine {
        self.file.machine()
    }

    /// The pages of its nodes, for pinning, purging and flushing them.
    pub fn file(&self) -> &PageFile {
        &self.file
    }

    /// Requests the node in `page`. It is an error if that is not a node on `level`, so no descent
    /// through a damaged file goes on for ever.
    #[inline]
    pub fn node(&self, page: PageId, level: u32) -> Result<Node<'_>> {
        self.require_sound()?;
        self.layout.read(&self.file, page, level)
    }

    #[inline]
    fn require_sound(&self) -> Result<()> {
        if self.broken {
            return Err(node::damaged(&self.file, "an earlier change to it failed".into()));
        }
        Ok(())
    }
}

impl fmt::Debug for RTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RTree").field(&self.max_info()).field(&self.shape).finish()
    }
}

fn validated(Record { rect, row }: Record) -> Result<Record> {
    Ok(Record { rect: rect.validated().map_err(|cause| Error::Rect { row, cause })?, row })
}
