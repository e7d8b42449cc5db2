//! One pass: all feeds, or all lists of a slab, into smaller slabs on the device.
//!
//! As with rectangles, each row of the anchor goes to one slab, and the other inputs follow. A long
//! row of the first follower that meets many slabs is not copied to them. It is stored once, in a
//! slab of its own kind, which reads the anchor's lists where they lie.

use std::sync::OnceLock;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use outcore_theory::{Axis, Rect};
use parking_lot::Mutex;

use super::super::budget::{MOST_SLABS, SLAB_BYTES};
use super::super::cuts::{Cuts, View, Wish};
use super::super::order::{self, Step};
use super::super::route::{Windows, anchor_slab};
use super::super::scatter::SAMPLE_PER_SLAB;
use super::Job;
use super::feed::Feeds;
use super::layout::stored_len;
use super::list::{List, ListWriter, Target};
use crate::{Feature, Result};

/// A row is long if it has this many bytes and meets more than [`FEW_SLABS`].
const LONG_ROW: usize = 512;
const FEW_SLABS: usize = 3;
/// With fewer rows than this, the start of a feed says less than its extent.
const LEAST_SAMPLE: usize = 64;
/// Shorter transfers than this are not worth slabs that fit the processor's cache.
const SHORT_TRANSFER: usize = 32 << 10;
/// The slabs beside those of the cuts: the anchor's large rows, and the follower's long ones.
pub(super) const SLABS_APART: usize = 2;

/// A list for each input, none empty. Each result lies in exactly one slab.
pub(super) struct Slab {
    pub(super) lists: Vec<List>,
    /// The input that must be the anchor if the slab is cut again, so that its rows are not copied.
    pub(super) anchor: Option<usize>,
}

impl Job<'_> {
    /// The most slabs of a pass at this depth, whose open blocks have `room`.
    fn fan_out(&self, room: usize, depth: u32) -> usize {
        let threads = self.budget.threads;
        let open = room / (threads * self.task.machine.page_size());
        // The lists of each depth wait while deeper ones are joined, so each has half of the rest.
        let lists = self.budget.lists.checked_shr(depth + 1).unwrap_or(0);
        let sample = SAMPLE_PER_SLAB * 4 * (size_of::<Rect>() + 2 * size_of::<f64>());
        let per_slab = self.budget.inputs * List::bookkeeping(threads)
            + threads * size_of::<ListWriter>()
            + sample;
        open.saturating_sub(SLABS_APART).min(lists / per_slab).clamp(2, MOST_SLABS)
    }

    /// The slabs that leave each thread's table half full, if the inputs but one weigh `tables`.
    fn slabs_to_fit(&self, tables: u64) -> usize {
        let own = (self.budget.tables / self.budget.threads) as u64;
        tables.saturating_mul(2).div_ceil(own).min(MOST_SLABS as u64) as usize
    }

    /// The first pass, which cuts by the anchor's first batch. It has `room` for its blocks.
    pub(super) fn partition_feeds(
        &self,
        feeds: Feeds,
        anchor: usize,
        threads: usize,
        room: usize,
    ) -> Result<Vec<Slab>> {
        let hints: Vec<_> = feeds.iter().flatten().map(|feed| feed.hints()).collect();
        let others = (0..hints.len()).filter(|&input| input != anchor);
        let tables =
            others.map(|input| self.budget.weight(&hints[input])).fold(0, u64::saturating_add);
        let room = room / 2;
        let fan_out = self.fan_out(room, 0);
        let least = self.slabs_to_fit(tables).max(4 * threads).min(fan_out);
        let cached = (tables / SLAB_BYTES as u64).min((room / threads / SHORT_TRANSFER) as u64);
        let most = (cached as usize).clamp(least, fan_out);

        let extent = hints[anchor].extent;
        let cut_by = |batch: &[Feature]| {
            let start = batch.iter().take(4 * SAMPLE_PER_SLAB * most);
            let start: Vec<_> = start.map(|feature| feature.record.rect).collect();
            let views = Axis::BOTH.map(|axis| match extent {
                Some(extent) if start.len() < LEAST_SAMPLE => {
                    View::uniform(axis, &extent, View::of_sample(axis, &start).side(), most)
                }
                _ => View::of_start(axis, &start, extent, most),
            });
            let alike = [views[0].side(), views[1].side()];
            Cuts::new(views, alike, Wish { least, most, copying: 0.08 })
        };
        let mut pass = Pass::new(self, most, threads, room)?;
        pass.sets_apart = true;
        pass.run(feeds, anchor, cut_by)
    }

    /// Cuts a slab at this depth into at most `most` smaller ones.
    pub(super) fn partition_slab(&self, slab: &Slab, most: usize, depth: u32) -> Result<Vec<Slab>> {
        let footprint = |input: &usize| slab.lists[*input].footprint;
        let heaviest = (0..slab.lists.len()).max_by_key(footprint).unwrap_or(0);
        let anchor = slab.anchor.unwrap_or(heaviest);
        let hints: Vec<_> = slab.lists.iter().map(|list| list.hints()).collect();
        let (threads, room) = self.budget.beside_feeds(self.task, &hints)?;
        let most = most.min(self.fan_out(room / 2, depth));
        let tables =
            (0..slab.lists.len()).filter(|&input| input != heaviest).map(|at| footprint(&at));
        let least = self.slabs_to_fit(tables.sum()).clamp(2, most);

        let sample = slab.lists[anchor].sample(SAMPLE_PER_SLAB * most)?;
        let others = slab.lists.iter().enumerate().filter(|&(input, _)| input != anchor);
        let widest =
            |axis| others.clone().map(|(_, list)| list.mean_side(axis)).fold(0.0, f64::max);
        let cut_by = |_: &[Feature]| {
            let views = Axis::BOTH.map(|axis| View::of_sample(axis, &sample));
            Cuts::new(views, Axis::BOTH.map(widest), Wish { least, most, copying: 0.1 })
        };
        let feed = |list: &List| Some(Box::new(list.clone().feed(self.budget.batch())) as _);
        let feeds: Feeds = slab.lists.iter().map(feed).collect();
        Pass::new(self, most, threads, room / 2)?.run(feeds, anchor, cut_by)
    }
}

