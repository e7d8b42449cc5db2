//! Tuples as slices of words, and the places where they are stored.
//!
//! A tuple begins with the rectangle that it is joined on, its key. What follows is the business
//! of whoever made it. A [`Record`] is a tuple of five words.

use bytemuck::{cast_ref, cast_slice};
use outcore_storage::{Machine, PageId, Stream};
use outcore_theory::{Record, Rect};

use crate::Result;
use crate::index::rtree::{Entry, RTree};

/// The words of a rectangle.
pub(crate) const RECT_WORDS: usize = 4;
/// The words of a [`Record`].
pub(crate) const RECORD_WORDS: usize = 5;

/// Takes tuples one at a time.
pub(crate) type Sink<'a> = dyn FnMut(&[u64]) -> Result<()> + 'a;
/// Takes a build tuple and a probe tuple whose keys are within reach of each other.
pub(crate) type Matches<'a> = dyn FnMut(&[u64], &[u64]) -> Result<()> + 'a;

/// The rectangle that these words begin with.
#[inline]
pub(crate) fn key(tuple: &[u64]) -> &Rect {
    &cast_slice(&tuple[..RECT_WORDS])[0]
}

/// A record as a tuple.
#[inline]
pub(crate) fn words(record: &Record) -> &[u64] {
    cast_ref::<_, [u64; RECORD_WORDS]>(record)
}

/// Tuples of one width on the device.
pub(crate) trait Tuples {
    fn machine(&self) -> &Machine;

    /// Their number, or an upper limit of it.
    fn count(&self) -> u64;

    /// The words in each.
    fn width(&self) -> usize {
        RECORD_WORDS
    }

    /// The most I/Os that a scan takes.
    fn scan_at_most(&self) -> f64;

    /// Passes each to `sink`, using at most two pages of M and one tuple.
    fn scan(&self, sink: &mut Sink) -> Result<()>;

    /// The words in all.
    fn size(&self) -> u64 {
        self.count().saturating_mul(self.width() as u64)
    }
}

impl Tuples for Stream<Record> {
    fn machine(&self) -> &Machine {
        self.machine()
    }

    fn count(&self) -> u64 {
        self.len()
    }

    fn scan_at_most(&self) -> f64 {
        self.pages() as f64
    }

    fn scan(&self, sink: &mut Sink) -> Result<()> {
        let mut reader = self.reader()?;
        while let Some(record) = reader.read()? {
            sink(words(&record))?;
        }
        Ok(())
    }
}

/// The records below some entries of an R-tree.
pub(crate) struct Subtrees<'a> {
    pub(super) tree: &'a RTree,
    pub(super) entries: &'a [Entry],
    /// The level of the nodes that the entries point to.
    pub(super) level: u32,
}

/// An entry for the root of `tree`.
pub(super) fn root_entry(tree: &RTree) -> Entry {
    Entry { rect: tree.extent().unwrap_or(Rect::EMPTY), id: tree.root().0 }
}

/// Runs `work` on all of `tree`.
pub(crate) fn with_whole<T>(tree: &RTree, work: impl FnOnce(&Subtrees) -> T) -> T {
    work(&Subtrees { tree, entries: &[root_entry(tree)], level: tree.root_level() })
}

impl Subtrees<'_> {
    /// It holds a leaf and its parent. Higher nodes are requested again for each child, so that a
    /// tall tree needs no more frames than a flat one.
    fn walk(&self, page: PageId, level: u32, sink: &mut Sink) -> Result<()> {
        let mut node = self.tree.node(page, level)?;
        match level {
            0 => node.records().iter().try_for_each(|record| sink(words(record))),
            1 => node.entries().iter().try_for_each(|entry| self.walk(entry.child(), 0, sink)),
            _ => {
                let mut at = 0;
                while let Some(&entry) = node.entries().get(at) {
                    at += 1;
                    let last = at == node.entries().len();
                    drop(node);
                    self.walk(entry.child(), level - 1, sink)?;
                    if last {
                        break;
                    }
                    node = self.tree.node(page, level)?;
                }
                Ok(())
            }
        }
    }
}

impl Tuples for Subtrees<'_> {
    fn machine(&self) -> &Machine {
        self.tree.machine()
    }

    fn count(&self) -> u64 {
        let below = |count: u64, level| count.saturating_mul(self.tree.capacity(level) as u64);
        (0..=self.level).fold(self.entries.len() as u64, below).min(self.tree.len())
    }

    /// This covers one scan each of any subtrees that don't overlap. The repeated requests are
    /// fewer than the parents of leaves, which are at most half of the nodes.
    fn scan_at_most(&self) -> f64 {
        self.tree.nodes() as f64 * if self.tree.height() > 2 { 1.5 } else { 1.0 }
    }

    fn scan(&self, sink: &mut Sink) -> Result<()> {
        self.entries.iter().try_for_each(|entry| self.walk(entry.child(), self.level, sink))
    }
}
