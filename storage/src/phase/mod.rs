//! Named, nested spans of a run, each with its own counts.

mod ledger;
mod meter;

use std::ops::{Deref, Sub};
use std::sync::Arc;

use crate::{Io, Machine};
pub(crate) use ledger::Ledger;
use ledger::Position;
use meter::Meter;
pub(crate) use meter::Meters;

/// The cost of one named span. Spans of the same name and parent add up.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Phase {
    /// The name it was entered under.
    pub name: String,
    /// Its counts, those of its parts included.
    #[serde(flatten)]
    pub io: Io,
    /// Its wall-clock time, that of its parts included. Threads that are in it at once count once.
    pub seconds: f64,
    /// The phases that ran inside it.
    #[serde(skip_serializing_if = "<[Phase]>::is_empty")]
    pub parts: Phases,
    #[serde(skip)]
    entries: u64,
}

/// A snapshot of phases, in the order in which they first ran. Snapshots subtract.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
pub struct Phases(Vec<Phase>);

impl Phases {
    /// The phase of this name, if it ran.
    pub fn named(&self, name: &str) -> Option<&Phase> {
        self.0.iter().find(|phase| phase.name == name)
    }

    /// The counts of all of them together.
    pub fn io(&self) -> Io {
        self.0.iter().fold(Io::default(), |sum, phase| sum + phase.io)
    }
}

impl Deref for Phases {
    type Target = [Phase];

    fn deref(&self) -> &[Phase] {
        &self.0
    }
}

impl Sub<&Phases> for Phases {
    type Output = Self;

    fn sub(mut self, earlier: &Self) -> Self {
        for phase in &mut self.0 {
            if let Some(before) = earlier.named(&phase.name) {
                phase.io = phase.io - before.io;
                phase.seconds -= before.seconds;
                phase.entries = phase.entries.saturating_sub(before.entries);
                phase.parts = std::mem::take(&mut phase.parts) - &before.parts;
            }
        }
        self.0.retain(|phase| phase.entries > 0 || phase.io != Io::default());
        self
    }
}

/// A phase that other threads can work in. See [`Machine::current_phase`].
#[doc(hidden)]
#[derive(Clone)]
pub struct PhaseHandle {
    machine: Machine,
    account: usize,
}

impl PhaseHandle {
    pub(crate) fn current(machine: &Machine) -> Self {
        let meter = machine.0.meters.with_current(Arc::clone);
        Self { account: machine.0.ledger.lock().account_of(&meter), machine: machine.clone() }
    }

    /// Makes the calling thread a worker until the guard is dropped. Its transfers and requests
    /// are booked to this phase, whatever other threads enter, and the phases that it begins are
    /// its own. Being a worker adds nothing to the phase's seconds.
    pub fn enter(&self) -> PhaseGuard {
        let meter = self.machine.0.meters.start_worker();
        self.machine.0.ledger.lock().add_worker(&meter, self.account);
        PhaseGuard { machine: self.machine.clone(), meter, outer: None }
    }
}

/// Keeps a phase open until it is dropped.
#[must_use = "the phase ends when its guard is dropped"]
pub struct PhaseGuard {
    machine: Machine,
    /// That of the thread which made the guard; another may drop it.
    meter: Arc<Meter>,
    /// Where to go back to. The guard that made a worker has nowhere, and ends the worker.
    outer: Option<Position>,
}

impl PhaseGuard {
    pub(crate) fn begin(machine: &Machine, name: &str, nested: bool) -> Self {
        let meter = machine.0.meters.with_current(Arc::clone);
        let outer = machine.0.ledger.lock().enter(&meter, name, nested);
        Self { machine: machine.clone(), meter, outer: Some(outer) }
    }
}

impl Drop for PhaseGuard {
    fn drop(&mut self) {
        let parts = &self.machine.0;
        match self.outer {
            Some(outer) => parts.ledger.lock().switch(&self.meter, outer),
            None => {
                let mut ledger = parts.ledger.lock();
                ledger.stop_clock(&self.meter);
                parts.meters.end_worker(&self.meter);
            }
        }
    }
}
