//! Which pages of a volume belong to which page file.
//!
//! Scratch files share one volume. Each takes extents that grow by half, so a file of n pages is
//! described by O(log n) numbers, and there are never more gaps than extents. That keeps both
//! the page tables and the free list from growing with the data.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use slab::Slab;

use crate::volume::{Place, Role, Volume};
use crate::{Error, PageId, Result};

/// The first page of each extent, within its file. The last lies beyond 2^40 pages.
const STARTS: [u64; 72] = {
    let mut starts = [0; 72];
    let mut i = 1;
    while i < starts.len() {
        starts[i] = starts[i - 1] + starts[i - 1] / 2 + 1;
        i += 1;
    }
    starts
};

pub(crate) type FileId = usize;

pub(crate) struct FileTable {
    pub(crate) volume: Arc<Volume>,
    pub(crate) pages: u64,
    /// Unlike a [`FileId`], it is not used again, so a trace can tell files apart.
    pub(crate) serial: u32,
    /// Where each extent begins on the volume. A sealed file has its volume to itself, and none.
    extents: Vec<u64>,
    /// The page after the last one moved.
    head: Cell<PageId>,
    charged: bool,
}

impl FileTable {
    pub(crate) fn check(&self, first: PageId, count: u64) -> Result<()> {
        if first.0.checked_add(count).is_some_and(|end| end <= self.pages) {
            return Ok(());
        }
        let (file, page) = (self.volume.name.clone(), first.0.max(self.pages));
        Err(Error::NoSuchPage { file, page, pages: self.pages })
    }

    /// Begins a transfer of `count` pages that lie side by side.
    pub(crate) fn seek(&self, first: PageId, count: u64) -> Place {
        let follows = self.head.replace(PageId(first.0 + count)) == first;
        Place { page: self.locate(first).0, follows }
    }

    /// The page's place on the volume, and how many pages from there on lie side by side.
    pub(crate) fn locate(&self, page: PageId) -> (u64, u64) {
        if self.volume.role != Role::Scratch {
            return (page.0, self.pages - page.0);
        }
        let extent = STARTS.partition_point(|&start| start <= page.0) - 1;
        (self.extents[extent] + page.0 - STARTS[extent], STARTS[extent + 1] - page.0)
    }
}

#[derive(Default)]
pub(crate) struct Space {
    pub(crate) files: Slab<FileTable>,
    /// Gaps on the scratch volume, start to length. None touches another, or `end`.
    gaps: BTreeMap<u64, u64>,
    pub(crate) end: u64,
    opened: u32,
    /// The open files whose bookkeeping counts towards M.
    pub(crate) charged_files: usize,
}

impl Space {
    pub(crate) fn open(&mut self, volume: Arc<Volume>, pages: u64, charged: bool) -> FileId {
        self.charged_files += usize::from(charged);
        self.opened = self.opened.wrapping_add(1);
        let head = Cell::new(PageId::NONE);
        self.files.insert(FileTable {
            volume,
            pages,
            serial: self.opened,
            extents: Vec::new(),
            head,
            charged,
        })
    }

    pub(crate) fn close(&mut self, file: FileId) {
        self.charged_files -= usize::from(self.files[file].charged);
        for (extent, start) in self.files.remove(file).extents.into_iter().enumerate() {
            self.give_back(start, STARTS[extent + 1] - STARTS[extent]);
        }
    }

    /// Lengthens a file, and returns the first new page.
    pub(crate) fn extend(&mut self, file: FileId, count: u64) -> Result<PageId> {
        let volume = self.files[file].volume.clone();
        volume.check_writable()?;
        let first = self.files[file].pages;
        let pages = first.saturating_add(count);
        if pages > STARTS[STARTS.len() - 1] {
            let cause = std::io::ErrorKind::FileTooLarge.into();
            return Err(Error::Device { action: "make room in", file: volume.name.clone(), cause });
        }
        if volume.role == Role::Scratch {
            loop {
                let extent = self.files[file].extents.len();
                if STARTS[extent] >= pages {
                    break;
                }
                let start = self.take(STARTS[extent + 1] - STARTS[extent], &volume)?;
                self.files[file].extents.push(start);
            }
        } else {
            volume.provide(pages)?;
        }
        self.files[file].pages = pages;
        Ok(PageId(first))
    }

    /// First fit.
    fn take(&mut self, len: u64, volume: &Volume) -> Result<u64> {
        if let Some((&start, &gap)) = self.gaps.iter().find(|&(_, &gap)| gap >= len) {
            self.gaps.remove(&start);
            if gap > len {
                self.gaps.insert(start + len, gap - len);
            }
            return Ok(start);
        }
        volume.provide(self.end + len)?;
        self.end += len;
        Ok(self.end - len)
    }

    fn give_back(&mut self, mut start: u64, len: u64) {
        let end = start + len + self.gaps.remove(&(start + len)).unwrap_or(0);
        if let Some((&before, &gap)) = self.gaps.range(..start).next_back()
            && before + gap == start
        {
            self.gaps.remove(&before);
            start = before;
        }
        if end == self.end {
            self.end = start;
        } else {
            self.gaps.insert(start, end - start);
        }
    }
}
