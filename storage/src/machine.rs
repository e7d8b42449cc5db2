//! The machine: one device, one memory, one set of counters.

use std::fmt;
use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::{Mutex, MutexGuard};

use crate::budget::{Bookkeeping, State};
use crate::device::{Device, MemoryDevice, Residency};
use crate::holders::Label;
use crate::phase::{Ledger, Meters};
use crate::pool::Pool;
use crate::volume::{Role, Volume};
use crate::{
    Bytes, DeviceKind, Error, Faults, Io, PhaseGuard, PhaseHandle, Phases, Policy, Reservation,
    Result,
};

/// Two runs and their merge.
const MIN_PAGES: usize = 3;

/// The settings of a [`Machine`].
#[derive(Clone, Debug)]
#[must_use]
pub struct MachineBuilder {
    page_size: usize,
    memory: usize,
    device: DeviceKind,
    policy: Policy,
    temp_dir: Option<PathBuf>,
    faults: Option<Faults>,
}

impl MachineBuilder {
    /// b, in bytes: from 256 to 1 MiB. The default is 4 KiB.
    pub fn page_size(self, page_size: usize) -> Self {
        Self { page_size, ..self }
    }

    /// M, in bytes. The default is 256 MiB.
    pub fn memory(self, memory: usize) -> Self {
        Self { memory, ..self }
    }

    /// The device. The default is [`DeviceKind::Mmap`].
    pub fn device(self, device: DeviceKind) -> Self {
        Self { device, ..self }
    }

    /// The pool's replacement policy. The default is [`Policy::Lru`].
    pub fn policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// The folder of the scratch file. The default is the system's temporary folder.
    pub fn temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self { temp_dir: Some(folder.into()), ..self }
    }

    /// Lets `faults` fail this machine's transfers.
    pub fn faults(self, faults: &Faults) -> Self {
        Self { faults: Some(faults.clone()), ..self }
    }

    /// Makes the machine. Its scratch file has no name, so it cannot be left behind.
    pub fn build(self) -> Result<Machine> {
        let Self { page_size, memory, .. } = self;
        if !(256..=1 << 20).contains(&page_size) {
            return Err(Error::PageSize(Bytes(page_size)));
        }
        if memory < MIN_PAGES * page_size {
            return Err(too_small("a machine", memory, MIN_PAGES * page_size, page_size));
        }
        let folder = self.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
        let name = format!("the scratch file in {}", folder.display());
        let residency = Residency::default();
        let device: Box<dyn Device> = match self.device {
            DeviceKind::Memory => Box::new(MemoryDevice::default()),
            kind => tempfile::tempfile_in(&folder)
                .and_then(|file| kind.over(file, true, page_size, &residency))
                .map_err(|cause| Error::Device { action: "create", file: name.clone(), cause })?,
        };
        let meters = Arc::<Meters>::default();
        Ok(Machine(Arc::new(Parts {
            scratch: self.volume(device, name, Role::Scratch, 0, &meters),
            state: Mutex::new(State::new(Pool::new(self.policy), page_size, memory)),
            ledger: Mutex::new(Ledger::new(&meters)),
            settings: self,
            meters,
            residency,
            is_interrupted: AtomicBool::new(false),
        })))
    }

    fn volume(
        &self,
        mut device: Box<dyn Device>,
        name: String,
        role: Role,
        pages: u64,
        meters: &Arc<Meters>,
    ) -> Arc<Volume> {
        if let Some(faults) = &self.faults {
            device = faults.wrap(device, self.page_size);
        }
        let (page_size, meters) = (self.page_size, meters.clone());
        Arc::new(Volume { device, name, role, page_size, meters, capacity: pages.into() })
    }
}

pub(crate) fn too_small(what: &str, given: usize, minimum: usize, page_size: usize) -> Error {
    let [given, minimum, page_size] = [given, minimum, page_size].map(Bytes);
    Error::MemoryTooSmall { what: what.to_owned(), given, minimum, page_size }
}

pub(crate) struct Parts {
    settings: MachineBuilder,
    state: Mutex<State>,
    residency: Residency,
    is_interrupted: AtomicBool,
    pub(crate) scratch: Arc<Volume>,
    pub(crate) meters: Arc<Meters>,
    pub(crate) ledger: Mutex<Ledger>,
}

/// An instance of the I/O model: a device, a page size b, a memory size M, and counters.
///
/// A clone is another handle on the same machine, and compares equal to it. Two machines share
/// nothing. With one thread, the same calls give the same counts on every run and device.
#[derive(Clone)]
pub struct Machine(pub(crate) Arc<Parts>);

impl Machine {
    /// The default settings, to be changed and then built.
    pub fn builder() -> MachineBuilder {
        MachineBuilder {
            page_size: 4096,
            memory: 256 << 20,
            device: DeviceKind::default(),
            policy: Policy::default(),
            temp_dir: None,
            faults: None,
        }
    }

    /// b, in bytes.
    #[inline]
    pub fn page_size(&self) -> usize {
        self.0.settings.page_size
    }

