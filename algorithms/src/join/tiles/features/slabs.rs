//! Working through slabs on the device.
//!
//! The largest list of a slab streams past tables of the others. A slab whose tables fit a thread's
//! share of M is joined by that thread alone, and any other by all threads together. Lists that do
//! not fit even then are loaded a part at a time, as in block nested loops, unless cutting the slab
//! again halves the cost.

use parking_lot::Mutex;

use super::super::order::{self, Step};
use super::super::threads::on_threads;
use super::Job;
use super::partition::Slab;
use super::probe::{Scratch, Tables};
use super::table::Table;
use crate::{Error, Result};

/// A slab that takes up to this many passes is not worth cutting, which itself costs about four.
const FEW_PASSES: f64 = 4.0;

/// How the lists of a slab share some memory.
struct Shares {
    /// The input that is streamed.
    root: usize,
    /// For each other input, the most that its table may take.
    tables: Vec<usize>,
    /// What is left.
    spare: usize,
    /// At most how often the root is streamed.
    passes: f64,
}

impl Shares {
    /// Fails with the bytes that would do, if `memory` cannot hold the largest block of each list.
    fn new(slab: &Slab, memory: usize) -> Result<Self, usize> {
        let lists = &slab.lists;
        let mut inputs: Vec<_> = (0..lists.len()).collect();
        inputs.sort_by_key(|&input| lists[input].footprint);
        let root = inputs.pop().unwrap_or(0);
        let least: usize = lists.iter().map(|list| list.largest.0).sum();
        // An eighth beyond the largest blocks makes sure that every part holds a fair share.
        if least > memory / 8 * 7 {
            return Err(least.div_ceil(7) * 8);
        }
        let tables = lists.iter().map(|list| list.largest.0).collect();
        let mut shares = Self { root, tables, spare: memory - least, passes: 1.0 };
        // The smallest come first, so that what they leave goes to the larger ones.
        for (served, &input) in inputs.iter().enumerate() {
            let footprint = lists[input].footprint;
            let wanted = footprint - lists[input].largest.0 as u64;
            let extra = wanted.min((shares.spare / (inputs.len() - served)) as u64);
            shares.tables[input] += extra as usize;
            shares.spare -= extra as usize;
            if extra < wanted {
                shares.passes *= footprint.div_ceil(extra.max(1)) as f64;
            }
        }
        Ok(shares)
    }
}

impl Job<'_> {
    /// Joins the slabs of a pass at this depth.
    pub(super) fn join_slabs(&self, slabs: Vec<Slab>, depth: u32) -> Result<()> {
        let threads = self.budget.threads;
        let pages = |slab: &Slab| slab.lists.iter().map(|list| list.pages).sum::<u64>();
        // One slab with most of the work would leave the other threads idle.
        let fair_share = slabs.iter().map(pages).sum::<u64>() / threads as u64;
        let own_shares = |slab: &Slab| {
            let shares = Shares::new(slab, self.budget.tables / threads).ok()?;
            (shares.passes == 1.0 && pages(slab) <= fair_share).then_some(shares)
        };
        let (mut small, large): (Vec<_>, Vec<_>) =
            slabs.into_iter().partition(|slab| own_shares(slab).is_some());

        // The threads take slabs from the back, the largest first.
        small.sort_by_key(pages);
        let workers = &self.scratch[..threads.min(small.len())];
        let small = Mutex::new(small);
        on_threads(&self.task.machine, workers.chunks(1), |scratch| {
            let mut slabs = std::iter::from_fn(|| small.lock().pop());
            self.results.stop_all_on(slabs.try_for_each(|slab| {
                own_shares(&slab).map_or(Ok(()), |shares| self.join_slab(&slab, &shares, scratch))
            }))
        })?;
        large.into_iter().try_for_each(|slab| self.join_large(slab, depth))
    }

    /// Joins a slab with all threads and all memory.
    fn join_large(&self, slab: Slab, depth: u32) -> Result<()> {
        let shares = Shares::new(&slab, self.budget.tables);
        let passes = shares.as_ref().map_or(f64::INFINITY, |shares| shares.passes);
        if passes > FEW_PASSES {
            let most = if shares.is_ok() { passes as usize } else { FEW_PASSES as usize };
            let smaller = self.partition_slab(&slab, most, depth)?;
            let cost: f64 = smaller.iter().map(|slab| self.cost(slab)).sum();
            if cost.is_finite() && cost <= self.cost(&slab) / 2.0 {
                drop(slab);
                return self.join_slabs(smaller, depth + 1);
            }
        }
        let mut shares = shares.map_err(|bytes| self.too_large(&slab, bytes))?;
        // Each further thread holds a block of the root too. An ordinary one has its own buffer.
        let root = &slab.lists[shares.root];
        let mut threads = self.budget.threads;
        if root.longest_block > self.budget.block {
            let (largest, _) = root.largest;
            threads = self.budget.threads_holding(largest, largest + shares.spare / 2);
            shares.spare -= (threads - 1) * largest;
        }
        self.join_slab(&slab, &shares, &self.scratch[..threads])
    }

    /// At most how many pages joining a slab reads, if it is not cut.
    fn cost(&self, slab: &Slab) -> f64 {
        let pages: u64 = slab.lists.iter().map(|list| list.pages).sum();
        let shares = Shares::new(slab, self.budget.tables);
        shares.map_or(f64::INFINITY, |shares| shares.passes * pages as f64)
    }

    fn too_large(&self, slab: &Slab, bytes: usize) -> Error {
        let inputs = 0..slab.lists.len();
        let input = inputs.max_by_key(|&input| slab.lists[input].largest.0).unwrap_or(0);
        self.budget.too_large(self.task, input, slab.lists[input].largest.1, bytes)
    }

    fn join_slab(&self, slab: &Slab, shares: &Shares, scratch: &[Mutex<Scratch>]) -> Result<()> {
        let steps = order::steps(&self.task.query, shares.root);
        NestedLoops { job: self, slab, shares, steps: &steps, scratch }.load(&[])
    }
}

/// The join of one slab, which is one pass if its tables fit.
struct NestedLoops<'n> {
    job: &'n Job<'n>,
    slab: &'n Slab,
    shares: &'n Shares,
    steps: &'n [Step],
    scratch: &'n [Mutex<Scratch>],
}

impl NestedLoops<'_> {
    /// Given tables for the first steps, loads each part of the next, and at last streams the root.
    fn load(&self, loaded: &[&Table]) -> Result<()> {
        let Self { job, slab, shares, steps, scratch } = *self;
        let Some(step) = steps.get(1 + loaded.len()) else {
            let root = slab.lists[shares.root].clone().feed(job.budget.batch());
            let tables = Tables { steps, tables: loaded.to_vec(), spare: shares.spare };
            return job.stream(Box::new(root), &tables, scratch);
        };
        let mut blocks = slab.lists[step.input].blocks();
        while blocks.next_footprint().is_some() {
            let mut room = shares.tables[step.input];
            let mut chunks = Vec::new();
            while let Some(left) = blocks.next_footprint().and_then(|next| room.checked_sub(next)) {
                chunks.extend(blocks.read(None)?);
                room = left;
            }
            let table = Table::build(job.task, job.budget, chunks, scratch.len(), false)?;
            self.load(&[loaded, &[&table]].concat())?;
        }
        Ok(())
    }
}
