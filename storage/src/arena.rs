//! One large block of M, for an algorithm that divides it up itself.

use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use crate::holders::Label;
use crate::page::PageBytes;
use crate::{Bytes, Error, Machine, Reservation, Result};

/// From this size on, an arena has a mapping of its own, in huge pages where there are any.
const MAPPED: usize = 4 << 20;

enum Memory {
    Heap(PageBytes),
    Mapped(MmapMut),
}

/// Zeroed bytes, aligned to 8 and reserved from M. It derefs to a slice. The system supplies a
/// large one only as it is touched.
pub struct Arena {
    memory: Memory,
    _reservation: Reservation,
}

impl Arena {
    /// An arena of exactly `bytes`.
    #[track_caller]
    pub fn new(machine: &Machine, bytes: usize) -> Result<Self> {
        Self::labelled(machine, bytes, Label::here("Arena"))
    }

    /// One that an [`Error::OutOfMemory`] lists under `label`.
    pub(crate) fn labelled(machine: &Machine, bytes: usize, label: Label) -> Result<Self> {
        let _reservation = Reservation::labelled(machine, bytes, label)?;
        if bytes < MAPPED {
            return Ok(Self { memory: Memory::Heap(PageBytes::zeroed(bytes)?), _reservation });
        }
        let map = MmapMut::map_anon(bytes).map_err(|_| Error::SystemMemory(Bytes(bytes)))?;
        // Without huge pages it only takes more page faults.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self { memory: Memory::Mapped(map), _reservation })
    }
}

impl Deref for Arena {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.memory {
            Memory::Heap(bytes) => bytes,
            Memory::Mapped(bytes) => bytes,
        }
    }
}

impl DerefMut for Arena {
    fn deref_mut(&mut self) -> &mut [u8] {
        match &mut self.memory {
            Memory::Heap(bytes) => bytes,
            Memory::Mapped(bytes) => bytes,
        }
    }
}
