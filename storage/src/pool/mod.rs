//! The buffer pool: which pages are in memory, and which leaves next.
//!
//! The pool has no size of its own. It grows into whatever part of M is not reserved, and gives
//! frames back when a reservation needs them; `budget` decides both.

mod queues;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::RwLock;
use rustc_hash::FxHashMap;

use crate::page::PageBytes;
use crate::space::{FileId, Space};
use crate::{Error, PageId, Result};
use queues::{Queue, Queues};

/// Which page the pool gives up when it needs a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// The least recently requested.
    #[default]
    Lru,
    /// The oldest that was not requested since the hand last passed it (second chance).
    Clock,
    /// The one that came in first.
    Fifo,
}

impl Policy {
    /// All policies, the default first.
    pub const ALL: &[Self] = &[Self::Lru, Self::Clock, Self::Fifo];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lru => "lru",
            Self::Clock => "clock",
            Self::Fifo => "fifo",
        }
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

pub(crate) type Key = (FileId, PageId);

pub(crate) struct Frame {
    pub(crate) bytes: Arc<RwLock<PageBytes>>,
    pub(crate) dirty: bool,
    key: Option<Key>,
    referenced: bool,
}

impl Frame {
    pub(crate) fn is_held(&self) -> bool {
        Arc::strong_count(&self.bytes) > 1
    }
}

pub(crate) struct Pool {
    pub(crate) frames: Vec<Frame>,
    policy: Policy,
    queues: Queues,
    table: FxHashMap<Key, u32>,
}

impl Pool {
    pub(crate) fn new(policy: Policy) -> Self {
        Self { frames: Vec::new(), policy, queues: Queues::new(), table: FxHashMap::default() }
    }

    pub(crate) fn find(&self, key: Key) -> Option<usize> {
        self.table.get(&key).map(|&frame| frame as usize)
    }

    /// Tells the policy of a hit.
    pub(crate) fn touch(&mut self, frame: usize) {
        self.frames[frame].referenced = true;
        let queue = self.queues.queue_of(frame);
        if self.policy == Policy::Lru || queue == Queue::Pinned {
            self.queues.move_to_back(frame, queue);
        }
    }

    pub(crate) fn set_pinned(&mut self, frame: usize, pinned: bool) {
        let queue = if pinned { Queue::Pinned } else { Queue::Live };
        if self.queues.queue_of(frame) != queue {
            self.queues.move_to_back(frame, queue);
        }
    }

    pub(crate) fn vacant(&self) -> Option<usize> {
        self.queues.iter(Queue::Vacant).find(|&frame| !self.frames[frame].is_held())
    }

    pub(crate) fn grow(&mut self, page_size: usize) -> Result<usize> {
        let bytes = Arc::new(RwLock::new(PageBytes::zeroed(page_size)?));
        self.frames.push(Frame { bytes, dirty: false, key: None, referenced: false });
        self.queues.push();
        Ok(self.frames.len() - 1)
    }

    /// Empties the policy's victim. There is none if guards hold every frame.
    pub(crate) fn evict(&mut self, space: &Space) -> Result<Option<usize>> {
        let Some(frame) = self.victim() else { return Ok(None) };
        self.write_back(frame, space)?;
        self.vacate(frame);
        Ok(Some(frame))
    }

    fn victim(&mut self) -> Option<usize> {
        loop {
            let unheld = |queue| self.queues.iter(queue).find(|&at| !self.frames[at].is_held());
            let Some(frame) = unheld(Queue::Live) else { return unheld(Queue::Pinned) };
            if self.policy != Policy::Clock || !std::mem::take(&mut self.frames[frame].referenced) {
                return Some(frame);
            }
            self.queues.move_to_back(frame, Queue::Live);
        }
    }

    /// Enters a page into a vacant frame.
    pub(crate) fn occupy(&mut self, frame: usize, key: Key) {
        self.frames[frame].key = Some(key);
        self.frames[frame].referenced = true;
        self.table.insert(key, frame as u32);
        self.queues.move_to_back(frame, Queue::Live);
    }

    /// Forgets a frame's page without writing it.
    pub(crate) fn vacate(&mut self, frame: usize) {
        if let Some(key) = self.frames[frame].key.take() {
            self.table.remove(&key);
        }
        self.frames[frame].dirty = false;
        self.queues.move_to_back(frame, Queue::Vacant);
    }

    pub(crate) fn write_back(&mut self, frame: usize, space: &Space) -> Result<()> {
        let frame = &mut self.frames[frame];
        if let (true, Some((file, page))) = (frame.dirty, frame.key) {
            let mut bytes = frame.bytes.try_write().ok_or(Error::PageBusy(page.0))?;
            let file = &space.files[file];
            file.volume.write(file.seek(page, 1), &mut bytes)?;
            frame.dirty = false;
        }
        Ok(())
    }

    /// Calls `visit` on the frames that hold these pages of a file, by the shorter of two ways.
    pub(crate) fn for_each_of(
        &mut self,
        file: FileId,
        pages: Range<u64>,
        mut visit: impl FnMut(&mut Self, usize) -> Result<()>,
    ) -> Result<()> {
        if pages.end - pages.start <= self.frames.len() as u64 {
            for page in pages {
                if let Some(frame) = self.find((file, PageId(page))) {
                    visit(self, frame)?;
                }
            }
        } else {
            for frame in 0..self.frames.len() {
                if self.frames[frame].key.is_some_and(|(f, p)| f == file && pages.contains(&p.0)) {
                    visit(self, frame)?;
                }
            }
        }
        Ok(())
    }

    /// Frees the memory of one frame, if any can be spared.
    pub(crate) fn shrink(&mut self, space: &Space) -> Result<bool> {
        let spare = match self.vacant() {
            None => self.evict(space)?,
            vacant => vacant,
        };
        let Some(spare) = spare else { return Ok(false) };
        let freed = self.frames.swap_remove(spare);
        self.queues.swap_remove(spare);
        if let Some(moved) = self.frames.get_mut(spare)
            && let Some(key) = moved.key
        {
            self.table.insert(key, spare as u32);
            // Free the newest allocation, not the victim's: holes all over the heap could not
            // be handed back to the system.
            if !moved.is_held() {
                freed.bytes.write().copy_from_slice(&moved.bytes.read());
                moved.bytes = freed.bytes;
            }
        }
        if self.frames.len() * 3 < self.frames.capacity() {
            self.frames.shrink_to_fit();
            self.queues.shrink_to_fit();
            self.table.shrink_to_fit();
        }
        Ok(true)
    }
}
