//! Scoped threads that book their transfers to the phase that started them.

use std::thread;

use outcore_storage::Machine;

use crate::{Error, Result};

type Handle<'s> = thread::ScopedJoinHandle<'s, Result<()>>;

pub(super) fn spawn<'s>(
    scope: &'s thread::Scope<'s, '_>,
    machine: &Machine,
    work: impl FnOnce() -> Result<()> + Send + 's,
) -> Result<Handle<'s>> {
    let phase = machine.current_phase();
    let work_in_phase = move || {
        let _phase = phase.enter();
        work()
    };
    let refused =
        |cause| Error::Limit(format!("cannot start a thread ({cause}); use fewer threads"));
    thread::Builder::new().spawn_scoped(scope, work_in_phase).map_err(refused)
}

pub(super) fn finished(thread: Handle) -> Result<()> {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// A failure goes before the stop that it caused elsewhere.
pub(super) fn worse(a: Result<()>, b: Result<()>) -> Result<()> {
    match a {
        Ok(()) | Err(Error::Stopped) if b.is_err() => b,
        a => a,
    }
}

/// Does `work` on each item in a thread of its own, the first in this one.
pub(super) fn on_threads<T: Send>(
    machine: &Machine,
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    let mut items = items.into_iter();
    let first = items.next();
    let work = &work;
    thread::scope(|scope| {
        let others = items.map(|item| spawn(scope, machine, move || work(item)));
        let others = others.collect::<Result<Vec<_>>>()?;
        let own = first.map_or(Ok(()), work);
        others.into_iter().map(finished).fold(own, worse)
    })
}
