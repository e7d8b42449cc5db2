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
use super::route::{Windows, anchor_slab};
use super::store::{List, Overflow, Pool, Tray};
use crate::{Result, Task};

/// The keys sampled for each slab to be cut.
pub(super) const SAMPLE_PER_SLAB: usize = 12;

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
                self.task.machine.check_interrupt()?;
                lens[step.input].fetch_add(batch.len() as u64, Relaxed);
                let trays = &mut trays[thread % threads].lock();
                match &windows {
                    Some(windows) => follow(windows, batch, trays, &pass.overflow),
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
                Some(windows) => follow(windows, batch, &mut trays, &pass.overflow),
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
        Windows::new(cuts, self.slabs.iter().map(window).collect())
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

/// Puts each anchor record in its slab. The last tray takes the large ones.
fn place(cuts: &Cuts, batch: &[Record], trays: &mut [Tray], overflow: &Overflow) -> Result<()> {
    if cuts.slab_of.is_empty() {
        return batch.iter().try_for_each(|record| {
            let emptiest = (0..cuts.slabs).min_by_key(|&slab| trays[slab].len()).unwrap_or(0);
            trays[emptiest].push(record, overflow)
        });
    }
    let large = trays.len() - 1;
    for record in batch {
        trays[anchor_slab(cuts, &record.rect).unwrap_or(large)].push(record, overflow)?;
    }
    Ok(())
}

/// Copies each record of a following input to the slabs where it can be of use.
fn follow(
    windows: &Windows,
    batch: &[Record],
    trays: &mut [Tray],
    overflow: &Overflow,
) -> Result<()> {
    for record in batch {
        for slab in windows.span(&record.rect) {
            if windows.admits(slab, &record.rect) {
                trays[slab].push(record, overflow)?;
            }
        }
    }
    let large = trays.len() - 1;
    if windows.is_closed(large) {
        return Ok(());
    }
    let mut meeting = batch.iter().filter(|record| windows.admits(large, &record.rect));
    meeting.try_for_each(|record| trays[large].push(record, overflow))
}
