//! Binding the variables one by one, to list results or to count them.

use outcore_theory::{Record, Rect};

use super::domain::Domain;
use super::order::{Step, children};
use crate::join::ceiling::Ceiling;
use crate::{Goal, Output, Result, Task};

/// The most values that a variable reads ahead. More would only leave the processor's cache.
const MAX_AHEAD: usize = 4096;

pub(super) struct Search<'a> {
    steps: &'a [Step],
    /// By place.
    domains: Vec<Domain<'a>>,
    /// By place, and for the end: the time when the search last got there.
    reached: Vec<u64>,
    /// By input: the current tuple, and when each part of it was bound.
    rows: Vec<u64>,
    rects: Vec<Rect>,
    times: Vec<u64>,
    clock: u64,
    ceiling: Ceiling,
}

impl<'a> Search<'a> {
    pub(super) fn new(task: &'a Task, steps: &'a [Step]) -> Result<Self> {
        let count = steps.len();
        let spare = task.memory.saturating_sub(count * task.machine.page_size());
        let ahead = if task.limit.is_some() { 0 } else { spare / 4 / count / size_of::<Record>() };
        let domain =
            |step: &'a Step| Domain::new(task.tree(step.input)?, step, ahead.clamp(1, MAX_AHEAD));
        Ok(Self {
            steps,
            domains: steps.iter().map(domain).collect::<Result<_>>()?,
            reached: vec![0; count + 1],
            rows: vec![0; count],
            rects: vec![Rect::EMPTY; count],
            times: vec![0; count],
            clock: 0,
            ceiling: Ceiling::of(task),
        })
    }

    pub(super) fn run(&mut self, goal: Goal, out: &mut Output) -> Result<()> {
        let place = |input| self.steps.iter().position(|step| step.input == input);
        match goal {
            Goal::Count => self.count(0).and_then(|count| self.ceiling.report(out, None, count)),
            Goal::CountBy(input) if let Some(by) = place(input) => self.count_by(by, 0, 1, out),
            _ => self.list(0, out).map(drop),
        }
    }

    /// Each input, and how often its tree was searched.
    pub(super) fn searches(&self) -> impl Iterator<Item = (usize, u64)> {
        self.steps.iter().zip(&self.domains).map(|(step, domain)| (step.input, domain.searches))
    }

    #[inline]
    fn bind_next(&mut self, place: usize) -> Result<bool> {
        let Some(Record { rect, row }) = self.domains[place].next(&self.rects)? else {
            return Ok(false);
        };
        let input = self.steps[place].input;
        self.clock += 1;
        (self.rows[input], self.rects[input], self.times[input]) = (row, rect, self.clock);
        Ok(true)
    }

    /// Completes the tuple from `place` on in every way. Returns how many places are worth trying
    /// further: if this one and its dependants have no values, nothing after its parent can help.
    fn list(&mut self, place: usize, out: &mut Output) -> Result<usize> {
        let began = self.clock;
        self.domains[place].open(&self.rects, &self.times);
        while self.bind_next(place)? {
            self.reached[place + 1] = self.clock;
            if place + 1 == self.steps.len() {
                out.emit(&self.rows)?;
                continue;
            }
            let keep = self.list(place + 1, out)?;
            if keep <= place {
                return Ok(keep);
            }
        }
        let Step { parent, end, .. } = self.steps[place];
        Ok(if self.reached[end] > began { place } else { parent.map_or(0, |parent| parent + 1) })
    }

    /// In how many ways `place` and its dependants can be bound.
    fn count(&mut self, place: usize) -> Result<u128> {
        self.domains[place].open(&self.rects, &self.times);
        let (mut total, is_last) = (0_u128, self.steps[place].end == place + 1);
        while !self.ceiling.is_reached(total) {
            let more = if is_last {
                Some(self.domains[place].skip_batch(&self.rects)? as u128).filter(|&more| more > 0)
            } else if self.bind_next(place)? {
                Some(self.product(place, None)?)
            } else {
                None
            };
            let Some(more) = more else { break };
            total = total.saturating_add(more);
        }
        Ok(total)
    }

    /// The product of the counts of the parts that depend on `place`, but for one.
    fn product(&mut self, place: usize, except: Option<usize>) -> Result<u128> {
        let mut product = 1_u128;
        for child in children(self.steps, place).filter(|&child| Some(child) != except) {
            product = product.saturating_mul(self.count(child)?);
            if product == 0 {
                break;
            }
        }
        Ok(product)
    }

    /// Binds the places on the way down to `by`, and counts all that branches off. What branched
    /// off above `place` can be bound in so many `ways`.
    fn count_by(&mut self, by: usize, place: usize, ways: u128, out: &mut Output) -> Result<()> {
        let steps = self.steps;
        let towards = children(steps, place).find(|&child| (child..steps[child].end).contains(&by));
        self.domains[place].open(&self.rects, &self.times);
        while self.bind_next(place)? {
            let ways = ways.saturating_mul(self.product(place, towards)?);
            match towards {
                _ if ways == 0 => {}
                Some(child) => self.count_by(by, child, ways, out)?,
                None => self.ceiling.report(out, Some(self.rows[steps[by].input]), ways)?,
            }
        }
        Ok(())
    }
}
