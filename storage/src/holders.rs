//! Who holds M, for the error that says it has run out.
//!
//! Reservations are added up by their kind and the line of code that made them, in a table of fixed
//! size. [`Error::OutOfMemory`](crate::Error::OutOfMemory) can gain no field without breaking the
//! programs that match or build it. So the latest lists are kept here, and the error's message
//! finds its own by the three figures that it has.

use std::cmp::Reverse;
use std::fmt;
use std::panic::Location;
use std::thread::{self, ThreadId};

use parking_lot::Mutex;

use crate::Bytes;

/// The size of the table.
pub(crate) const SLOTS: usize = 64;
/// The slot of all holders that find the table full.
const OTHERS: usize = 0;
/// How many holders a message names.
const LISTED: usize = 6;
/// How many lists are kept for their messages.
const KEPT: usize = 64;

/// What some memory is for, and where it was taken.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Label {
    location: Option<&'static Location<'static>>,
    kind: &'static str,
}

impl Label {
    /// At the first caller that is not `#[track_caller]`.
    #[track_caller]
    pub(crate) fn here(kind: &'static str) -> Self {
        Self { location: Some(Location::caller()), kind }
    }
}

/// All memory under one label.
#[derive(Clone, Copy)]
pub(crate) struct Holder {
    label: Label,
    bytes: usize,
    count: usize,
}

impl Holder {
    const NO_OTHERS: Self = Self::unplaced("others", 0, 0);

    /// One that no line of code stands for.
    pub(crate) const fn unplaced(kind: &'static str, bytes: usize, count: usize) -> Self {
        Self { label: Label { location: None, kind }, bytes, count }
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} by {}", Bytes(self.bytes), self.label.kind)?;
        if self.count > 1 {
            write!(f, " ×{}", self.count)?;
        }
        match self.label.location {
            Some(location) => write!(f, " at {}:{}", location.file(), location.line()),
            None => Ok(()),
        }
    }
}

/// A machine's reservations that are not empty. A slot whose count is 0 is vacant.
pub(crate) struct Holders(Vec<Holder>);

impl Holders {
    pub(crate) fn new() -> Self {
        let mut slots = Vec::with_capacity(SLOTS);
        slots.push(Holder::NO_OTHERS);
        Self(slots)
    }

    /// Counts a new reservation, and returns its slot.
    pub(crate) fn enter(&mut self, label: Label) -> usize {
        let known = self.0.iter().position(|holder| holder.label == label);
        let slot = known.unwrap_or_else(|| self.assign(label));
        self.0[slot].count += 1;
        slot
    }

    fn assign(&mut self, label: Label) -> usize {
        let holder = Holder { label, bytes: 0, count: 0 };
        if let Some(slot) = (OTHERS + 1..self.0.len()).find(|&slot| self.0[slot].count == 0) {
            self.0[slot] = holder;
            return slot;
        }
        if self.0.len() == SLOTS {
            return OTHERS;
        }
        self.0.push(holder);
        self.0.len() - 1
    }

    pub(crate) fn grow(&mut self, slot: usize, bytes: usize) {
        self.0[slot].bytes += bytes;
    }

    pub(crate) fn shrink(&mut self, slot: usize, bytes: usize) {
        self.0[slot].bytes -= bytes;
    }

    pub(crate) fn leave(&mut self, slot: usize) {
        self.0[slot].count -= 1;
    }

    /// Keeps the largest of these and `more`, for the message of the error with these figures.
    pub(crate) fn keep_list(&self, shortage: Shortage, more: [Holder; 2]) {
        let mut holders = [Holder::NO_OTHERS; LISTED + 1];
        let mut others = self.0[OTHERS];
        for &holder in self.0[OTHERS + 1..].iter().chain(&more).filter(|holder| holder.bytes > 0) {
            // The last place holds the one that drops out.
            holders[LISTED] = holder;
            holders.sort_by_key(|holder| Reverse(holder.bytes));
            others.bytes += holders[LISTED].bytes;
            others.count += holders[LISTED].count;
        }
        holders[LISTED] = others;

        let thread = thread::current().id();
        let mut lists = LISTS.lock();
        let is_outdated = |list: &List| list.shortage == shortage && list.thread == thread;
        let outdated = lists.iter().position(|list| list.as_ref().is_some_and(is_outdated));
        lists[..=outdated.unwrap_or(KEPT - 1)].rotate_right(1);
        lists[0] = Some(List { shortage, thread, holders });
    }
}

/// The figures of an `OutOfMemory`. It prints as the end of that error's message.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Shortage {
    pub(crate) wanted: Bytes,
    pub(crate) available: Bytes,
    pub(crate) memory: Bytes,
}

#[derive(Clone, Copy)]
struct List {
    shortage: Shortage,
    thread: ThreadId,
    holders: [Holder; LISTED + 1],
}

/// The newest first.
static LISTS: Mutex<[Option<List>; KEPT]> = Mutex::new([None; KEPT]);

impl fmt::Display for Shortage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let thread = thread::current().id();
        // Another thread's machine may have failed with the same figures, so ours comes first.
        let list = (LISTS.lock().iter().flatten())
            .filter(|list| list.shortage == *self)
            .min_by_key(|list| list.thread != thread)
            .copied();
        let holders = list.iter().flat_map(|list| list.holders).filter(|holder| holder.bytes > 0);
        for (at, holder) in holders.enumerate() {
            write!(f, "{}{holder}", if at == 0 { "; held are " } else { ", " })?;
        }
        Ok(())
    }
}
