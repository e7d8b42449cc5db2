//! An index of a shape's parts and segments, of any size that the caller can spare.
//!
//! A tree of boxes finds the parts. Each large part has a tree over runs of its segments, and
//! each polygon but the smallest a grid whose cells are known to be inside or outside. With fewer bytes,
//! runs grow longer and cells larger.

mod grid;
mod part_index;
mod tree;

use outcore_theory::Rect;

pub(crate) use grid::{Grid, Ray};
pub(crate) use part_index::PartIndex;
use part_index::Size;
use tree::Tree;

use crate::Shape;
use crate::exact::Point;
use crate::shape::{Figure, Part};
use crate::wkb::{Member, Members};

/// Building a tree costs about as much as this many tests without one.
const LEAST_PARTNERS: u64 = 8;
/// Building the smallest grid costs about as much as reading this many bytes of WKB in tests.
const LEAST_BYTES_READ: u64 = 16 << 10;
/// Fewer parts than this are passed over about as fast as a tree finds one.
const LEAST_PARTS: usize = 3;

/// An index that makes tests of one [`Shape`] faster. It holds offsets into the shape's WKB.
pub struct Prepared {
    index: Index,
    pub(crate) is_clipped: bool,
    pub(crate) has_area: bool,
}

enum Index {
    None,
    /// Of the shape's only part.
    One(PartIndex),
    Many {
        tree: Tree,
        entries: Vec<Entry>,
        indexes: Vec<PartIndex>,
    },
}

/// A part, in the order of the tree's leaves.
#[derive(Clone, Copy)]
struct Entry {
    /// The offset of its header.
    header: u32,
    /// Its place among the indexes, or a number beyond them.
    index: u32,
}

/// What the parts of a shape need.
#[derive(Default)]
struct Census {
    parts: usize,
    /// The number of parts that are worth an index, and their vertices.
    large_parts: usize,
    large_vertices: usize,
    /// The bytes of those indexes at their coarsest.
    least_bytes: usize,
}

