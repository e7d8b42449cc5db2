//! An index of a shape's parts and segments, of any size that the caller can spare.
//!
//! A tree of boxes finds the parts. Each large part has a tree over runs of its segments, and
//! each polygon with enough partners a grid whose cells are known to be inside or outside. With fewer bytes,
//! runs grow longer and cells larger.

mod census;
mod grid;
mod part_index;
mod tree;

use outcore_theory::Rect;

use census::{Census, parts};
pub(crate) use grid::{Grid, Ray};
pub(crate) use part_index::PartIndex;
use part_index::Size;
use tree::Tree;

use crate::Shape;
use crate::exact::Point;
use crate::shape::{Figure, Part};
use crate::wkb::Member;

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
        let directory = census.directory_bytes();
        let mut bytes = directory;
        for (_, _, size) in parts(shape) {
            let own_partners = partners as f64 * size.vertices as f64 / census.vertices as f64;
            if size.repays(own_partners) {
                let least = census.index_bytes() + size.least_bytes();
                bytes += (census.index_bytes() + size.bytes_wanted(own_partners)).max(2 * least);
            }
        }
        let bytes = bytes.min(most_bytes);
        if census.choose(bytes).is_some() {
            return Some(bytes);
        }
        (census.parts >= LEAST_PARTS && directory <= bytes).then_some(directory)
    }

    /// The best index of `shape` that never takes more than `bytes` of the heap. The time is
    /// linear in the vertices and in `bytes`, and n log n in the parts and rings.
    pub fn new(shape: &Shape, bytes: usize) -> Self {
        let shape = Shape::new(shape.rect, shape.wkb);
        let census = Census::of(&shape);
        let index = if census.parts == 1 && census.choose(bytes).is_some() {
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
        let choice = census.choose(bytes);
        let mut entries = Vec::with_capacity(census.parts);
        let mut indexes = Vec::with_capacity(choice.as_ref().map_or(0, |choice| choice.parts));
        for (header, part, size) in parts(shape) {
            let mut entry = Entry { header, index: u32::MAX };
            if let Some(bytes) = choice.as_ref().and_then(|choice| choice.bytes_for(&size)) {
                entry.index = indexes.len() as u32;
                indexes.push(PartIndex::new(&part, size, bytes));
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