struct Pass<'p> {
    job: &'p Job<'p>,
    target: Target<'p>,
    threads: usize,
    /// For each slab, a list for each input.
    slabs: Vec<Vec<List>>,
    /// The slab of the anchor's large rows, which would widen the others' windows.
    large: usize,
    /// The slab of the first follower's long rows.
    long: usize,
    /// Whether long rows go there at all.
    sets_apart: bool,
}

impl<'p> Pass<'p> {
    fn new(job: &'p Job<'p>, most: usize, threads: usize, room: usize) -> Result<Self> {
        let slabs = most + SLABS_APART;
        // With a tiny M, fewer threads must do, so that each has a page for every slab.
        let threads = (room / (slabs * job.task.machine.page_size())).clamp(1, threads);
        Ok(Self {
            job,
            target: Target::new(job.spill, room / (threads * slabs))?,
            threads,
            slabs: vec![vec![List::EMPTY; job.budget.inputs]; slabs],
            large: most,
            long: most + 1,
            sets_apart: false,
        })
    }

    fn run(
        mut self,
        mut feeds: Feeds,
        anchor: usize,
        cut_by: impl Fn(&[Feature]) -> Cuts + Sync,
    ) -> Result<Vec<Slab>> {
        let _phase = self.job.task.machine.phase("partition");
        let steps = order::steps(&self.job.task.query, anchor);
        let cuts = OnceLock::new();
        self.fill(&mut feeds, anchor, |pass, batch, writers| {
            let cuts = cuts.get_or_init(|| cut_by(batch));
            batch.iter().try_for_each(|feature| {
                let slab = anchor_slab(cuts, &feature.record.rect).unwrap_or(pass.large);
                writers[slab].push(feature, pass.job.budget.overhead(feature), &pass.target)
            })
        })?;

        // Without a row in the anchor there are no cuts, but the other feeds are still read.
        let cuts = cuts.into_inner().unwrap_or_else(|| Cuts::dealt(1));
        // Setting long rows apart costs a scan of the anchor, so a few of them are copied after all.
        let anchor_bytes: u64 = self.slabs.iter().map(|lists| lists[anchor].footprint).sum();
        let copying = AtomicI64::new((anchor_bytes / 16) as i64);
        for (turn, step) in steps.iter().enumerate().skip(1) {
            let windows = self.windows(&cuts, &steps[..turn], step);
            let copying = (turn == 1 && self.sets_apart).then_some(&copying);
            self.fill(&mut feeds, step.input, |pass, batch, writers| {
                batch
                    .iter()
                    .try_for_each(|feature| pass.follow(feature, &windows, copying, writers))
            })?;
            if turn == 1 {
                self.bring_partners(anchor, step);
            }
        }

        let long = self.long;
        let slab = |(at, lists)| Slab { lists, anchor: (at == long).then_some(steps[1].input) };
        let slabs = self.slabs.into_iter().enumerate().map(slab);
        Ok(slabs.filter(|slab| slab.lists.iter().all(|list| list.len > 0)).collect())
    }

