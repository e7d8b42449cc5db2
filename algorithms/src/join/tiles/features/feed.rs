//! Inputs as batches of features.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use outcore_theory::Rect;

use super::layout::stored_len;
use crate::run::Features;
use crate::{Feature, Result};

/// What a feed knows of its rows beforehand. A wrong hint costs only time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hints {
    /// About how many there are.
    pub len: Option<u64>,
    /// About how many bytes their geometry and attributes take.
    pub bytes: Option<u64>,
    /// A rectangle around most of them.
    pub extent: Option<Rect>,
    /// Whether conditions may leave far fewer than that.
    pub is_filtered: bool,
    /// The most bytes that a thread of the feed takes from M to hold one row, and that row.
    pub largest: (usize, u64),
}

impl Hints {
    /// Whether they tell the size at all.
    pub(super) fn is_close(&self) -> bool {
        self.len.is_some() || self.bytes.is_some()
    }
}

/// Features that can be had once, in batches, such as those of a file being read.
pub trait FeatureFeed: Send {
    /// What it knows beforehand.
    fn hints(&self) -> Hints;

    /// As [`Feed::pour`](crate::join::Feed::pour). The WKB must be sound.
    fn pour(
        self: Box<Self>,
        threads: usize,
        each: &(dyn Fn(usize, &[Feature]) -> Result<()> + Sync),
    ) -> Result<()>;
}

/// One for each input, until it has been poured.
pub(super) type Feeds<'a> = Vec<Option<Box<dyn FeatureFeed + 'a>>>;

/// A feed whose rows and bytes are added up as they pass.
pub(super) struct Counted<'a> {
    pub(super) feed: Box<dyn FeatureFeed + 'a>,
    pub(super) len: &'a AtomicU64,
    pub(super) bytes: &'a AtomicU64,
}

impl FeatureFeed for Counted<'_> {
    fn hints(&self) -> Hints {
        self.feed.hints()
    }

    fn pour(self: Box<Self>, threads: usize, each: Features) -> Result<()> {
        let Self { feed, len, bytes } = *self;
        feed.pour(threads, &|thread, batch| {
            len.fetch_add(batch.len() as u64, Relaxed);
            bytes.fetch_add(batch.iter().map(stored_len).sum::<usize>() as u64, Relaxed);
            each(thread, batch)
        })
    }
}
