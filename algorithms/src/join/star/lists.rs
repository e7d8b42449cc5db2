//! A star's intermediate result: a B+-tree by centre row, with a paged list for each arm (§4.1).
//!
//! A sweep delivers each list in one piece, so all lists lie end to end in one file of numbers, and
//! the tree says where. Under a limit of L results, no list needs more than L entries.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use outcore_storage::{Buffer, Machine, PageFile, PageId, Stream, StreamWriter};
use outcore_theory::Record;

use super::cost::pinned_frames;
use super::pairs::Groups;
use crate::Result;
use crate::index::btree::BTree;
use crate::join::ceiling::Ceiling;

/// A centre's row and the number of an arm.
pub(super) type Key = [u64; 2];

/// Where a list lies in the file.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Span {
    pub(super) start: u64,
    pub(super) len: u64,
}

/// How many tuples a centre record with these lists is in, if they end at leaves.
pub(super) fn product(spans: &[Span]) -> u128 {
    spans.iter().fold(1, |product, span| product.saturating_mul(span.len.into()))
}

/// The file of lists, while it is written.
pub(super) struct ListWriter {
    file: PageFile,
    writer: StreamWriter<u64>,
}

impl ListWriter {
    pub(super) fn new(machine: &Machine) -> Result<Self> {
        let file = PageFile::scratch(machine)?;
        Ok(Self { writer: StreamWriter::appending(&file, 1)?, file })
    }

    pub(super) fn finish(self) -> Result<Lists> {
        self.writer.finish()?;
        Ok(Lists {
            per_page: (self.file.usable_bytes() / size_of::<u64>()) as u64,
            file: self.file,
        })
    }
}

/// The finished file, read through the pool.
pub(super) struct Lists {
    file: PageFile,
    pub(super) per_page: u64,
}

impl Lists {
    /// Replaces the contents of `numbers` with those at these positions.
    pub(super) fn read(&self, positions: Range<u64>, numbers: &mut Buffer<u64>) -> Result<()> {
        numbers.clear();
        let mut at = positions.start;
        while at < positions.end {
            let page = self.file.read(PageId(at / self.per_page))?;
            let skipped = at % self.per_page;
            let count = (self.per_page - skipped).min(positions.end - at);
            let bytes =
                &page[skipped as usize * size_of::<u64>()..][..count as usize * size_of::<u64>()];
            numbers.extend_from_slice(bytemuck::cast_slice(bytes))?;
            at += count;
        }
        Ok(())
    }
}

/// The tree of one star.
pub(super) struct StarTree {
    tree: BTree<Key, Span>,
    arms: usize,
}

impl StarTree {
    /// Calls `each` with every centre row that has all its lists, and those, by arm.
    pub(super) fn scan(&self, mut each: impl FnMut(u64, &[Span]) -> Result<()>) -> Result<()> {
        let (mut current, mut spans) = (None, Vec::with_capacity(self.arms));
        for entry in self.tree.range(..)? {
            let ([row, _], span) = entry?;
            if current.replace(row) != Some(row) {
                spans.clear();
            }
            spans.push(span);
            if spans.len() == self.arms {
                each(row, &spans)?;
            }
        }
        Ok(())
    }
}

/// What becomes of a centre record that has a partner on every arm so far.
pub(super) enum Live {
    /// Nothing: the tree takes every list, as in the paper.
    Ignored,
    /// The centre is the root. Once it has results enough for the limit, the last sweep ends.
    Counted(u128),
    /// The centre is an arm of another star. After its last list the file gets a *handle*: its
    /// row and the spans of its lists. It goes on with the handle's position in place of its row.
    PassedOn(Box<StreamWriter<Record>>),
}

/// Fills a star's tree. Arms are numbered as they are swept.
pub(super) struct Gatherer<'a> {
    star: StarTree,
    lists: &'a mut ListWriter,
    live: Live,
    ceiling: Ceiling,
    /// The number of the current sweep's arm 0.
    pub(super) first_arm: usize,
    /// The arms whose lists are written. Of the others only the lengths are kept.
    pub(super) stored: Range<usize>,
    /// For each arm, whether it has had a list.
    met: Vec<bool>,
    open: Span,
    storing: bool,
    spans: Vec<Span>,
}

impl<'a> Gatherer<'a> {
    /// `pages` are the join's share of M.
    pub(super) fn new(
        lists: &'a mut ListWriter,
        arms: usize,
        live: Live,
        ceiling: Ceiling,
        pages: usize,
    ) -> Result<Self> {
        let mut tree = BTree::new(lists.file.machine())?;
        tree.keep_top_levels(pinned_frames(lists.file.machine(), pages));
        Ok(Self {
            star: StarTree { tree, arms },
            lists,
            live,
            ceiling,
            first_arm: 0,
            stored: 0..arms,
            met: vec![false; arms],
            open: Span::default(),
            storing: false,
            spans: Vec::with_capacity(arms),
        })
    }

    /// Whether each of the first so many arms has a list. If not, the star has no result.
    pub(super) fn has_met(&self, arms: usize) -> bool {
        self.met[..arms].iter().all(|&met| met)
    }

    /// The tree, and the records that were passed on.
    pub(super) fn finish(self) -> Result<(StarTree, Option<Stream<Record>>)> {
        let Live::PassedOn(writer) = self.live else { return Ok((self.star, None)) };
        Ok((self.star, Some(writer.finish()?)))
    }
}

impl Groups for Gatherer<'_> {
    fn begin(&mut self, centre: &Record, arm: usize) -> Result<bool> {
        let arm = self.first_arm + arm;
        self.open = Span { start: self.lists.writer.len(), len: 0 };
        self.storing = self.stored.contains(&arm);
        if arm == 0 || matches!(self.live, Live::Ignored) {
            return Ok(true);
        }
        Ok(self.star.tree.get(&[centre.row, arm as u64 - 1])?.is_some())
    }

    #[inline]
    fn partner(&mut self, row: u64) -> Result<bool> {
        if self.storing {
            self.lists.writer.push(row)?;
        }
        self.open.len += 1;
        Ok(!self.ceiling.is_reached(self.open.len.into()))
    }

    fn end(&mut self, centre: &Record, arm: usize) -> Result<bool> {
        let (arm, row) = (self.first_arm + arm, centre.row);
        self.star.tree.insert([row, arm as u64], self.open)?;
        self.met[arm] = true;
        if arm + 1 < self.star.arms || matches!(self.live, Live::Ignored) {
            return Ok(true);
        }
        self.spans.clear();
        for entry in self.star.tree.range([row, 0]..=[row, arm as u64])? {
            self.spans.push(entry?.1);
        }
        match &mut self.live {
            Live::Ignored => {}
            Live::Counted(results) => {
                *results = results.saturating_add(product(&self.spans));
                return Ok(!self.ceiling.is_reached(*results));
            }
            Live::PassedOn(records) => {
                let numbers = &mut self.lists.writer;
                records.push(Record { rect: centre.rect, row: numbers.len() })?;
                numbers.push(row)?;
                numbers.extend_from_slice(bytemuck::cast_slice(&self.spans))?;
            }
        }
        Ok(true)
    }
}
