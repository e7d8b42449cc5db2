//! The pages of one dynamic tree, with its top levels pinned in the pool.

use bytemuck::Pod;
use outcore_storage::{Machine, PageFile, PageId, PageMut, PageRef};

use super::list_page::ListPage;
use crate::{Error, Result};

/// Two tiers for each level of a tree that at least doubles with each.
const TIERS: usize = 130;

/// Each page belongs to a tier, numbered from the leaves up. As many whole tiers from the top as
/// fit an allowance are pinned whenever they are read.
pub(super) struct TreeFile {
    pub(super) file: PageFile,
    structure: &'static str,
    tier_pages: [u64; TIERS],
    allowance: u64,
    lowest_pinned: usize,
    /// An update began and did not end, so the pages may contradict each other.
    torn: bool,
}

impl TreeFile {
    pub(super) fn new(machine: &Machine, structure: &'static str) -> Result<Self> {
        let (file, tier_pages) = (PageFile::scratch(machine)?, [0; TIERS]);
        Ok(Self { file, structure, tier_pages, allowance: 0, lowest_pinned: 0, torn: false })
    }

    /// Exchanges the pages for none, and returns them.
    pub(super) fn start_over(&mut self) -> Result<Self> {
        let (allowance, torn) = (self.allowance, self.torn);
        let empty = Self { allowance, torn, ..Self::new(self.file.machine(), self.structure)? };
        self.unpin_all();
        Ok(std::mem::replace(self, empty))
    }

    #[inline]
    pub(super) fn read<T: Pod>(
        &self,
        page: PageId,
        tier: usize,
    ) -> Result<ListPage<PageRef<'_>, T>> {
        Ok(self.hold(self.file.read(page)?, page, tier))
    }

    pub(super) fn write<T: Pod>(
        &self,
        page: PageId,
        tier: usize,
    ) -> Result<ListPage<PageMut<'_>, T>> {
        Ok(self.hold(self.file.write(page)?, page, tier))
    }

    /// The page as an empty list with no link, whatever it held.
    pub(super) fn create<T: Pod>(
        &self,
        page: PageId,
        tier: usize,
    ) -> Result<ListPage<PageMut<'_>, T>> {
        let mut list = self.hold(self.file.create(page)?, page, tier);
        list.set_next(None);
        Ok(list)
    }

    #[inline]
    fn hold<G, T>(&self, guard: G, page: PageId, tier: usize) -> ListPage<G, T>
    where
        G: std::ops::Deref<Target = [u8]>,
        T: Pod,
    {
        if tier >= self.lowest_pinned && self.allowance > 0 {
            self.file.pin(page);
        }
        ListPage::new(guard)
    }

    /// Notes that a tier has grown or shrunk. One that outgrows the allowance stays unpinned, so
    /// the pins change only O(height) times.
    pub(super) fn resize_tier(&mut self, tier: usize, pages: i64) {
        self.tier_pages[tier] = self.tier_pages[tier].saturating_add_signed(pages);
        let lowest = self.lowest_fitting();
        if lowest > self.lowest_pinned {
            self.unpin_all();
            self.lowest_pinned = lowest;
        }
    }

    pub(super) fn keep_top(&mut self, pages: usize) {
        self.unpin_all();
        self.allowance = pages as u64;
        self.lowest_pinned = self.lowest_fitting();
    }

    fn lowest_fitting(&self) -> usize {
        let mut pages = 0;
        let overflows = |tier: &u64| {
            pages += tier;
            pages > self.allowance
        };
        self.tier_pages.iter().rposition(overflows).map_or(0, |tier| tier + 1)
    }

    fn unpin_all(&self) {
        if self.allowance > 0 {
            (0..self.file.pages()).for_each(|page| self.file.unpin(PageId(page)));
        }
    }

    pub(super) fn ensure_whole(&self) -> Result<()> {
        self.ensure(!self.torn, "an earlier update failed part of the way through")
    }

    pub(super) fn begin_update(&mut self) -> Result<()> {
        self.ensure_whole()?;
        self.torn = true;
        Ok(())
    }

    pub(super) fn end_update(&mut self) {
        self.torn = false;
    }

    pub(super) fn ensure(&self, holds: bool, cause: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(cause)) }
    }

    pub(super) fn ensure_at(&self, page: PageId, holds: bool, cause: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(&format!("page {page}: {cause}"))) }
    }

    pub(super) fn damaged(&self, cause: &str) -> Error {
        Error::Damaged { structure: self.structure.to_owned(), cause: cause.to_owned() }
    }
}
