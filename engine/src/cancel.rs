//! Stopping a join from another thread.

use std::sync::Arc;

use outcore_storage::Machine;
use parking_lot::Mutex;

/// A switch that stops the joins that were given it. Clones share it.
///
/// A join that is stopped returns [`Error::Cancelled`](crate::Error::Cancelled), frees its memory
/// and scratch space, and leaves no output file. Until it has returned, other work on the same
/// machine fails too.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    is_cancelled: bool,
    /// The machine of each join that is running.
    running: Vec<Machine>,
}

impl Cancel {
    /// Stops the joins that are running, and all that start later.
    pub fn cancel(&self) {
        let mut state = self.0.lock();
        state.is_cancelled = true;
        state.running.iter().for_each(|machine| machine.interrupt(true));
    }

    /// Lets it interrupt `machine` until the guard is dropped.
    pub(crate) fn watch(&self, machine: &Machine) -> Watch {
        let mut state = self.0.lock();
        if state.is_cancelled {
            machine.interrupt(true);
        }
        state.running.push(machine.clone());
        Watch { cancel: self.clone(), machine: machine.clone() }
    }
}

pub(crate) struct Watch {
    cancel: Cancel,
    machine: Machine,
}

impl Drop for Watch {
    fn drop(&mut self) {
        let mut state = self.cancel.0.lock();
        if let Some(at) = state.running.iter().position(|machine| *machine == self.machine) {
            state.running.swap_remove(at);
        }
        if state.is_cancelled {
            self.machine.interrupt(false);
        }
    }
}
