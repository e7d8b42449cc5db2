//! Which parts of a machine's mappings are in use.
//!
//! Mapped pages count as resident memory, so only a few regions may have any. Mapping a page and
//! unmapping it again costs ten times as much as a system call for it, so those are the regions
//! that get the most transfers.
#![allow(unsafe_code)]

use std::sync::{Arc, Weak};

use memmap2::MmapRaw;
use parking_lot::Mutex;

/// The most that one page fault can make resident: the reach of one page table.
pub(super) const REGION: usize = 2 << 20;
const RESIDENT_REGIONS: usize = 3;
/// Transfers are counted by region, and the counts start anew after so many.
const PERIOD: u32 = 512;
/// A region with fewer transfers in a period is not worth its page faults.
const BUSY: u32 = 64;
/// Regions that are not resident share so many counters.
const COUNTERS: usize = 31;

/// A region that may have resident pages. They are handed back when the last who uses it is done.
pub(super) struct Resident {
    map: Weak<MmapRaw>,
    /// Its address divided by [`REGION`].
    region: usize,
}

#[cfg(unix)]
impl Drop for Resident {
    fn drop(&mut self) {
        let Some(map) = self.map.upgrade() else { return };
        let base = map.as_ptr().addr();
        let start = (self.region * REGION).saturating_sub(base);
        let end = ((self.region + 1) * REGION - base).min(map.len());
        // SAFETY: the range lies within a shared file mapping, whose contents outlive
        // MADV_DONTNEED in the file, and nothing holds a reference into it.
        let advice = unsafe {
            map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, start, end - start)
        };
        // Refused advice leaves the pages resident, and the data unharmed.
        drop(advice);
    }
}

/// What a transfer means for a region that is not resident.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Demand {
    /// It does not count.
    None,
    /// It counts towards making the region resident.
    Counted,
    /// It makes the region resident.
    Forced,
}

#[derive(Default)]
struct Slot {
    resident: Option<Arc<Resident>>,
    transfers: u32,
}

#[derive(Clone, Copy, Default)]
struct Counter {
    region: usize,
    transfers: u32,
}

#[derive(Default)]
struct Regions {
    slots: [Slot; RESIDENT_REGIONS],
    counters: [Counter; COUNTERS],
    transfers: u32,
}

#[derive(Clone, Default)]
pub(crate) struct Residency(Arc<Mutex<Regions>>);

impl Residency {
    /// Notes a transfer at an address within `map`. It may use the mapping while it has the result.
    pub(super) fn enter(
        &self,
        map: &Arc<MmapRaw>,
        address: usize,
        demand: Demand,
    ) -> Option<Arc<Resident>> {
        let region = address / REGION;
        let mut regions = self.0.lock();
        let Regions { slots, counters, transfers } = &mut *regions;
        *transfers = (*transfers + 1) % PERIOD;
        if *transfers == 0 {
            slots.iter_mut().for_each(|slot| slot.transfers = 0);
            counters.fill(Counter::default());
        }
        let is_it = |it: &Arc<Resident>| it.region == region && it.map.as_ptr() == Arc::as_ptr(map);
        if let Some(slot) = slots.iter_mut().find(|slot| slot.resident.as_ref().is_some_and(is_it))
        {
            slot.transfers += 1;
            return slot.resident.clone();
        }
        if demand == Demand::None {
            return None;
        }
        let counter = &mut counters[region % COUNTERS];
        if counter.region != region {
            *counter = Counter { region, transfers: 0 };
        }
        counter.transfers += 1;
        let idlest = slots.iter_mut().min_by_key(|slot| slot.transfers)?;
        // Regions that are about as busy as each other must not keep changing places.
        if demand == Demand::Counted && counter.transfers < BUSY.max(2 * idlest.transfers) {
            return None;
        }
        let resident = Arc::new(Resident { map: Arc::downgrade(map), region });
        idlest.transfers = std::mem::take(&mut counter.transfers);
        let evicted = idlest.resident.replace(resident.clone());
        // Handing pages back takes a while.
        drop(regions);
        drop(evicted);
        Some(resident)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many transfers to these regions may use the mapping.
    fn mapped(demand: Demand, regions: impl Iterator<Item = usize>) -> usize {
        let file = tempfile::tempfile().unwrap();
        file.set_len(101 * REGION as u64).unwrap();
        let map = Arc::new(MmapRaw::map_raw(&file).unwrap());
        let residency = Residency::default();
        let address = |region| map.as_ptr().addr() + region * REGION;
        regions.filter_map(|region| residency.enter(&map, address(region), demand)).count()
    }

    #[test]
    fn busy_regions_become_resident_and_scattered_transfers_make_none_so() {
        let in_turn = |regions: usize| (0..10_000).map(move |at| at % regions);
        assert_eq!(mapped(Demand::Counted, in_turn(3)), 10_000 - 3 * (BUSY as usize - 1));
        assert_eq!(mapped(Demand::Counted, in_turn(20)), 0);
        assert!((4500..=5000).contains(&mapped(Demand::Counted, in_turn(6))), "three of six");
        assert!(mapped(Demand::Counted, (0..10_000).map(|at| at / 500)) > 8000, "a scan");
        assert_eq!(mapped(Demand::None, in_turn(1)), 0);
        assert_eq!(mapped(Demand::Forced, in_turn(20)), 10_000);
    }
}
