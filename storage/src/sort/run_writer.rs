//! Writing a sorted run, many pages at a time, in the layout of a stream.

use bytemuck::Pod;
use parking_lot::Mutex;

use super::threads::Threads;
use crate::stream::per_page;
use crate::{Buffer, Error, Machine, Order, PageFile, PageId, Result};

/// Longer transfers through a window would gain little.
pub(super) const MAX_WINDOW: usize = 256 << 10;

/// The pages of a window that may take `spare` bytes. Beyond its first page it takes only memory
/// that the pool does not use, so that its size changes no count.
pub(super) fn window_pages(machine: &Machine, spare: usize) -> usize {
    let unused = machine.memory().saturating_sub(machine.state().used());
    (spare.min(unused).min(MAX_WINDOW) / machine.page_size()).max(1)
}

/// Sorts `run` and writes it to `file` from page `first` on. It takes up to `spare` bytes
/// meanwhile, and does without if M has none left. The run keeps its records, also after an error.
pub(crate) fn sort_and_write<T: Pod, O: Order<T>>(
    run: &mut Buffer<T>,
    order: &O,
    threads: Option<&Threads<T, O>>,
    file: &PageFile,
    first: PageId,
    spare: usize,
) -> Result<()> {
    let machine = file.machine();
    let per_page = per_page::<T>(machine.page_size())?;
    let end = first.0 + run.len().div_ceil(per_page) as u64;
    // The pages are there already if an earlier attempt to write them failed.
    file.extend(end.saturating_sub(file.pages()))?;
    let is_dense = per_page * size_of::<T>() == machine.page_size();
    let pages = if is_dense { 1 } else { window_pages(machine, spare) };
    match Buffer::filled(machine, pages * machine.page_size(), 0) {
        Ok(window) => {
            let window = Mutex::new(window);
            let writer = RunWriter { file, first, per_page, is_dense, window };
            sort_with(machine, run, order, threads, Some(&writer))
        }
        Err(Error::OutOfMemory { .. })
            if run.capacity() * size_of::<T>() >= machine.page_size() =>
        {
            sort_with(machine, run, order, threads, None)?;
            let len = run.len();
            run.resize(run.capacity().min(len + per_page + 1), T::zeroed())?;
            let bytes = bytemuck::cast_slice_mut(run);
            let outcome = write_in_place(file, first.0..end, bytes, per_page * size_of::<T>());
            run.truncate(len);
            outcome
        }
        Err(error) => Err(error),
    }
}

/// Sorts `run`, and writes it if there is a `writer`.
pub(super) fn sort_with<T: Pod, O: Order<T>>(
    machine: &Machine,
    run: &mut [T],
    order: &O,
    threads: Option<&Threads<T, O>>,
    writer: Option<&RunWriter>,
) -> Result<()> {
    if let Some(threads) = threads {
        return (threads.sort)(machine, threads.count, run, order, writer);
    }
    run.sort_unstable_by(|a, b| order.compare(a, b));
    writer.map_or(Ok(()), |writer| writer.write(0, run))
}

/// Writes `used` bytes to each page, from `bytes`, which are at least a page long. The rest of a
/// page, which no reader looks at, gets whatever follows them.
fn write_in_place(
    file: &PageFile,
    pages: std::ops::Range<u64>,
    bytes: &mut [u8],
    used: usize,
) -> Result<()> {
    let page_size = file.machine().page_size();
    let mut page = pages.start;
    let mut start = 0;
    if used == page_size {
        let whole = (bytes.len() / page_size).min((pages.end - page) as usize);
        file.write_pages(PageId(page), &mut bytes[..whole * page_size])?;
        page += whole as u64;
        start = whole * page_size;
    }
    for page in page..pages.end {
        // Less than a page may follow the last records, which then move down meanwhile.
        let shift = (start + page_size).saturating_sub(bytes.len());
        let window = &mut bytes[start - shift..][..page_size];
        window.rotate_left(shift);
        let outcome = file.write_pages(PageId(page), window);
        window.rotate_right(shift);
        outcome?;
        start += used;
    }
    Ok(())
}

/// Writes parts of one run, in any order and from any thread.
pub(super) struct RunWriter<'a> {
    file: &'a PageFile,
    first: PageId,
    per_page: usize,
    /// Whether records fill a page to its last byte, so that they can be written as they lie.
    is_dense: bool,
    window: Mutex<Buffer<u8>>,
}

impl RunWriter<'_> {
    /// Writes the records that lie at position `start` of the run, where a page begins.
    pub(super) fn write<T: Pod>(&self, start: usize, records: &mut [T]) -> Result<()> {
        let page_size = self.file.machine().page_size();
        let mut page = self.first.0 + (start / self.per_page) as u64;
        let whole = if self.is_dense { records.len() / self.per_page } else { 0 };
        let (as_they_lie, rest) = records.split_at_mut(whole * self.per_page);
        self.file.write_pages(PageId(page), bytemuck::cast_slice_mut(as_they_lie))?;
        page += whole as u64;
        if rest.is_empty() {
            return Ok(());
        }
        let mut window = self.window.lock();
        for records in rest.chunks(window.len() / page_size * self.per_page) {
            let pages = records.len().div_ceil(self.per_page);
            for (records, page) in records.chunks(self.per_page).zip(window.chunks_mut(page_size)) {
                let (used, padding) = page.split_at_mut(size_of_val(records));
                used.copy_from_slice(bytemuck::cast_slice(records));
                padding.fill(0);
            }
            self.file.write_pages(PageId(page), &mut window[..pages * page_size])?;
            page += pages as u64;
        }
        Ok(())
    }

    /// Writes the pages that lie wholly within the records at position `start` of the run.
    pub(super) fn write_whole_pages<T: Pod>(&self, start: usize, records: &mut [T]) -> Result<()> {
        let skipped = (start.next_multiple_of(self.per_page) - start).min(records.len());
        let len = (records.len() - skipped) / self.per_page * self.per_page;
        self.write(start + skipped, &mut records[skipped..][..len])
    }

    /// Writes the pages of `run` that have one of these positions inside, each of them once.
    pub(super) fn write_pages_cut_at<T: Pod>(
        &self,
        mut positions: Vec<usize>,
        run: &mut [T],
    ) -> Result<()> {
        positions.retain(|position| position % self.per_page != 0);
        positions.sort_unstable();
        positions.dedup_by_key(|position| *position / self.per_page);
        for position in positions {
            let start = position - position % self.per_page;
            let end = run.len().min(start + self.per_page);
            self.write(start, &mut run[start..end])?;
        }
        Ok(())
    }
}
