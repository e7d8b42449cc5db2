//! How far reading has come.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A view of a reader's progress, for the row callback or another thread to poll.
///
/// The unit is bytes of the file, or rows where the format is not read from start to end.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Counts>);

#[derive(Debug, Default)]
struct Counts {
    done: AtomicU64,
    total: AtomicU64,
}

impl Progress {
    /// The amount read so far.
    pub fn done(&self) -> u64 {
        self.0.done.load(Relaxed)
    }

    /// The amount there is to read; `None` for a pipe.
    pub fn total(&self) -> Option<u64> {
        Some(self.0.total.load(Relaxed)).filter(|&total| total > 0)
    }

    pub(crate) fn restart(&self, total: u64) {
        self.set(0);
        self.0.total.store(total, Relaxed);
    }

    pub(crate) fn set(&self, done: u64) {
        self.0.done.store(done, Relaxed);
    }

    pub(crate) fn finish(&self) {
        self.set(self.total().unwrap_or(self.done()));
    }

    pub(crate) fn add(&self, amount: u64) {
        self.0.done.fetch_add(amount, Relaxed);
    }

    /// Wraps a reader so that its bytes count as progress.
    pub(crate) fn watch<R: Read>(&self, inner: R) -> impl Read + use<R> {
        Watched { inner, progress: self.clone() }
    }
}

struct Watched<R> {
    inner: R,
    progress: Progress,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.progress.add(count as u64);
        Ok(count)
    }
}