    /// M, in bytes.
    pub fn memory(&self) -> usize {
        self.0.settings.memory
    }

    /// The device it was built with.
    pub fn device(&self) -> DeviceKind {
        self.0.settings.device
    }

    /// The pool's replacement policy.
    pub fn policy(&self) -> Policy {
        self.0.settings.policy
    }

    /// Whether scratch pages bypass the system's cache, as [`DeviceKind::Direct`] tries to.
    pub fn bypasses_cache(&self) -> bool {
        self.0.scratch.device.bypasses_cache()
    }

    /// The counts since the machine was built.
    pub fn io(&self) -> Io {
        self.0.ledger.lock().io()
    }

    /// Begins a phase, as a part of the current one if there is one.
    pub fn phase(&self, name: &str) -> PhaseGuard {
        PhaseGuard::begin(self, name, true)
    }

    /// Begins a phase at the top level, and suspends the current one meanwhile. This is how work
    /// that a join triggers, such as refinement, stays out of the join's counts.
    pub fn top_phase(&self, name: &str) -> PhaseGuard {
        PhaseGuard::begin(self, name, false)
    }

    /// The calling thread's phase, for its workers to [enter](PhaseHandle::enter). All threads
    /// that are not workers share one current phase.
    #[doc(hidden)]
    pub fn current_phase(&self) -> PhaseHandle {
        PhaseHandle::current(self)
    }

    /// The phases since the machine was built.
    pub fn phases(&self) -> Phases {
        self.0.ledger.lock().snapshot()
    }

    /// Claims `bytes` of M. The pool makes way, writing dirty pages if it must.
    #[track_caller]
    pub fn reserve(&self, bytes: usize) -> Result<Reservation> {
        Reservation::labelled(self, bytes, Label::here("Reservation"))
    }

    /// The bytes of M that are not reserved. The pool has the use of them until they are.
    pub fn available(&self) -> usize {
        self.state().available()
    }

    /// How many frames the pool can have in what is [`available`](Self::available) now.
    pub fn available_frames(&self) -> usize {
        self.frames_fitting(self.available())
    }

    /// How many frames the pool can have in `bytes` of M.
    pub fn frames_fitting(&self, bytes: usize) -> usize {
        Bookkeeping::frames(self.page_size()).fitting(bytes, self.page_size())
    }

    /// How many new streams, each with a buffer of one page, can be open in `bytes` of M.
    pub fn streams_fitting(&self, bytes: usize) -> usize {
        self.file_bookkeeping().fitting(bytes, self.page_size())
    }

    /// The price of page files beyond those that are open now.
    pub(crate) fn file_bookkeeping(&self) -> Bookkeeping {
        let free = Bookkeeping::FILES.free.saturating_sub(self.state().space.charged_files);
        Bookkeeping { free, ..Bookkeeping::FILES }
    }

    /// Fails, naming `what` and the least M that would do, unless `pages` are available.
    pub fn require_pages(&self, pages: usize, what: &str) -> Result<()> {
        let (memory, page_size) = (self.memory(), self.page_size());
        let minimum = (memory - self.available()).saturating_add(pages.saturating_mul(page_size));
        if minimum > memory {
            return Err(too_small(what, memory, minimum.next_multiple_of(page_size), page_size));
        }
        Ok(())
    }

    /// The most of M that was in use at once, by reservations and the pool together.
    pub fn peak_memory(&self) -> usize {
        self.state().peak
    }

    /// How many pages of the scratch file lie below the last one in use.
    pub fn scratch_pages(&self) -> u64 {
        self.state().space.end
    }

    /// Writes all dirty pages and empties the pool, for a cold start. Held pages stay.
    pub fn clear_pool(&self) -> Result<()> {
        let mut state = self.state();
        while state.shrink_pool()? {}
        Ok(())
    }

    /// While `on`, every page request fails with [`Error::Interrupted`]. That is how another thread
    /// stops a join, whatever its algorithm.
    #[doc(hidden)]
    pub fn interrupt(&self, on: bool) {
        self.0.is_interrupted.store(on, Relaxed);
    }

    /// Fails if it is [interrupted](Self::interrupt). For long work that requests no page.
    #[doc(hidden)]
    #[inline]
    pub fn check_interrupt(&self) -> Result<()> {
        if self.0.is_interrupted.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    #[inline]
    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock()
    }

    /// A volume over a lasting file, and the number of whole pages in it.
    pub(crate) fn mount(
        &self,
        file: File,
        name: &str,
        writable: bool,
    ) -> Result<(Arc<Volume>, u64)> {
        let Parts { settings, residency, meters, .. } = &*self.0;
        let failure = |cause| Error::Device { action: "open", file: name.to_owned(), cause };
        let pages = file.metadata().map_err(failure)?.len() / settings.page_size as u64;
        let device =
            settings.device.over(file, writable, settings.page_size, residency).map_err(failure)?;
        let role = Role::Sealed { writable };
        Ok((settings.volume(device, name.to_owned(), role, pages, meters), pages))
    }
}

impl PartialEq for Machine {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Machine").field(&self.0.settings).finish()
    }
}
