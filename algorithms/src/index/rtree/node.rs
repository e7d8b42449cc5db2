//! One node in one page.
//!
//! A page holds a [`Header`], then room for `capacity` entries, then in the inner nodes of an
//! EMAX tree as many [`Sides`]. The bytes of a checksum are left free in scratch pages too, so a
//! tree has the same shape there as in an index file.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut, from_bytes, from_bytes_mut};
use outcore_storage::{PageFile, PageId, PageRef};
use outcore_theory::{Record, Rect};

use super::{MaxInfo, Sides};
use crate::{Error, Result};

/// What a node holds for each child, or for each record in a leaf.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Entry {
    /// The smallest rectangle around the child's entries, or the record's rectangle.
    pub rect: Rect,
    /// The child's page number, or the record's row.
    pub id: u64,
}

impl Entry {
    /// The child's page, for an entry of an inner node.
    #[inline]
    pub fn child(&self) -> PageId {
        PageId(self.id)
    }

    /// The record, for an entry of a leaf.
    #[inline]
    pub fn record(&self) -> Record {
        Record { rect: self.rect, row: self.id }
    }
}

/// An entry on its way into a node, with the largest sides below it.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Branch {
    pub(crate) entry: Entry,
    pub(crate) sides: Sides,
}

/// Whatever has a rectangle.
pub(crate) trait Bounded {
    fn rect(&self) -> &Rect;
}

/// Whatever can be written into a node.
pub(crate) trait Item: Bounded + Pod {
    fn entry(&self) -> Entry;
    fn sides(&self) -> Sides;

    fn branch(&self) -> Branch {
        Branch { entry: self.entry(), sides: self.sides() }
    }
}

impl Bounded for Rect {
    fn rect(&self) -> &Rect {
        self
    }
}

impl Bounded for Entry {
    fn rect(&self) -> &Rect {
        &self.rect
    }
}

impl Bounded for Record {
    fn rect(&self) -> &Rect {
        &self.rect
    }
}

impl Bounded for Branch {
    fn rect(&self) -> &Rect {
        &self.entry.rect
    }
}

impl Item for Record {
    fn entry(&self) -> Entry {
        Entry { rect: self.rect, id: self.row }
    }

    fn sides(&self) -> Sides {
        Sides::of(&self.rect)
    }
}

impl Item for Branch {
    fn entry(&self) -> Entry {
        self.entry
    }

    fn sides(&self) -> Sides {
        self.sides
    }
}

/// The smallest rectangle around all `items`.
pub(crate) fn cover<T: Bounded>(items: &[T]) -> Rect {
    items.iter().fold(Rect::EMPTY, |all, item| super::rstar::union(&all, item.rect()))
}

const TAG: [u8; 2] = *b"RN";
const HEADER: usize = size_of::<Header>();

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    tag: [u8; 2],
    level: u16,
    count: u32,
    /// The version of the tree that wrote the page. Later versions copy it before a change.
    generation: u64,
    /// Zero in a tree without max-info.
    nmax: Sides,
}

/// Where things lie in the pages of one tree.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub(crate) max_info: MaxInfo,
    leaf_capacity: u32,
    inner_capacity: u32,
}

impl Layout {
    pub(crate) fn new(page_size: usize, max_info: MaxInfo) -> Self {
        let room = page_size - HEADER - PageFile::CHECKSUM_BYTES;
        let inner =
            if max_info == MaxInfo::Emax { size_of::<Branch>() } else { size_of::<Entry>() };
        let (leaf_capacity, inner_capacity) = (room / size_of::<Entry>(), room / inner);
        Self {
            max_info,
            leaf_capacity: leaf_capacity as u32,
            inner_capacity: inner_capacity as u32,
        }
    }

    #[inline]
    pub(crate) fn capacity(&self, level: u32) -> usize {
        (if level == 0 { self.leaf_capacity } else { self.inner_capacity }) as usize
    }

    /// The fewest entries of a node that is not the root: 40%, as the R*-tree has it.
    pub(crate) fn minimum(&self, level: u32) -> usize {
        (self.capacity(level) * 2 / 5).max(2)
    }

    /// Where the EMAX of the entries begin, if nodes on this level have them.
    #[inline]
    fn emax_offset(&self, level: u32) -> Option<usize> {
        (self.max_info == MaxInfo::Emax && level > 0)
            .then(|| HEADER + self.capacity(level) * size_of::<Entry>())
    }

    /// Requests a page, and makes sure that it is a node on `level`.
    #[inline]
    pub(crate) fn read<'a>(
        &self,
        file: &'a PageFile,
        page: PageId,
        level: u32,
    ) -> Result<Node<'a>> {
        let node = Node { bytes: file.read(page)?, layout: *self };
        let Header { tag, level: found, count, .. } = *node.header();
        let counts = usize::from(level > 0)..=self.capacity(level);
        if tag == TAG && u32::from(found) == level && counts.contains(&(count as usize)) {
            return Ok(node);
        }
        Err(damaged(file, format!("page {page} is not an R-tree node of level {level}")))
    }

    /// Makes `bytes`, a page aligned to 8, an empty node.
    pub(crate) fn format<'a>(
        &self,
        bytes: &'a mut [u8],
        level: u32,
        generation: u64,
    ) -> NodeMut<'a> {
        bytes.fill(0);
        let mut node = self.edit(bytes);
        *node.header() = Header { tag: TAG, level: level as u16, generation, ..Header::zeroed() };
        node
    }

    /// `bytes` must be a node that [`read`](Self::read) accepts.
    pub(crate) fn edit<'a>(&self, bytes: &'a mut [u8]) -> NodeMut<'a> {
        NodeMut { bytes, layout: *self }
    }
}

