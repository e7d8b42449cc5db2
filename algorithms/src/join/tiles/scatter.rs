//! One pass: all inputs of a slab, or all feeds, into smaller slabs.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use outcore_storage::PageFile;
use outcore_theory::{Axis, Record, Rect};
use parking_lot::Mutex;

use super::cuts::{Cuts, View, Wish};
use super::feed::Feeds;
use super::order::{self, Step};
use super::store::{List, Overflow, Pool, Tray};
use crate::{Result, Task};

/// The keys sampled for each slab to be cut.
const SAMPLE_PER_SLAB: usize = 12;

/// A list for each input, none empty. Each result lies in exactly one slab.
pub(super) struct Slab<'a> {
    pub(super) lists: Vec<List<'a>>,
    /// How many passes in a row have left most of their anchor in it.
    failures: u8,
}

impl Slab<'_> {
    pub(super) fn lens(&self) -> impl Iterator<Item = u64> + Clone {
        self.lists.iter().map(|list| list.summary.len)
    }

    pub(super) fn len(&self) -> u64 {
        self.lens().sum()
    }
}

/// What all passes of a join share.
pub(super) struct Scatter<'t> {
    pub(super) task: &'t Task,
    pub(super) central: Vec<bool>,
    /// The records of each input that a tile can index.
    pub(super) tile: u64,
    /// The records that a thread's own pool can keep.
    pub(super) own_capacity: u64,
    /// The records put into lists, those of them that went to the device, and the lists.
    pub(super) copies: AtomicU64,
    pub(super) spilled: AtomicU64,
    pub(super) lists: AtomicU64,
}

