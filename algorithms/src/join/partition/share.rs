//! How M is divided between the operator that partitions and the one that feeds it (§4.2).

use outcore_storage::Machine;

use super::table::Table;

/// The paper's number of slots, which it finds a safe choice.
const USUAL_SLOTS: usize = 25;
/// What a bucket takes beside its frame: its head, its extent and its place in a slot index.
const BUCKET_BYTES: usize = 96;
/// The pages that scanning a stored input needs.
const SCAN_PAGES: usize = 3;
/// The pages that any operator needs while it is drained.
const DRAIN_PAGES: usize = 14;

/// The pages in which a bucket is still partitioned again, or indexed.
pub(super) const RECURSION_PAGES: usize = 16;

/// An operator's place in its plan, which decides how much of M it takes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Share {
    /// S, if the user gave it.
    pub(crate) slots: Option<usize>,
    /// Whether another operator runs while this one partitions.
    pub(crate) fed: bool,
    /// Whether another operator partitions while this one is drained.
    pub(crate) feeds: bool,
}

impl Share {
    /// The most buckets that can each have a frame, out of `memory` bytes.
    pub(super) fn most_slots(&self, memory: usize, page_size: usize) -> usize {
        let left = match self.fed {
            true => (memory / 5 * 2).max(DRAIN_PAGES * page_size),
            false => SCAN_PAGES * page_size,
        };
        (memory.saturating_sub(left) / (page_size + BUCKET_BYTES)).max(1)
    }

    /// How many tuples of this width it can expect to hold while it is drained.
    pub(crate) fn room(&self, memory: usize, page_size: usize, width: usize) -> f64 {
        let memory = if self.feeds { memory / 5 * 3 } else { memory };
        Table::capacity(memory, page_size, width) as f64
    }

    /// S for a build input that is `loads` times what [fits](Self::room): twice the lower limit of
    /// eq. (1), as buckets are uneven, and within its upper limit.
    pub(crate) fn slots(&self, memory: usize, page_size: usize, loads: f64) -> usize {
        let most = if self.fed { memory / page_size * 2 / 5 } else { usize::MAX };
        let usual = ((2.0 * loads).ceil() as usize).max(USUAL_SLOTS).min(most);
        self.slots.unwrap_or(usual).clamp(1, self.most_slots(memory, page_size))
    }

    /// How many times `tuples` of this width fill the [`room`](Self::room) that there is now.
    pub(super) fn loads(&self, machine: &Machine, tuples: f64, width: usize) -> f64 {
        tuples / self.room(machine.available(), machine.page_size(), width)
    }
}

/// Whether there is memory enough to partition a bucket again, or to index it.
pub(super) fn can_recurse(machine: &Machine) -> bool {
    machine.available() >= RECURSION_PAGES * machine.page_size()
}
