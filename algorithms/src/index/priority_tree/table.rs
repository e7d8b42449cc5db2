//! A short list on a fixed number of adjacent pages.

use std::marker::PhantomData;

use bytemuck::Pod;
use outcore_storage::{Buffer, PageId, PageRef};

use crate::Result;
use crate::index::list_page::ListPage;
use crate::index::tree_file::TreeFile;

/// The room that a table has.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    items: usize,
    per_page: usize,
    pub(super) pages: usize,
}

impl Extent {
    pub(super) fn new(items: usize, per_page: usize) -> Self {
        Self { items, per_page, pages: items.div_ceil(per_page) }
    }
}

/// The list ends on the first page that is not full. Each call holds one frame at a time.
pub(super) struct Table<'a, T> {
    pages: &'a TreeFile,
    first: PageId,
    extent: Extent,
    tier: usize,
    item: PhantomData<T>,
}

impl<'a, T: Pod> Table<'a, T> {
    pub(super) fn new(pages: &'a TreeFile, first: PageId, extent: Extent, tier: usize) -> Self {
        Self { pages, first, extent, tier, item: PhantomData }
    }

    fn page_id(&self, number: usize) -> PageId {
        PageId(self.first.0 + number as u64)
    }

    fn page(&self, number: usize) -> Result<ListPage<PageRef<'a>, T>> {
        self.pages.read(self.page_id(number), self.tier)
    }

    /// Shows `visit` the items from position `from` on, a page at a time and with the position of
    /// the first, until it returns something.
    pub(super) fn find<R>(
        &self,
        from: usize,
        mut visit: impl FnMut(usize, &[T]) -> Result<Option<R>>,
    ) -> Result<Option<R>> {
        let per_page = self.extent.per_page;
        for number in from / per_page..self.extent.pages {
            let (page, start) = (self.page(number)?, from.max(number * per_page));
            let found = visit(start, page.get(start % per_page..).unwrap_or_default())?;
            if found.is_some() || page.len() < per_page {
                return Ok(found);
            }
        }
        Ok(None)
    }

    pub(super) fn for_each(&self, mut visit: impl FnMut(&T) -> Result<()>) -> Result<()> {
        self.find(0, |_, items| items.iter().try_for_each(&mut visit).map(|()| None::<()>))?;
        Ok(())
    }

    pub(super) fn get(&self, at: usize) -> Result<Option<T>> {
        self.find(at, |_, items| Ok(items.first().copied()))
    }

    pub(super) fn set(&self, at: usize, item: T) -> Result<()> {
        let page = self.page_id(at / self.extent.per_page);
        self.pages.write(page, self.tier)?[at % self.extent.per_page] = item;
        Ok(())
    }

    /// A copy in memory, with room for as many items as the table has.
    pub(super) fn load(&self) -> Result<Buffer<T>> {
        let mut items = Buffer::with_capacity(self.pages.file.machine(), self.extent.items)?;
        self.for_each(|item| Ok(items.push(*item)?))?;
        Ok(items)
    }

    pub(super) fn store(&self, items: &[T]) -> Result<()> {
        self.pages.ensure_at(self.first, items.len() <= self.extent.items, "a table overflows")?;
        let mut chunks = items.chunks(self.extent.per_page);
        for number in 0..self.extent.pages {
            let mut page = self.pages.create(self.page_id(number), self.tier)?;
            page.append(chunks.next().unwrap_or_default());
        }
        Ok(())
    }
}
