//! The active lists of a sweep. Each keeps its last page in memory, so scanning L entries costs
//! at most ⌊L/B⌋ reads, and as many writes if some have expired.

use outcore_storage::{Buffer, Machine, PageFile, PageId};

use crate::Result;

/// A row, and the bits of the last y at which it is active.
type Entry = [u64; 2];

#[derive(Clone, Default)]
struct List {
    file: Option<PageFile>,
    pages: u64,
    in_memory: usize,
}

pub(super) struct Lists {
    machine: Machine,
    lists: Buffer<List>,
    /// A page for each list, and one to scan in.
    memory: Buffer<Entry>,
    per_page: usize,
    /// The entries from one page in memory to the next.
    stride: usize,
}

impl Lists {
    pub(super) const ENTRY_BYTES: usize = size_of::<Entry>();
    /// What a list takes beside its page.
    pub(super) const OVERHEAD: usize = size_of::<List>() + Self::ENTRY_BYTES;

    pub(super) fn new(machine: &Machine, count: usize) -> Result<Self> {
        let stride = machine.page_size().div_ceil(Self::ENTRY_BYTES);
        Ok(Self {
            lists: Buffer::filled(machine, count, List::default())?,
            memory: Buffer::filled(machine, (count + 1) * stride, [0; 2])?,
            per_page: machine.page_size() / Self::ENTRY_BYTES,
            machine: machine.clone(),
            stride,
        })
    }

    fn page(&mut self, at: usize) -> &mut [u8] {
        let bytes = bytemuck::cast_slice_mut(&mut self.memory[at * self.stride..]);
        &mut bytes[..self.machine.page_size()]
    }

    pub(super) fn push(&mut self, at: usize, row: u64, until: f64) -> Result<()> {
        let list = &mut self.lists[at];
        self.memory[at * self.stride + list.in_memory] = [row, until.to_bits()];
        list.in_memory += 1;
        if list.in_memory < self.per_page {
            return Ok(());
        }
        let file = match &list.file {
            Some(file) => file.clone(),
            None => list.file.insert(PageFile::scratch(&self.machine)?).clone(),
        };
        let page = PageId(list.pages);
        (list.pages, list.in_memory) = (list.pages + 1, 0);
        file.extend(list.pages.saturating_sub(file.pages()))?;
        Ok(file.write_pages(page, self.page(at))?)
    }

    /// Calls `each` on the rows of a list. With `now`, it first drops those that ended before.
    #[inline]
    pub(super) fn scan(
        &mut self,
        at: usize,
        now: Option<f64>,
        mut each: impl FnMut(u64) -> Result<()>,
    ) -> Result<()> {
        let is_active = |entry: Entry| now.is_none_or(|now| f64::from_bits(entry[1]) >= now);
        let (list, last_page) = (&mut self.lists[at], &mut self.memory[at * self.stride..]);
        for entry in 0..std::mem::take(&mut list.in_memory) {
            if is_active(last_page[entry]) {
                each(last_page[entry][0])?;
                last_page[list.in_memory] = last_page[entry];
                list.in_memory += 1;
            }
        }
        let Some(file) = list.file.as_ref().filter(|_| list.pages > 0).cloned() else {
            return Ok(());
        };
        // The survivors are pushed again. They overwrite only pages that have been read.
        let pages = if now.is_some() { std::mem::take(&mut list.pages) } else { list.pages };
        let spare = self.lists.len();
        for page in 0..pages {
            file.read_pages(PageId(page), self.page(spare))?;
            for entry in 0..self.per_page {
                let entry = self.memory[spare * self.stride + entry];
                if is_active(entry) {
                    each(entry[0])?;
                    if now.is_some() {
                        self.push(at, entry[0], f64::from_bits(entry[1]))?;
                    }
                }
            }
        }
        Ok(())
    }
}
