//! Which counters a thread adds to.
//!
//! Every worker has a meter of its own, and all other threads share one. A transfer or a request
//! is added to one meter only, without a lock; the ledger books the meters to phases.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::counters::Counters;

/// The counters of one worker, or those that the other threads share.
#[derive(Default)]
// Workers would slow each other down if their meters shared a cache line.
#[repr(align(64))]
pub(crate) struct Meter {
    pub(crate) counters: Counters,
    /// Whether its phase is the one being traced, or a part of it.
    pub(crate) traced: AtomicBool,
    ended: AtomicBool,
}

impl Meter {
    pub(super) fn has_ended(&self) -> bool {
        self.ended.load(Relaxed)
    }
}

struct Worker {
    /// The shared meter of its machine, which tells machines apart.
    machine: Arc<Meter>,
    meter: Arc<Meter>,
}

thread_local! {
    /// The workers that this thread is, on any machines, the innermost last.
    static WORKERS: RefCell<Vec<Worker>> = const { RefCell::new(Vec::new()) };
}

/// The meters of one machine.
#[derive(Default)]
pub(crate) struct Meters {
    pub(super) shared: Arc<Meter>,
    /// While there are none, no thread needs to look itself up.
    workers: AtomicUsize,
}

impl Meters {
    /// Calls `visit` on the calling thread's meter.
    #[inline]
    pub(crate) fn with_current<R>(&self, visit: impl Fn(&Arc<Meter>) -> R) -> R {
        if self.workers.load(Relaxed) == 0 {
            return visit(&self.shared);
        }
        let as_worker = WORKERS.try_with(|workers| {
            let workers = workers.borrow();
            let mut ours = workers.iter().filter(|w| Arc::ptr_eq(&w.machine, &self.shared));
            ours.rfind(|worker| !worker.meter.has_ended()).map(|worker| visit(&worker.meter))
        });
        as_worker.ok().flatten().unwrap_or_else(|| visit(&self.shared))
    }

    /// Gives the calling thread a meter of its own.
    pub(super) fn start_worker(&self) -> Arc<Meter> {
        let meter = Arc::<Meter>::default();
        self.workers.fetch_add(1, Relaxed);
        let worker = Worker { machine: self.shared.clone(), meter: meter.clone() };
        change_workers(|workers| workers.push(worker));
        meter
    }

    /// Any thread may call this. The worker's own forgets it when it next starts or ends one.
    pub(super) fn end_worker(&self, meter: &Meter) {
        meter.ended.store(true, Relaxed);
        self.workers.fetch_sub(1, Relaxed);
        change_workers(|_| ());
    }
}

fn change_workers(change: impl FnOnce(&mut Vec<Worker>)) {
    // This fails only in a thread that is exiting, which then uses the shared meter.
    let _ = WORKERS.try_with(|workers| {
        let mut workers = workers.borrow_mut();
        workers.retain(|worker| !worker.meter.has_ended());
        change(&mut workers);
    });
}