/// The parts that are not empty, each with the offset of its header.
fn parts<'a>(shape: &Shape<'a>) -> impl Iterator<Item = (u32, Part<'a>, Size)> + use<'a> {
    // Offsets have 32 bits, so longer WKB gets no index.
    let wkb = if u32::try_from(shape.wkb.len()).is_ok() { shape.wkb } else { &[] };
    Members::new(wkb).filter_map(move |(header, member)| {
        let part = Part { wkb, member, index: None };
        Some((header as u32, part, Size::of(&part)?))
    })
}

impl Census {
    fn of(shape: &Shape) -> Self {
        let mut census = Self::default();
        for (_, _, size) in parts(shape) {
            census.parts += 1;
            if size.is_large() {
                census.large_parts += 1;
                census.large_vertices += size.vertices;
                census.least_bytes += size.least_bytes();
            }
        }
        census
    }

    /// The bytes that find the parts.
    fn directory_bytes(&self) -> usize {
        if self.parts > 1 { Tree::bytes(self.parts) + self.parts * size_of::<Entry>() } else { 0 }
    }

    /// The bytes of the coarsest form in which every large part has an index.
    fn indexed_bytes(&self) -> usize {
        let structs = if self.parts > 1 { self.large_parts * size_of::<PartIndex>() } else { 0 };
        self.directory_bytes() + structs + self.least_bytes
    }
}

impl Prepared {
    /// Whether a shape with so many bytes of WKB can [want](Self::bytes_wanted) a prepared form.
    #[inline]
    pub fn may_repay(wkb_bytes: usize, partners: u64) -> bool {
        let bytes_read = partners.saturating_mul(wkb_bytes as u64);
        partners >= LEAST_PARTNERS
            && wkb_bytes >= Size::LEAST_WKB_BYTES
            && bytes_read >= LEAST_BYTES_READ
    }

    /// The heap bytes of the form that repays about `partners` tests, and at most `most_bytes`.
    /// `None` if none would repay, or nothing useful fits. It only counts the vertices.
    pub fn bytes_wanted(shape: &Shape, partners: u64, most_bytes: usize) -> Option<usize> {
        if !Self::may_repay(shape.wkb.len(), partners) {
            return None;
        }
        let census = Census::of(shape);
        if census.large_parts > 0 && census.indexed_bytes() <= most_bytes {
            let mut bytes = census.indexed_bytes();
            for (_, _, size) in parts(shape).filter(|(_, _, size)| size.is_large()) {
                let share = size.vertices as f64 / census.large_vertices as f64;
                bytes += size.bytes_wanted(partners as f64 * share) - size.least_bytes();
            }
            return Some(bytes.min(most_bytes));
        }
        Some(census.directory_bytes())
            .filter(|&bytes| census.parts >= LEAST_PARTS && bytes <= most_bytes)
    }

    /// The best index of `shape` that never takes more than `bytes` of the heap. The time is
    /// linear in the vertices and in `bytes`, and n log n in the parts and rings.
    pub fn new(shape: &Shape, bytes: usize) -> Self {
        let shape = Shape::new(shape.rect, shape.wkb);
        let census = Census::of(&shape);
        let index = if census.parts == 1 && census.large_parts == 1 && census.least_bytes <= bytes {
            let only = parts(&shape).next();
            only.map_or(Index::None, |(_, part, size)| {
                Index::One(PartIndex::new(&part, size, bytes))
            })
        } else if census.parts > 1 && census.directory_bytes() <= bytes {
            Self::index_parts(&shape, &census, bytes)
        } else {
            Index::None
        };
        Self { index, is_clipped: shape.is_clipped(), has_area: shape.has_area() }
    }

    fn index_parts(shape: &Shape, census: &Census, bytes: usize) -> Index {
        // What is left once each large part has the least is shared out by their vertices.
        let spare = bytes.checked_sub(census.indexed_bytes());
        let mut entries = Vec::with_capacity(census.parts);
        let mut indexes = Vec::with_capacity(spare.map_or(0, |_| census.large_parts));
        for (header, part, size) in parts(shape) {
            let mut entry = Entry { header, index: u32::MAX };
            if let Some(spare) = spare.filter(|_| size.is_large()) {
                let share = spare as u128 * size.vertices as u128 / census.large_vertices as u128;
                entry.index = indexes.len() as u32;
                indexes.push(PartIndex::new(&part, size, size.least_bytes() + share as usize));
            }
            entries.push(entry);
        }
        let part = |entry: &Entry| entry.part(shape.wkb, &indexes);
        tree::arrange(&mut entries, &|entry| {
            let first = part(entry).and_then(|part| part.paths().next());
            Point::from(first.map_or([0.0; 2], |path| path.vertices.at(0)))
        });
        let boxes =
            entries.iter().map(|entry| part(entry).map_or(Rect::EMPTY, |part| part.bounds()));
        Index::Many { tree: Tree::new(&shape.rect, boxes), entries, indexes }
    }

    #[inline]
    pub(crate) fn has_index(&self) -> bool {
        !matches!(self.index, Index::None)
    }

    /// Whether a tree finds its parts or its segments.
    #[inline]
    pub(crate) fn has_tree(&self) -> bool {
        match &self.index {
            Index::None => false,
            Index::One(index) => index.has_tree(),
            Index::Many { .. } => true,
        }
    }

    /// The grid of a shape that is one polygon.
    #[inline(always)]
    pub(crate) fn only_grid(&self) -> Option<&Grid> {
        if let Index::One(index) = &self.index { index.grid.as_ref() } else { None }
    }

    /// As [`Shape::surrounds`].
    pub(crate) fn surrounds(&self, wkb: &[u8], rect: &Rect) -> Option<bool> {
        if self.is_clipped || !self.has_area || !self.has_index() {
            return None;
        }
        // The first part that is not known to miss `rect` ends the search.
        let mut answer = Some(false);
        self.any_part(wkb, rect, |part| {
            answer = part.grid().and_then(|grid| grid.surrounds(rect));
            answer != Some(false)
        });
        answer
    }

    /// Whether `test` passes for a part. Parts that miss `window` may be skipped.
    #[inline]
    pub(crate) fn any_part(
        &self,
        wkb: &[u8],
        window: &Rect,
        mut test: impl FnMut(&Part) -> bool,
    ) -> bool {
        match &self.index {
            Index::None => false,
            Index::One(index) => test(&index.part(wkb)),
            Index::Many { tree, entries, indexes } => tree.any(window, |leaf| {
                entries[leaf].part(wkb, indexes).is_some_and(|part| test(&part))
            }),
        }
    }
}

impl Entry {
    #[inline]
    fn part<'a>(&self, wkb: &'a [u8], indexes: &'a [PartIndex]) -> Option<Part<'a>> {
        match indexes.get(self.index as usize) {
            Some(index) => Some(index.part(wkb)),
            None => Some(Part { wkb, member: Member::at(wkb, self.header as usize)?, index: None }),
        }
    }
}
