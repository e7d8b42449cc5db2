//! A device that fails on cue.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Device;

/// Makes a machine's devices fail at a chosen transfer, to test what stands on them.
///
/// ```
/// use outcore_storage::{Faults, Machine, Stream};
///
/// let faults = Faults::default();
/// let machine = Machine::builder().faults(&faults).build()?;
/// faults.fail_at(3);
/// assert!(Stream::collect(&machine, 0..10_000u64).is_err());
/// assert_eq!(machine.io().writes, 2);
/// # Ok::<(), outcore_storage::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Faults {
    /// Pages up to and including the one that fails; 0 when none is to.
    countdown: Arc<AtomicU64>,
}

impl Faults {
    /// Fails the `nth` page transfer from now, counting from 1, and that one only, so that an
    /// error which is swallowed does not come to light by a later one. 0 calls the fault off.
    pub fn fail_at(&self, nth: u64) {
        self.countdown.store(nth, Relaxed);
    }

    /// Whether a fault is still to come.
    pub fn is_pending(&self) -> bool {
        self.countdown.load(Relaxed) > 0
    }

    pub(crate) fn wrap(&self, device: Box<dyn Device>, page_size: usize) -> Box<dyn Device> {
        Box::new(FaultyDevice { device, page_size, faults: self.clone() })
    }
}

struct FaultyDevice {
    device: Box<dyn Device>,
    page_size: usize,
    faults: Faults,
}

impl FaultyDevice {
    fn pass(&self, bytes: usize) -> io::Result<()> {
        let pages = (bytes / self.page_size) as u64;
        let count_down = |left: u64| (left > 0).then(|| left.saturating_sub(pages));
        match self.faults.countdown.fetch_update(Relaxed, Relaxed, count_down) {
            Ok(left) if left <= pages => Err(io::Error::other("planned fault")),
            _ => Ok(()),
        }
    }
}

impl Device for FaultyDevice {
    fn read(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        self.pass(into.len())?;
        self.device.read(offset, into)
    }

    fn write(&self, offset: u64, from: &mut [u8]) -> io::Result<()> {
        self.pass(from.len())?;
        self.device.write(offset, from)
    }

    fn resize(&self, bytes: u64) -> io::Result<()> {
        self.device.resize(bytes)
    }

    fn sync(&self) -> io::Result<()> {
        self.device.sync()
    }

    fn bypasses_cache(&self) -> bool {
        self.device.bypasses_cache()
    }
}
