//! How much of M refinement has.

use outcore_storage::Machine;

use super::Refiner;

/// The most files that a round has open beside its buckets, and more than each can be charged.
const FILES: usize = 7;
const FILE_BYTES: usize = 1024;

/// The bytes that a refiner keeps from the join: 14 pages of 64, but less beside inputs of few
/// `stored` bytes. The join's transfers depend on every byte of this, and are published figures,
/// so its terms and their roundings must stay as they are.
pub(super) fn share(machine: &Machine, spare: usize, inputs: usize, stored: u64) -> usize {
    let page = machine.page_size();
    let most = (machine.available() / 32 * 7).min(spare).max(Refiner::MIN_PAGES * page);
    let for_streams = 7 * page;
    let rest = most - for_streams;
    let per_tuple = 8 * inputs + 5;
    let for_tuples = (rest / 5 / per_tuple).clamp(1, 1 << 20) * per_tuple;
    let for_pairs = if inputs > 2 { (rest / 8).min(4 << 20) } else { 0 };
    let useful = (stored as usize).saturating_mul(16).max(1 << 20);
    let for_shapes = rest.saturating_sub(for_tuples + for_pairs).min(useful).max(3 * page);
    for_streams + for_tuples + for_pairs / 32 * 32 + for_shapes
}

/// The memory of one round.
pub(super) struct Room {
    pub(super) machine: Machine,
    /// Its size when the round began.
    pub(super) bytes: usize,
    /// What must stay available: the join's memory, and the charge for files yet to be opened.
    floor: usize,
}

impl Room {
    /// Two sorts at once, and the streams between them.
    pub(super) const MIN_PAGES: usize = 11;

    /// `bytes` of the memory that is available now.
    pub(super) fn of(machine: &Machine, bytes: usize) -> Self {
        let are_files_free = machine.streams_fitting(FILES * machine.page_size()) >= FILES;
        let bytes = bytes.saturating_sub(if are_files_free { 0 } else { FILES * FILE_BYTES });
        Self { machine: machine.clone(), bytes, floor: machine.available().saturating_sub(bytes) }
    }

    pub(super) fn is_enough(&self) -> bool {
        self.bytes >= self.pages(Self::MIN_PAGES)
    }

    /// The bytes of so many pages.
    pub(super) fn pages(&self, count: usize) -> usize {
        count * self.machine.page_size()
    }

    /// What is not in use now, less `pages`.
    pub(super) fn free_beside(&self, pages: usize) -> usize {
        self.machine.available().saturating_sub(self.floor + self.pages(pages))
    }

    /// One in so many `parts` of it, in whole pages, and at least one.
    pub(super) fn part(&self, parts: usize) -> usize {
        self.pages((self.bytes / parts / self.machine.page_size()).max(1))
    }
}
