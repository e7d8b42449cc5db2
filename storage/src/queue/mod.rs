//! An external priority queue, in the manner of the sequence heap (Sanders 2000).
//!
//! Half of the memory holds the newest records, as a small heap and sorted runs (`internal`).
//! When it is full, it is written as one run. The other half buffers the runs on the device, which
//! are merged level by level (`external`). The least record is at the front of one of the halves.
//! An operation costs O((1/B)·log_{M/B}(N/B)) I/Os, amortised, where N records were pushed.
//!
//! Sanders gives every run a page and every level a buffer, which takes more memory as N grows.
//! Here the runs share the pages that there are, so six pages do for any N.
//!
//! If others have taken memory that it counted on, it writes its newest records as a run, which
//! takes no memory, and divides what there is anew.

mod external;
mod internal;
mod run;

use bytemuck::Pod;

use crate::holders::Label;
use crate::sort::{Threads, sort_and_write};
use crate::stream::per_page;
use crate::{ByKey, Bytes, Error, Machine, Natural, Order, PageFile, PageId, Result, Stream};
use external::External;
use internal::Internal;

const MIN_PAGES: usize = 6;
/// Two runs and their merge.
const MIN_EXTERNAL_PAGES: usize = 3;

/// A queue of any length that yields its least record first. After an error, drop it: it may
/// have lost records.
///
/// Pushing N records and popping them, in any order, takes fewer I/Os than six sorts of N records
/// in the same memory.
///
/// ```
/// use outcore_storage::{Machine, PriorityQueue};
///
/// let machine = Machine::builder().memory(1 << 20).build()?;
/// let mut events = PriorityQueue::by_key(&machine, 512 << 10, |&[_, time]: &[u64; 2]| time)?;
/// events.push([1, 30])?;
/// events.push([2, 10])?;
/// assert_eq!(events.pop()?, Some([2, 10]));
/// # Ok::<(), outcore_storage::Error>(())
/// ```
pub struct PriorityQueue<T, O = Natural> {
    order: O,
    internal: Internal<T>,
    external: External<T>,
    threads: Option<Threads<T, O>>,
    len: u64,
}

impl<T: Pod> PriorityQueue<T> {
    /// An empty queue that stays within `memory` bytes, at least six pages.
    ///
    /// It takes half at once, and the rest as it needs it. If others have taken that meanwhile, it
    /// makes do with what is left from then on, down to four pages in all, at the cost of a queue
    /// of that size.
    #[track_caller]
    pub fn new(machine: &Machine, memory: usize) -> Result<Self>
    where
        T: Ord,
    {
        Self::ordered(machine, memory, Natural)
    }

    /// Like [`new`](Self::new), in the order of a comparator.
    #[track_caller]
    pub fn by<F: Fn(&T, &T) -> std::cmp::Ordering>(
        machine: &Machine,
        memory: usize,
        order: F,
    ) -> Result<PriorityQueue<T, F>> {
        PriorityQueue::ordered(machine, memory, order)
    }

    /// Like [`new`](Self::new), with the least key first.
    #[track_caller]
    pub fn by_key<K: Ord, F: Fn(&T) -> K>(
        machine: &Machine,
        memory: usize,
        key: F,
    ) -> Result<PriorityQueue<T, ByKey<F>>> {
        PriorityQueue::ordered(machine, memory, ByKey(key))
    }

    /// A queue that reserves all of `memory` at once. So a budget that does not add up fails at
    /// the start, whatever the number of records. `order` is [`Natural`], a [`ByKey`] or a
    /// comparator.
    #[track_caller]
    pub fn reserving<O: Order<T>>(
        machine: &Machine,
        memory: usize,
        order: O,
    ) -> Result<PriorityQueue<T, O>> {
        let mut queue = PriorityQueue::ordered(machine, memory, order)?;
        // The half in memory has no use for the bytes that pad its pages.
        let padding =
            memory / machine.page_size() / 2 * machine.page_size() - queue.internal.bytes();
        queue.external.reserve_all(padding)?;
        Ok(queue)
    }
}

impl<T: Pod, O: Order<T>> PriorityQueue<T, O> {
    #[track_caller]
    fn ordered(machine: &Machine, memory: usize, order: O) -> Result<Self> {
        let page_size = machine.page_size();
        if memory < MIN_PAGES * page_size {
            let [given, minimum, page_size] = [memory, MIN_PAGES * page_size, page_size].map(Bytes);
            let what = "a priority queue".into();
            return Err(Error::MemoryTooSmall { what, given, minimum, page_size });
        }
        let per_page = per_page::<T>(page_size)?;
        let internal_pages = memory / page_size / 2;
        let label = Label::here("PriorityQueue");
        let internal = Internal::new(machine, internal_pages * per_page, label)?;
        let external =
            External::new(machine, memory - internal_pages * page_size, per_page, label)?;
        Ok(Self { order, internal, external, threads: None, len: 0 })
    }