#[cold]
pub(crate) fn damaged(file: &PageFile, cause: String) -> Error {
    Error::Damaged { structure: format!("the R-tree in {}", file.name()), cause }
}

/// A node, held in the buffer pool until this is dropped.
pub struct Node<'a> {
    bytes: PageRef<'a>,
    layout: Layout,
}

impl Node<'_> {
    #[inline]
    fn header(&self) -> &Header {
        from_bytes(&self.bytes[..HEADER])
    }

    /// Its height above the leaves, which are on level 0.
    #[inline]
    pub fn level(&self) -> u32 {
        self.header().level.into()
    }

    /// Whether its entries are records.
    #[inline]
    pub fn is_leaf(&self) -> bool {
        self.level() == 0
    }

    /// Its entries, in no particular order. Only the root of an empty tree has none.
    #[inline]
    pub fn entries(&self) -> &[Entry] {
        cast_slice(&self.bytes[HEADER..][..self.header().count as usize * size_of::<Entry>()])
    }

    /// The entries of a leaf, as records. An inner node has none.
    #[inline]
    pub fn records(&self) -> &[Record] {
        if self.is_leaf() { cast_slice(self.entries()) } else { &[] }
    }

    /// The smallest rectangle around its entries, in O(B) time.
    pub fn rect(&self) -> Rect {
        cover(self.entries())
    }

    /// The largest sides of the records below it, in an NMAX or EMAX tree.
    #[inline]
    pub fn nmax(&self) -> Option<Sides> {
        (self.layout.max_info != MaxInfo::None).then(|| self.header().nmax)
    }

    /// The NMAX of each entry's child, in an inner node of an EMAX tree.
    #[inline]
    pub fn emax(&self) -> Option<&[Sides]> {
        let offset = self.layout.emax_offset(self.level())?;
        Some(cast_slice(&self.bytes[offset..][..self.entries().len() * size_of::<Sides>()]))
    }

    pub(crate) fn generation(&self) -> u64 {
        self.header().generation
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

/// A node being written.
pub(crate) struct NodeMut<'a> {
    bytes: &'a mut [u8],
    layout: Layout,
}

impl NodeMut<'_> {
    fn header(&mut self) -> &mut Header {
        from_bytes_mut(&mut self.bytes[..HEADER])
    }

    pub(crate) fn entries(&mut self) -> &mut [Entry] {
        let count = self.header().count as usize;
        cast_slice_mut(&mut self.bytes[HEADER..][..count * size_of::<Entry>()])
    }

    fn emax(&mut self, slot: usize) -> Option<&mut Sides> {
        let level = self.header().level.into();
        let offset = self.layout.emax_offset(level)? + slot * size_of::<Sides>();
        Some(from_bytes_mut(&mut self.bytes[offset..][..size_of::<Sides>()]))
    }

    /// Appends to a node that is not full.
    #[inline]
    pub(crate) fn push(&mut self, branch: &Branch) {
        let slot = self.header().count as usize;
        self.header().count += 1;
        self.set(slot, branch);
    }

    /// Replaces an entry. NMAX rises with it, but does not fall.
    #[inline]
    pub(crate) fn set(&mut self, slot: usize, branch: &Branch) {
        self.entries()[slot] = branch.entry;
        if let Some(emax) = self.emax(slot) {
            *emax = branch.sides;
        }
        let nmax = self.header().nmax.max(branch.sides);
        self.set_nmax(nmax);
    }

    /// Makes an entry cover `branch` too.
    pub(super) fn enlarge(&mut self, slot: usize, branch: &Branch) {
        let Entry { rect, id } = self.entries()[slot];
        let sides = self.emax(slot).map_or(branch.sides, |emax| emax.max(branch.sides));
        self.set(slot, &Branch { entry: Entry { rect: rect.union(branch.rect()), id }, sides });
    }

    /// Removes an entry, and puts the last in its place. NMAX does not fall.
    pub(super) fn swap_remove(&mut self, slot: usize) {
        let last = self.entries().len() - 1;
        let entry = std::mem::replace(&mut self.entries()[last], Entry::zeroed());
        let sides = self.emax(last).map(std::mem::take).unwrap_or_default();
        self.header().count -= 1;
        if slot < last {
            self.set(slot, &Branch { entry, sides });
        }
    }

    pub(super) fn set_nmax(&mut self, nmax: Sides) {
        if self.layout.max_info != MaxInfo::None {
            self.header().nmax = nmax;
        }
    }

    pub(crate) fn set_generation(&mut self, generation: u64) {
        self.header().generation = generation;
    }

    /// What its parent holds for it, if it lies at `page`.
    pub(crate) fn summary(&mut self, page: PageId) -> Branch {
        let entry = Entry { rect: cover(self.entries()), id: page.0 };
        Branch { entry, sides: self.header().nmax }
    }
}