    /// Pours one input's feed, each batch of which `route` puts into a thread's writers.
    fn fill(
        &mut self,
        feeds: &mut Feeds,
        input: usize,
        route: impl Fn(&Self, &[Feature], &mut [ListWriter]) -> Result<()> + Sync,
    ) -> Result<()> {
        let Some(feed) = feeds[input].take() else { return Ok(()) };
        let own = |_| Mutex::new(self.slabs.iter().map(|_| ListWriter::new()).collect::<Vec<_>>());
        let writers: Vec<_> = (0..self.threads).map(own).collect();
        self.job.pour(feed, self.threads, |thread, batch| {
            route(self, batch, &mut writers[thread].lock())
        })?;
        for writers in writers {
            for (lists, writer) in self.slabs.iter_mut().zip(writers.into_inner()) {
                lists[input].append(&writer.finish(&self.target)?);
            }
        }
        Ok(())
    }

    fn windows<'c>(&self, cuts: &'c Cuts, earlier: &[Step], step: &Step) -> Windows<'c> {
        let window = |lists: &Vec<List>| {
            let around: Vec<_> = lists.iter().map(|list| list.extent).collect();
            let is_alive = earlier.iter().all(|step| lists[step.input].len > 0);
            if is_alive { step.window(&around) } else { Rect::EMPTY }
        };
        // The cuts may have fewer slabs than there was room for. Those in between stay empty.
        Windows::new(cuts, self.slabs.iter().map(window).collect())
    }

    /// Copies a follower's row to the slabs where it can be of use. If there is a limit on the bytes
    /// of `copying`, a long row that exceeds it is set apart instead.
    fn follow(
        &self,
        feature: &Feature,
        windows: &Windows,
        copying: Option<&AtomicI64>,
        writers: &mut [ListWriter],
    ) -> Result<()> {
        let rect = &feature.record.rect;
        let admits = |slab: &usize| windows.admits(*slab, rect);
        let slabs = windows.span(rect).chain([self.large, self.long]).filter(admits);
        let overhead = self.job.budget.overhead(feature);
        if let Some(copying) = copying.filter(|_| stored_len(feature) >= LONG_ROW)
            && let copies @ FEW_SLABS.. = slabs.clone().skip(1).count()
        {
            let bytes = (copies * stored_len(feature)) as i64;
            if self.job.budget.is_huge(feature) || copying.fetch_sub(bytes, Relaxed) < bytes {
                return writers[self.long].push(feature, overhead, &self.target);
            }
        }
        { slabs }.try_for_each(|slab| writers[slab].push(feature, overhead, &self.target))
    }

    /// Gives the slab of long rows the anchor's lists that those can meet. No page moves.
    fn bring_partners(&mut self, anchor: usize, follower: &Step) {
        let Some((long, others)) = self.slabs.split_last_mut() else { return };
        for lists in others.iter().filter(|lists| lists[anchor].len > 0) {
            let around: Vec<_> = lists.iter().map(|list| list.extent).collect();
            let rows = &long[follower.input];
            if rows.len > 0 && rows.extent.intersects(&follower.window(&around)) {
                long[anchor].append(&lists[anchor]);
            }
        }
    }
}
