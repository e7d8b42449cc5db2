//! The counts.

use std::fmt;
use std::ops::{Add, AddAssign, Sub};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A snapshot of a machine's counters. Subtract two to measure the code between them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Io {
    /// Pages moved from the device to memory.
    pub reads: u64,
    /// Pages moved from memory to the device.
    pub writes: u64,
    /// Page accesses, whether or not the page was in memory already.
    pub requests: u64,
    /// Reads and writes of the page that follows the last one moved in the same page file.
    pub sequential: u64,
    /// All other reads and writes.
    pub random: u64,
}

impl Io {
    /// Reads plus writes: the cost in the I/O model.
    pub fn total(&self) -> u64 {
        self.reads + self.writes
    }

    fn zip(self, other: Self, op: fn(u64, u64) -> u64) -> Self {
        Self {
            reads: op(self.reads, other.reads),
            writes: op(self.writes, other.writes),
            requests: op(self.requests, other.requests),
            sequential: op(self.sequential, other.sequential),
            random: op(self.random, other.random),
        }
    }
}

impl Add for Io {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.zip(other, u64::saturating_add)
    }
}

impl AddAssign for Io {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Io {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        self.zip(earlier, u64::saturating_sub)
    }
}

impl fmt::Display for Io {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} I/Os ({} reads, {} writes)", self.total(), self.reads, self.writes)
    }
}

/// Pages moved in one direction.
#[derive(Default)]
pub(crate) struct Transfers {
    sequential: AtomicU64,
    random: AtomicU64,
}

impl Transfers {
    /// Counts consecutive pages. Only the first can be random.
    pub(crate) fn add(&self, pages: u64, follows: bool) {
        let random = u64::from(!follows).min(pages);
        for (counter, count) in [(&self.random, random), (&self.sequential, pages - random)] {
            if count > 0 {
                counter.fetch_add(count, Relaxed);
            }
        }
    }
}

/// A page is in exactly one counter of transfers, so a snapshot adds up even while they change.
#[derive(Default)]
pub(crate) struct Counters {
    pub(crate) reads: Transfers,
    pub(crate) writes: Transfers,
    pub(crate) requests: AtomicU64,
}

impl Counters {
    pub(crate) fn snapshot(&self) -> Io {
        let sequential_reads = self.reads.sequential.load(Relaxed);
        let random_reads = self.reads.random.load(Relaxed);
        let sequential_writes = self.writes.sequential.load(Relaxed);
        let random_writes = self.writes.random.load(Relaxed);
        Io {
            reads: sequential_reads + random_reads,
            writes: sequential_writes + random_writes,
            requests: self.requests.load(Relaxed),
            sequential: sequential_reads + sequential_writes,
            random: random_reads + random_writes,
        }
    }
}
