//! Named, nested spans of a run, each with its own counts.

use std::ops::{Deref, Sub};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use crate::{Io, Machine};

/// The cost of one named span. Spans of the same name and parent add up.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Phase {
    /// The name it was entered under.
    pub name: String,
    /// Its counts, those of its parts included.
    #[serde(flatten)]
    pub io: Io,
    /// Its wall-clock time, that of its parts included.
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

/// Keeps a phase open until it is dropped.
#[must_use = "the phase ends when its guard is dropped"]
pub struct PhaseGuard {
    pub(crate) machine: Machine,
    pub(crate) outer: usize,
}

impl Drop for PhaseGuard {
    fn drop(&mut self) {
        self.machine.0.ledger.lock().switch(self.outer, self.machine.io());
    }
}

#[derive(Default)]
struct Account {
    name: String,
    parent: usize,
    io: Io,
    seconds: f64,
    entries: u64,
}

/// Books every count to the one phase that is current. Account 0 stands outside all phases.
pub(crate) struct Ledger {
    accounts: Vec<Account>,
    current: usize,
    since: (Io, Instant),
    watched: Option<(String, Arc<AtomicBool>)>,
}

impl Ledger {
    pub(crate) fn new() -> Self {
        let since = (Io::default(), Instant::now());
        Self { accounts: vec![Account::default()], current: 0, since, watched: None }
    }

    /// Keeps a flag set while the top-level phase of a name, or a part of it, is current.
    pub(crate) fn watch(&mut self, watched: Option<(String, Arc<AtomicBool>)>) {
        self.watched = watched;
        self.signal();
    }

    fn signal(&self) {
        let Some((name, flag)) = &self.watched else { return };
        let mut top = &self.accounts[self.current];
        while top.parent != 0 {
            top = &self.accounts[top.parent];
        }
        flag.store(top.name == *name, Relaxed);
    }

    fn switch(&mut self, to: usize, now: Io) {
        let instant = Instant::now();
        let account = &mut self.accounts[self.current];
        account.io += now - self.since.0;
        account.seconds += (instant - self.since.1).as_secs_f64();
        self.since = (now, instant);
        self.current = to;
        self.signal();
    }

    /// Returns the account to go back to.
    pub(crate) fn enter(&mut self, name: &str, nested: bool, now: Io) -> usize {
        let outer = self.current;
        let parent = if nested { outer } else { 0 };
        let known = self.children(parent).find(|&child| self.accounts[child].name == name);
        let account = known.unwrap_or_else(|| {
            self.accounts.push(Account { name: name.to_owned(), parent, ..Account::default() });
            self.accounts.len() - 1
        });
        self.accounts[account].entries += 1;
        self.switch(account, now);
        outer
    }

    pub(crate) fn snapshot(&mut self, now: Io) -> Phases {
        self.switch(self.current, now);
        self.below(0)
    }

    fn children(&self, parent: usize) -> impl Iterator<Item = usize> {
        (1..self.accounts.len()).filter(move |&child| self.accounts[child].parent == parent)
    }

    fn below(&self, parent: usize) -> Phases {
        let phase = |child: usize| {
            let (account, parts) = (&self.accounts[child], self.below(child));
            Phase {
                name: account.name.clone(),
                io: account.io + parts.io(),
                seconds: account.seconds + parts.iter().map(|part| part.seconds).sum::<f64>(),
                parts,
                entries: account.entries,
            }
        };
        Phases(self.children(parent).map(phase).collect())
    }
}
