//! Books what each meter counts to the phase that its thread is in.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::meter::{Meter, Meters};
use super::{Phase, Phases};
use crate::Io;

/// The account that stands outside all phases.
const OUTSIDE: usize = 0;

struct Account {
    name: String,
    parent: usize,
    /// Without its parts.
    io: Io,
    entries: u64,
    /// How many timed positions lie in it or in its parts. Its clock runs while there are any.
    occupants: usize,
    occupied_since: Instant,
    /// With its parts, up to `occupied_since`.
    time: Duration,
}

impl Account {
    fn new(name: &str, parent: usize) -> Self {
        Self {
            name: name.to_owned(),
            parent,
            io: Io::default(),
            entries: 0,
            occupants: 0,
            occupied_since: Instant::now(),
            time: Duration::ZERO,
        }
    }

    fn time_at(&self, now: Instant) -> Duration {
        if self.occupants == 0 { self.time } else { self.time + (now - self.occupied_since) }
    }
}

/// The phase that a meter is booked to.
#[derive(Clone, Copy)]
pub(super) struct Position {
    account: usize,
    /// Not so for the phase that a worker adopted.
    timed: bool,
}

struct Booking {
    meter: Arc<Meter>,
    position: Position,
    /// The meter's counts that are in accounts already.
    booked: Io,
}

pub(crate) struct Ledger {
    accounts: Vec<Account>,
    bookings: Vec<Booking>,
    /// The counts of the meters that have left `bookings`.
    closed: Io,
    traced: Option<String>,
}

impl Ledger {
    pub(crate) fn new(meters: &Meters) -> Self {
        let accounts = vec![Account::new("", OUTSIDE)];
        let mut ledger =
            Self { accounts, bookings: Vec::new(), closed: Io::default(), traced: None };
        ledger.add_worker(&meters.shared, OUTSIDE);
        ledger
    }

    /// The counts of all meters, past and present.
    pub(crate) fn io(&self) -> Io {
        let open = self.bookings.iter().map(|booking| booking.meter.counters.snapshot());
        open.fold(self.closed, |sum, io| sum + io)
    }

    /// Marks meters as traced while they are in the top-level phase of this name.
    pub(crate) fn trace(&mut self, phase: Option<&str>) {
        self.traced = phase.map(str::to_owned);
        self.bookings.iter().for_each(|booking| self.mark_traced(booking));
    }

    fn mark_traced(&self, booking: &Booking) {
        let mut top = &self.accounts[booking.position.account];
        while top.parent != OUTSIDE {
            top = &self.accounts[top.parent];
        }
        booking.meter.traced.store(self.traced.as_ref() == Some(&top.name), Relaxed);
    }

    pub(super) fn add_worker(&mut self, meter: &Arc<Meter>, account: usize) {
        // A meter is closed only once no thread or guard has it, so that no count can be lost.
        for at in (0..self.bookings.len()).rev() {
            if Arc::get_mut(&mut self.bookings[at].meter).is_some() {
                self.book(at);
                self.closed += self.bookings.swap_remove(at).booked;
            }
        }
        let position = Position { account, timed: false };
        let booking = Booking { meter: meter.clone(), position, booked: Io::default() };
        self.mark_traced(&booking);
        self.bookings.push(booking);
    }

    fn index_of(&self, meter: &Arc<Meter>) -> usize {
        let found = self.bookings.iter().position(|booking| Arc::ptr_eq(&booking.meter, meter));
        found.expect("a meter stays in the ledger while anything else has it")
    }

    pub(super) fn account_of(&self, meter: &Arc<Meter>) -> usize {
        self.bookings[self.index_of(meter)].position.account
    }

    fn book(&mut self, at: usize) {
        let booking = &mut self.bookings[at];
        let now = booking.meter.counters.snapshot();
        self.accounts[booking.position.account].io += now - booking.booked;
        booking.booked = now;
    }

    /// Returns the position to go back to.
    pub(super) fn enter(&mut self, meter: &Arc<Meter>, name: &str, nested: bool) -> Position {
        let outer = self.bookings[self.index_of(meter)].position;
        let parent = if nested { outer.account } else { OUTSIDE };
        let known = self.children(parent).find(|&child| self.accounts[child].name == name);
        let account = known.unwrap_or_else(|| {
            self.accounts.push(Account::new(name, parent));
            self.accounts.len() - 1
        });
        self.accounts[account].entries += 1;
        self.switch(meter, Position { account, timed: true });
        outer
    }

    pub(super) fn switch(&mut self, meter: &Arc<Meter>, to: Position) {
        // A guard may outlive the worker that made it.
        if meter.has_ended() {
            return;
        }
        let at = self.index_of(meter);
        self.book(at);
        let from = std::mem::replace(&mut self.bookings[at].position, to);
        let now = Instant::now();
        self.change_occupants(to, 1, now);
        self.change_occupants(from, -1, now);
        self.mark_traced(&self.bookings[at]);
    }

    pub(super) fn stop_clock(&mut self, meter: &Arc<Meter>) {
        self.switch(meter, Position { account: self.account_of(meter), timed: false });
    }

    fn change_occupants(&mut self, position: Position, change: isize, now: Instant) {
        let mut at = position.account;
        while position.timed && at != OUTSIDE {
            let account = &mut self.accounts[at];
            account.time = account.time_at(now);
            account.occupied_since = now;
            account.occupants = account.occupants.saturating_add_signed(change);
            at = account.parent;
        }
    }

    pub(crate) fn snapshot(&mut self) -> Phases {
        (0..self.bookings.len()).for_each(|at| self.book(at));
        self.below(OUTSIDE, Instant::now())
    }

    fn children(&self, parent: usize) -> impl Iterator<Item = usize> {
        (1..self.accounts.len()).filter(move |&child| self.accounts[child].parent == parent)
    }

    fn below(&self, parent: usize, now: Instant) -> Phases {
        let phase = |child: usize| {
            let account = &self.accounts[child];
            let parts = self.below(child, now);
            Phase {
                name: account.name.clone(),
                io: account.io + parts.io(),
                seconds: account.time_at(now).as_secs_f64(),
                parts,
                entries: account.entries,
            }
        };
        Phases(self.children(parent).map(phase).collect())
    }
}