    /// Sorts the runs that go to the device on `count` threads, and writes them meanwhile.
    ///
    /// With more than one thread it also reads up to 256 KiB of a run at a time. Where pushes follow
    /// pops, it may have to drop some of that and read it again.
    #[must_use]
    pub fn threads(mut self, count: usize) -> Self
    where
        T: Send + Sync,
        O: Sync,
    {
        self.external.set_reading_ahead(count > 1);
        Self { threads: Some(Threads::new(count)), ..self }
    }

    /// The number of records.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether it has no records.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Adds a record.
    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        if self.internal.is_full() {
            self.make_room()?;
        }
        self.internal.push(record, &|a, b| self.order.compare(a, b))?;
        self.len += 1;
        Ok(())
    }

    /// The least record. No I/O.
    pub fn peek(&self) -> Option<&T> {
        let order = &|a: &T, b: &T| self.order.compare(a, b);
        self.internal.peek(order).into_iter().chain(self.external.peek()).min_by(|a, b| order(a, b))
    }

    /// Takes the least record.
    #[inline]
    pub fn pop(&mut self) -> Result<Option<T>> {
        let order = &|a: &T, b: &T| self.order.compare(a, b);
        let is_external = match (self.internal.peek(order), self.external.peek()) {
            (Some(internal), Some(external)) => order(external, internal).is_lt(),
            (internal, _) => internal.is_none(),
        };
        let least = if is_external {
            match self.external.pop(order) {
                Err(error) => self.make_do(error, true)?,
                Ok(least) => least,
            }
        } else {
            self.internal.pop(order)
        };
        self.len -= u64::from(least.is_some());
        Ok(least)
    }

    #[cold]
    fn make_room(&mut self) -> Result<()> {
        if self.internal.is_worth_compacting() {
            self.internal.compact();
            return Ok(());
        }
        let merged = self.external.make_room(&|a, b| self.order.compare(a, b));
        let file = match merged.and_then(|()| self.external.new_file()) {
            Ok(file) => file,
            Err(error) => return self.make_do(error, false).map(drop),
        };
        self.external.release_spare();
        if let Some((run, head)) = self.write_internal(&file)? {
            self.external.add_run(run, head, 0, &|a, b| self.order.compare(a, b));
        }
        Ok(())
    }

    /// Moves the records in memory, if there are any, to `file`. Returns them and their least.
    fn write_internal(&mut self, file: &PageFile) -> Result<Option<(Stream<T>, T)>> {
        let Self { order, internal, external, threads, .. } = self;
        internal.drain(&|a, b| order.compare(a, b), |records| {
            if records.is_empty() {
                return Ok(None);
            }
            let spare = external.spare_bytes();
            sort_and_write(records, order, threads.as_ref(), file, PageId(0), spare)?;
            Ok(Some((Stream::within(file, PageId(0), records.len() as u64)?, records[0])))
        })
    }

    /// If `error` is a lack of memory, empties the half in memory and divides what there is anew.
    /// With `is_popping` it takes the least record on the device, before a merge can put an equal
    /// one in its place.
    #[cold]
    fn make_do(&mut self, error: Error, is_popping: bool) -> Result<Option<T>> {
        if !matches!(error, Error::OutOfMemory { .. }) {
            return Err(error);
        }
        let machine = self.external.machine().clone();
        let page_size = machine.page_size();
        let was_reserving = self.external.is_reserving();
        self.external.release_all();
        // Pages that guards hold count as available. If they are why it failed, trying with less
        // than before each time still comes to an end.
        let left = machine.available().min(self.external.allowance() - page_size / 2);
        let memory = self.internal.bytes() + left;
        let pages = memory / page_size;
        let internal_pages = (pages / 2).min(pages.saturating_sub(MIN_EXTERNAL_PAGES));
        if internal_pages == 0 {
            return Err(error);
        }

        let newest = self.write_internal(&PageFile::uncharged_scratch(&machine))?;
        // The old buffer is freed before the new one is taken.
        self.internal = Internal::new(&machine, 0, self.external.label)?;
        let room = internal_pages * per_page::<T>(page_size)?;
        self.internal = Internal::new(&machine, room, self.external.label)?;
        self.external.set_allowance(memory - internal_pages * page_size);
        // Someone who takes all that is available would halve the queue each time.
        if was_reserving || left < memory / 4 {
            self.external.reserve_all(0)?;
        }
        let order = &|a: &T, b: &T| self.order.compare(a, b);
        let least = if is_popping { self.external.pop(order)? } else { None };
        if let Some((run, head)) = newest {
            self.external.make_room(order)?;
            self.external.add_run(run, head, 0, order);
        }
        Ok(least)
    }
}
