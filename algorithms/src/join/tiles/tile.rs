//! Joining one tile: one input is streamed, and the others are found through their grids.

use std::borrow::Cow;

use outcore_theory::{Record, Rect};

use super::budget::Budget;
use super::grid::Grid;
use super::kernel::{Kernel, Lanes, Search};
use super::order::{self, Step};
use super::scatter::{Scatter, Slab};
use crate::{Error, Goal, Result};

/// Results on their way out.
pub(super) enum Parcel<'a> {
    /// End to end.
    Tuples(Cow<'a, [u64]>),
    /// Rows of the input that is counted by, each followed by its count's low and high half.
    Counts(Cow<'a, [u64]>),
    Count(u128),
}

pub(super) type Outlet<'a> = &'a mut dyn FnMut(Parcel) -> Result<()>;

/// A thread's room for one tile at a time.
pub(super) struct Tile {
    kernel: Kernel,
    steps: Vec<Step>,
    /// For each step after the first, its grid and its candidates under the present ancestors.
    grids: Vec<Grid>,
    candidates: Vec<Vec<u16>>,
    staged: Vec<Record>,
    /// The tuple so far, by input.
    rects: Vec<Rect>,
    rows: Vec<u64>,
    batch: Vec<u64>,
    /// The length at which the batch goes out.
    full: usize,
    /// The count beyond which the task has no interest in more.
    enough: u128,
}

impl Tile {
    pub(super) fn new(budget: &Budget, scatter: &Scatter, kernel: Kernel) -> Self {
        let (inputs, limit) = (scatter.task.inputs.len(), scatter.task.limit);
        let room = |step| if step == 0 { 0 } else { budget.tile };
        let wanted = limit.unwrap_or(u128::MAX).saturating_mul(inputs as u128);
        let full = wanted.min((budget.batch / size_of::<u64>()) as u128) as usize;
        Self {
            kernel,
            steps: Vec::new(),
            grids: (0..inputs).map(|step| Grid::with_capacity(room(step))).collect(),
            candidates: (0..inputs).map(|step| Vec::with_capacity(room(step))).collect(),
            staged: Vec::with_capacity(budget.tile),
            rects: vec![Rect::EMPTY; inputs],
            rows: vec![0; inputs],
            batch: Vec::with_capacity(full + inputs.max(3)),
            full,
            enough: limit.unwrap_or(u128::MAX),
        }
    }

    /// `slab` must be a tile.
    pub(super) fn join(&mut self, scatter: &Scatter, slab: Slab, outlet: Outlet) -> Result<()> {
        let goal = scatter.task.goal;
        let root = match (slab.lens().position(|len| len > scatter.tile), goal) {
            (Some(too_long), _) => too_long,
            (None, Goal::CountBy(input)) => input,
            (None, _) => scatter.anchor(slab.lens()),
        };
        if self.steps.first().is_none_or(|step| step.input != root) {
            self.steps = order::steps(&scatter.task.query, root);
        }
        let extents: Vec<_> = slab.lists.iter().map(|list| list.summary.extent).collect();
        let sides = slab.lists[root].summary.mean_sides();
        let mut lists: Vec<_> = slab.lists.into_iter().map(Some).collect();
        for (step, grid) in self.steps.iter().zip(&mut self.grids).skip(1) {
            self.staged.clear();
            let stage = |records: &[Record]| {
                self.staged.extend_from_slice(records);
                Ok(())
            };
            lists[step.input].take().map_or(Ok(()), |list| list.drain(stage))?;
            let (own, window) = (extents[step.input], step.window(&extents));
            let area = Some(own.intersection(&window)).filter(|area| !area.is_empty());
            grid.build(&self.staged, &area.unwrap_or(own), sides);
        }

        let Some(list) = lists[root].take() else { return Ok(()) };
        if goal == Goal::Count {
            let mut total = 0u128;
            list.drain(|records| {
                total = total.saturating_add(self.count_all(records));
                match scatter.task.limit {
                    Some(limit) if total >= limit => {
                        outlet(Parcel::Count(std::mem::take(&mut total)))
                    }
                    _ => Ok(()),
                }
            })?;
            return outlet(Parcel::Count(exact(total, scatter)?));
        }
        let by_root = goal == Goal::CountBy(root);
        let mut send = |batch: &mut Vec<u64>| {
            let parcel = if by_root { Parcel::Counts } else { Parcel::Tuples };
            outlet(parcel(Cow::Borrowed(batch))).map(|()| batch.clear())
        };
        list.drain(|records| {
            for record in records {
                (self.rects[root], self.rows[root]) = (record.rect, record.row);
                if !by_root {
                    self.list(0, &mut send)?;
                } else if let count @ 1.. = exact(self.count(0), scatter)? {
                    self.batch.extend([record.row, count as u64, (count >> 64) as u64]);
                    if self.batch.len() >= self.full {
                        send(&mut self.batch)?;
                    }
                }
            }
            Ok(())
        })?;
        send(&mut self.batch)
    }

    fn count_all(&mut self, records: &[Record]) -> u128 {
        if let [_, Step { exact: true, .. }] = self.steps[..] {
            let windows = records.iter().map(|record| record.rect);
            return self.kernel.run(Counting { grid: &self.grids[1], windows }).into();
        }
        records.iter().fold(0, |total: u128, record| {
            self.rects[self.steps[0].input] = record.rect;
            total.saturating_add(self.count(0))
        })
    }

    /// In how many ways the subtree of a step that is bound can be completed.
    fn count(&mut self, step: usize) -> u128 {
        let mut product = 1u128;
        for child in 0..self.steps[step].children.len() {
            let child = self.steps[step].children[child];
            let (own, is_last) = (&self.steps[child], self.steps[child].children.is_empty());
            let ways = if is_last && own.exact {
                let windows = std::iter::once(own.window(&self.rects));
                self.kernel.run(Counting { grid: &self.grids[child], windows }).into()
            } else if is_last {
                self.find(child) as u128
            } else {
                let mut sum = 0u128;
                for nth in 0..self.find(child) {
                    self.bind(child, nth);
                    sum = sum.saturating_add(self.count(child));
                    if sum >= self.enough {
                        break;
                    }
                }
                sum
            };
            if ways == 0 {
                return 0;
            }
            product = if product == 1 { ways } else { product.saturating_mul(ways) };
        }
        product
    }

    /// Completes the tuple in every way, given that `step` and those before it are bound.
    fn list(
        &mut self,
        step: usize,
        send: &mut impl FnMut(&mut Vec<u64>) -> Result<()>,
    ) -> Result<()> {
        for child in 0..self.steps[step].children.len() {
            if self.find(self.steps[step].children[child]) == 0 {
                return Ok(());
            }
        }
        let next = step + 1;
        for nth in 0..self.candidates[next].len() {
            if next + 1 < self.steps.len() {
                self.bind(next, nth);
                self.list(next, send)?;
                continue;
            }
            self.rows[self.steps[next].input] =
                self.grids[next].rows[usize::from(self.candidates[next][nth])];
            match self.rows[..] {
                [a, b] => self.batch.extend([a, b]),
                ref rows => self.batch.extend_from_slice(rows),
            }
            if self.batch.len() >= self.full {
                send(&mut self.batch)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn bind(&mut self, step: usize, nth: usize) {
        let (input, grid, at) =
            (self.steps[step].input, &self.grids[step], self.candidates[step][nth].into());
        (self.rects[input], self.rows[input]) = (grid.rect(at), grid.rows[at]);
    }

    /// Finds a step's candidates under its ancestors, and says how many there are.
    #[inline(always)]
    fn find(&mut self, step: usize) -> usize {
        let (grid, found, step) =
            (&self.grids[step], &mut self.candidates[step], &self.steps[step]);
        found.clear();
        self.kernel.run(Listing { grid, window: step.window(&self.rects), found });
        if !step.exact {
            found.retain(|&at| step.admits(&grid.rect(at.into()), &self.rects));
        }
        found.len()
    }
}

/// Counts saturate, so the largest stands for all that are too large, unless a limit cuts it short.
fn exact(count: u128, scatter: &Scatter) -> Result<u128> {
    match (count, scatter.task.limit) {
        (u128::MAX, None) => Err(Error::too_many_results()),
        _ => Ok(count),
    }
}

struct Counting<'a, W> {
    grid: &'a Grid,
    windows: W,
}

impl<W: Iterator<Item = Rect>> Search for Counting<'_, W> {
    type Found = u64;

    #[inline(always)]
    fn run(self, meeting: impl Fn(Lanes, &Rect) -> u32 + Copy) -> u64 {
        let mut count = 0;
        for window in self.windows {
            self.grid.search(&window, meeting, |_, bits| count += u64::from(bits.count_ones()));
        }
        count
    }
}

struct Listing<'a> {
    grid: &'a Grid,
    window: Rect,
    found: &'a mut Vec<u16>,
}

impl Search for Listing<'_> {
    type Found = ();

    #[inline(always)]
    fn run(self, meeting: impl Fn(Lanes, &Rect) -> u32 + Copy) {
        self.grid.search(&self.window, meeting, |at, mut bits| {
            while bits != 0 {
                self.found.push(at as u16 + bits.trailing_zeros() as u16);
                bits &= bits - 1;
            }
        });
    }
}