impl Scatter<'_> {
    /// The input to start with: the largest, with a bonus for the central ones.
    pub(super) fn anchor(&self, lens: impl Iterator<Item = u64>) -> usize {
        let weights = lens
            .zip(&self.central)
            .map(|(len, &central)| len.saturating_mul(2 + u64::from(central)));
        weights
            .enumerate()
            .max_by_key(|&(input, weight)| (weight, usize::MAX - input))
            .map_or(0, |best| best.0)
    }

    /// Whether all lists but one fit a tile.
    pub(super) fn is_tile(&self, slab: &Slab) -> bool {
        slab.lens().filter(|&len| len > self.tile).count() <= 1
    }

    /// The first pass, which sees each record once and cuts by the anchor's first batch. It adds up
    /// the records of each feed in `lens`.
    pub(super) fn feeds<'a>(
        &self,
        feeds: Feeds,
        records: u64,
        threads: usize,
        pool: &'a Pool<'a>,
        lens: &[AtomicU64],
    ) -> Result<Vec<Slab<'a>>> {
        let anchor = self.anchor(feeds.iter().map(|feed| feed.len_hint().unwrap_or(u64::MAX / 4)));
        let most = (records / self.tile).clamp(1, pool.size.slabs as u64) as usize;
        let least = self.slabs_to_fit(records).max(4 * threads).min(most);
        let (wish, extent) = (Wish { least, most, copying: 0.08 }, feeds[anchor].extent_hint());
        let cut_by = |batch: &[Record]| {
            let start = batch.iter().take(4 * SAMPLE_PER_SLAB * most).map(|record| record.rect);
            let start: Vec<_> = start.collect();
            let views = Axis::BOTH.map(|axis| View::of_start(axis, &start, extent, most));
            let alike = [views[0].side(), views[1].side()];
            Cuts::new(views, alike, wish)
        };

        let (cuts, mut feeds) = (OnceLock::new(), feeds.into_iter().map(Some).collect::<Vec<_>>());
        let mut pass = self.pass(pool, most, true)?;
        for step in order::steps(&self.task.query, anchor) {
            let windows = cuts.get().map(|cuts| pass.windows(cuts, &step));
            let trays: Vec<_> = (0..threads).map(|_| Mutex::new(pass.trays())).collect();
            let each = |thread: usize, batch: &[Record]| {
                lens[step.input].fetch_add(batch.len() as u64, Relaxed);
                let trays = &mut trays[thread % threads].lock();
                match &windows {
                    Some(windows) => windows.route(batch, trays, &pass.overflow),
                    None if step.input != anchor || batch.is_empty() => Ok(()),
                    None => place(cuts.get_or_init(|| cut_by(batch)), batch, trays, &pass.overflow),
                }
            };
            feeds[step.input].take().map_or(Ok(()), |feed| feed.pour(threads, &each))?;
            trays.into_iter().try_for_each(|trays| pass.collect(step.input, trays.into_inner()))?;
        }
        Ok(pass.finish(anchor, 0))
    }

    fn slabs_to_fit(&self, records: u64) -> usize {
        records.saturating_mul(2).div_ceil(self.own_capacity.max(1)) as usize
    }

    /// Cuts a slab that is no tile into smaller ones in `pool`.
    pub(super) fn slab<'a>(&self, slab: Slab<'a>, pool: &'a Pool<'a>) -> Result<Vec<Slab<'a>>> {
        let anchor = self.anchor(slab.lens().map(|len| if len > self.tile { len } else { 0 }));
        let cuts = self.cuts(&slab, anchor, pool)?;
        // Slabs that can't all stay would take the room that their own passes need.
        let arriving =
            slab.len() - slab.lists.iter().map(|list| list.resident_in(pool)).sum::<u64>();
        let keep = pool.has_room(arriving, (cuts.slabs + 1) * slab.lists.len());
        let mut pass = self.pass(pool, cuts.slabs, keep)?;
        let mut lists: Vec<_> = slab.lists.into_iter().map(Some).collect();
        for step in order::steps(&self.task.query, anchor) {
            let windows = (step.input != anchor).then(|| pass.windows(&cuts, &step));
            let mut trays = pass.trays();
            let each = |batch: &[Record]| match &windows {
                Some(windows) => windows.route(batch, &mut trays, &pass.overflow),
                None => place(&cuts, batch, &mut trays, &pass.overflow),
            };
            lists[step.input].take().map_or(Ok(()), |list| list.drain(each))?;
            pass.collect(step.input, trays)?;
        }
        Ok(pass.finish(anchor, slab.failures))
    }

    fn cuts(&self, slab: &Slab, anchor: usize, pool: &Pool) -> Result<Cuts> {
        if slab.failures >= 2 {
            return Ok(Cuts::dealt(2));
        }
        let (list, summary) = (&slab.lists[anchor], slab.lists[anchor].summary);
        let most = ((2 * summary.len).div_ceil(self.tile) as usize).min(pool.size.slabs);
        let least = most.isqrt().max(self.slabs_to_fit(slab.len())).clamp(2, most);
        // A sample of what is on the device costs a scan, so the extent gets the first try.
        let views = if list.is_resident() || slab.failures > 0 {
            let sample = list.sample(SAMPLE_PER_SLAB * most)?;
            Axis::BOTH.map(|axis| View::of_sample(axis, &sample))
        } else {
            let side = |axis| 1.5 * summary.mean_sides()[axis as usize];
            Axis::BOTH.map(|axis| View::uniform(axis, &summary.extent, side(axis), most))
        };
        let others = slab.lists.iter().enumerate().filter(|&(input, _)| input != anchor);
        let mean = |axis: usize| {
            others.clone().map(|(_, list)| list.summary.mean_sides()[axis]).fold(0.0, f64::max)
        };
        Ok(Cuts::new(views, [0, 1].map(mean), Wish { least, most, copying: 0.3 }))
    }

    fn pass<'a>(&self, pool: &'a Pool<'a>, slabs: usize, keep: bool) -> Result<Pass<'a, '_>> {
        let lists = |_| self.task.inputs.iter().map(|_| List::new(pool)).collect();
        let overflow = Overflow { file: PageFile::scratch(&self.task.machine)?, keep };
        Ok(Pass {
            scatter: self,
            pool,
            overflow,
            slabs: (0..=slabs).map(lists).collect(),
            filled: Vec::new(),
        })
    }
}

struct Pass<'a, 's> {
    scatter: &'s Scatter<'s>,
    pool: &'a Pool<'a>,
    overflow: Overflow,
    /// The last is for the anchor's large rectangles, which would widen the others' windows.
    slabs: Vec<Vec<List<'a>>>,
    /// The inputs that have had their turn.
    filled: Vec<usize>,
}

