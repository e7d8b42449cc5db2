//! Where the nodes of a saved tree lie, and how full each is.
//!
//! The leaves come first, then each level above, and the root is last. A level has as few nodes as
//! hold its entries, and they share them evenly. So all follows from the number of entries, and a
//! node that is read can be checked against it.

use bytemuck::Pod;
use outcore_storage::saved::HEADER_PAGES;
use outcore_storage::{PageFile, PageId, PageRef};

use crate::index::list_page::ListPage;
use crate::{Error, Result};

/// The nodes of one level, which are numbered from 0.
#[derive(Clone, Copy)]
pub(super) struct Level {
    first_page: u64,
    pub(super) nodes: u64,
    entries: u64,
}

impl Level {
    fn new(first_page: u64, entries: u64, capacity: usize) -> Self {
        Self { first_page, nodes: entries.div_ceil(capacity as u64).max(1), entries }
    }

    pub(super) fn page(&self, node: u64) -> PageId {
        PageId(self.first_page.saturating_add(node))
    }

    pub(super) fn len(&self, node: u64) -> usize {
        (self.entries / self.nodes + u64::from(node < self.entries % self.nodes)) as usize
    }

    pub(super) fn next(&self, node: u64) -> Option<PageId> {
        (node + 1 < self.nodes).then(|| self.page(node + 1))
    }
}

pub(super) struct Shape {
    /// From the leaves up.
    pub(super) levels: Vec<Level>,
    /// The nodes from this page on are pinned when they are read.
    first_pinned: u64,
}

impl Shape {
    pub(super) fn new(entries: u64, leaf_capacity: usize, fan_out: usize) -> Self {
        let leaves = Level::new(HEADER_PAGES, entries, leaf_capacity);
        let above = |below: &Level| {
            (below.nodes > 1).then(|| Level::new(below.page(below.nodes).0, below.nodes, fan_out))
        };
        let levels = std::iter::successors(Some(leaves), above).collect();
        Self { levels, first_pinned: u64::MAX }
    }

    pub(super) fn root(&self) -> PageId {
        self.levels[self.levels.len() - 1].page(0)
    }

    pub(super) fn nodes(&self) -> u64 {
        self.levels.iter().fold(0, |nodes, level| nodes.saturating_add(level.nodes))
    }

    /// From now on, pins as many whole levels from the top as fit in `pages` frames.
    pub(super) fn keep_top(&mut self, file: &PageFile, pages: usize) {
        let end = file.pages();
        (self.first_pinned..end).for_each(|page| file.unpin(PageId(page)));
        let mut starts = self.levels.iter().map(|level| level.first_page);
        self.first_pinned = starts.find(|start| end - start <= pages as u64).unwrap_or(u64::MAX);
    }

    /// Reads a node. Whatever the file holds, the node's length and link are the right ones.
    pub(super) fn read<'f, T: Pod>(
        &self,
        file: &'f PageFile,
        page: PageId,
        level: usize,
    ) -> Result<ListPage<PageRef<'f>, T>> {
        let damaged = |cause: &str| Error::Damaged {
            structure: file.name().to_owned(),
            cause: format!("page {page}: {cause}"),
        };
        let level = &self.levels[level];
        let node = page.0.checked_sub(level.first_page).filter(|&node| node < level.nodes);
        let node = node.ok_or_else(|| damaged("it is no node of the level below its parent"))?;
        let bytes = file.read(page)?;
        // The list would trust its length.
        if !bytes.starts_with(&(level.len(node) as u32).to_le_bytes()) {
            return Err(damaged("the node has the wrong number of entries"));
        }
        let list = ListPage::new(bytes);
        if list.next() != level.next(node) {
            return Err(damaged("the node links to the wrong page"));
        }
        if page.0 >= self.first_pinned {
            file.pin(page);
        }
        Ok(list)
    }
}
