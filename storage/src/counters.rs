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
    /// Reads and writes of the page that follows the last one moved in the same file.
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

#[derive(Default)]
pub(crate) struct Counters {
    pub(crate) reads: AtomicU64,
    pub(crate) writes: AtomicU64,
    pub(crate) requests: AtomicU64,
    pub(crate) random: AtomicU64,
}

impl Counters {
    pub(crate) fn snapshot(&self) -> Io {
        let random = self.random.load(Relaxed);
        let (reads, writes) = (self.reads.load(Relaxed), self.writes.load(Relaxed));
        let sequential = (reads + writes).saturating_sub(random);
        Io { reads, writes, requests: self.requests.load(Relaxed), sequential, random }
    }
}