impl<'a> Pass<'a, '_> {
    fn trays(&self) -> Vec<Tray<'a>> {
        self.slabs.iter().map(|_| Tray::new(self.pool)).collect()
    }

    fn collect(&mut self, input: usize, trays: Vec<Tray<'a>>) -> Result<()> {
        self.filled.push(input);
        for (lists, tray) in self.slabs.iter_mut().zip(trays) {
            let (list, spilled) = tray.close(&self.overflow)?;
            self.scatter.copies.fetch_add(list.summary.len, Relaxed);
            self.scatter.spilled.fetch_add(spilled, Relaxed);
            self.scatter.lists.fetch_add(u64::from(list.summary.len > 0), Relaxed);
            lists[input].append(list);
        }
        Ok(())
    }

    fn windows<'c>(&self, cuts: &'c Cuts, step: &Step) -> Windows<'c> {
        let window = |lists: &Vec<List>| {
            let around: Vec<_> = lists.iter().map(|list| list.summary.extent).collect();
            let alive = self.filled.iter().all(|&input| lists[input].summary.len > 0);
            if alive { step.window(&around) } else { Rect::EMPTY }
        };
        let windows: Vec<_> = self.slabs.iter().map(window).collect();
        let mut spans = vec![(u16::MAX, 0); cuts.slab_of.len().max(1)];
        for (slab, window) in
            (0..).zip(&windows[..cuts.slabs]).filter(|(_, each)| **each != Rect::EMPTY)
        {
            let first = &mut spans[cuts.scale.cell(window.hi(cuts.axis))].0;
            *first = slab.min(*first);
            spans[cuts.scale.cell(window.lo(cuts.axis))].1 = slab + 1;
        }
        for cell in 1..spans.len() {
            let back = spans.len() - 1 - cell;
            spans[back].0 = spans[back].0.min(spans[back + 1].0);
            spans[cell].1 = spans[cell].1.max(spans[cell - 1].1);
        }
        Windows { cuts, windows, spans }
    }

    fn finish(self, anchor: usize, failures: u8) -> Vec<Slab<'a>> {
        let all: u64 = self.slabs.iter().map(|lists| lists[anchor].summary.len).sum();
        let slab = |lists: Vec<List<'a>>| {
            let failed = 4 * lists[anchor].summary.len > 3 * all;
            // After dealing, coordinates get one more try.
            Slab { lists, failures: if failed { failures + 1 } else { failures / 2 } }
        };
        let alive = |lists: &Vec<List>| lists.iter().all(|list| list.summary.len > 0);
        self.slabs.into_iter().filter(alive).map(slab).collect()
    }
}

/// Puts each anchor record in the slab of its low end, unless it reaches past the next slab.
fn place(cuts: &Cuts, batch: &[Record], trays: &mut [Tray], overflow: &Overflow) -> Result<()> {
    let (Cuts { axis, scale, slab_of, slabs }, large) = (cuts, trays.len() - 1);
    if slab_of.is_empty() {
        return batch.iter().try_for_each(|record| {
            let emptiest = (0..*slabs).min_by_key(|&slab| trays[slab].len()).unwrap_or(0);
            trays[emptiest].push(record, overflow)
        });
    }
    for record in batch {
        let [low, high] = ends(record, *axis).map(|end| usize::from(slab_of[scale.cell(end)]));
        trays[if high > low + 1 { large } else { low }].push(record, overflow)?;
    }
    Ok(())
}

#[inline(always)]
fn ends(record: &Record, axis: Axis) -> [f64; 2] {
    let numbers: &[f64; 4] = bytemuck::cast_ref(&record.rect);
    [numbers[axis as usize], numbers[2 + axis as usize]]
}

/// What a record of a following input must meet to be of use in each slab.
struct Windows<'c> {
    cuts: &'c Cuts,
    windows: Vec<Rect>,
    /// For each cell, the first slab whose window ends in it or later, and one past the last whose
    /// window begins in it or earlier.
    spans: Vec<(u16, u16)>,
}

impl Windows<'_> {
    fn route(&self, batch: &[Record], trays: &mut [Tray], overflow: &Overflow) -> Result<()> {
        let (axis, scale, large) = (self.cuts.axis, self.cuts.scale, trays.len() - 1);
        for record in batch {
            let [low, high] = ends(record, axis).map(|end| self.spans[scale.cell(end)]);
            for slab in (low.0..high.1).map(usize::from) {
                if record.rect.intersects(&self.windows[slab]) {
                    trays[slab].push(record, overflow)?;
                }
            }
        }
        if self.windows[large] == Rect::EMPTY {
            return Ok(());
        }
        let mut meeting =
            batch.iter().filter(|record| record.rect.intersects(&self.windows[large]));
        meeting.try_for_each(|record| trays[large].push(record, overflow))
    }
}
