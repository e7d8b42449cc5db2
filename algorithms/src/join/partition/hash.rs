//! The spatial hash join (Lo and Ravishankar 1996), as in Mamoulis and Papadias (1999, §2.2).
//!
//! A sample of A gives S initial extents. Each tuple of A goes into the one bucket that it
//! enlarges least, and each tuple of B into every bucket that it meets. Matching the pairs of
//! buckets brings the cost to C_sampling + 3·P_A + (3 + 2r − 2f)·P_B I/Os.
//!
//! The initial extents are ours: the sample is halved again and again into S equal groups.
//! Partitioning takes a page for each bucket, and matching all that is left. A pair of which
//! neither bucket fits is [indexed](super::overflow). The [worst case](super::worst_case) is
//! quadratic.

use outcore_storage::{Buffer, Machine, Stream};
use outcore_theory::estimate::Partitioning;
use outcore_theory::{Bound, Query, Record, Rect};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use super::buckets::{Buckets, Feed, Partitioner, distribute, payload};
use super::overflow::match_indexed;
use super::share::{Share, can_recurse};
use super::table::{Table, centre, halve, match_blocks, smaller_first};
use super::tuples::{Matches, RECORD_WORDS, Tuples, key};
use super::{Figures, Size, WorstCase};
use crate::index::rtree::{choose_subtree, cover};
use crate::{About, Algorithm, Estimate, Outcome, Output, Result, Setting, Task};

/// The spatial hash join, `hash`. Neither relation needs an index.
#[derive(Clone, Copy, Debug, Default)]
pub struct HashJoin {
    slots: Option<usize>,
}

impl HashJoin {
    /// Sets S, the number of buckets. Memory and the first relation may allow only fewer.
    #[must_use]
    pub fn slots(self, slots: usize) -> Self {
        Self { slots: Some(slots) }
    }

    fn share(&self) -> Share {
        Share { slots: self.slots, ..Share::default() }
    }

    fn ios(&self, task: &Task, ratios: Partitioning) -> f64 {
        let [a, b] = [0, 1].map(|at| task.model().pages(task.inputs[at].len()) as f64);
        ratios.hash_join(sampled_pages(self.buckets(task), task.machine.page_size()).min(a), a, b)
    }

    /// S.
    fn buckets(&self, task: &Task) -> usize {
        let records = task.inputs[0].len() as f64;
        bucket_count(self.share(), task.memory, task.machine.page_size(), records, RECORD_WORDS)
    }
}

const FORMULA: &str = "C_sampling + 3·P_A + (3 + 2r − 2f)·P_B";

impl Algorithm for HashJoin {
    fn about(&self) -> About {
        let slots = "the number of buckets; default 25, or more if A needs them";
        About::new("hash", "spatial hash join with sampled buckets; two relations, no index")
            .source("Lo and Ravishankar 1996")
            .bound("C_sampling + 3·P_A + (3 + 2r − 2f)·P_B; at worst N_A·P_B")
            .option(Setting::open("slots", &["1", "3", "1000"], slots))
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "slots" => self.slots = Some(Setting::count(key, value)?),
            _ => return Err(self.about().unknown(key)),
        }
        Ok(())
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        super::accepts(query)
    }

    fn min_pages(&self, _: &Query) -> usize {
        super::MIN_PAGES
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let (build, probe) = (task.records(0)?, task.records(1)?);
        super::run_pair(task, out, |predicate, figures, matches| {
            let phase = task.machine.phase("partition");
            let built = Built::from_records(build, self.share(), figures)?;
            figures.at_most += probe.scan_at_most();
            let feed = Feed { width: RECORD_WORDS, run: &mut |sink| probe.scan(sink) };
            let hashed = built.probe(super::reach(predicate), feed, figures)?;
            drop(phase);
            let _phase = task.machine.phase("match");
            hashed.drain(figures, matches)
        })
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let [build, probe] = [0, 1].map(|input| Size::of_records(task.inputs[input].len()));
        let at_most = WorstCase::alone(task).hash_join(self.buckets(task), build, probe);
        Figures::bound(outcome, FORMULA, |ratios| self.ios(task, ratios))
            .at_most(super::scans(task, &[0, 1]) + at_most)
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        super::estimate(task, self.ios(task, Partitioning::TYPICAL))
    }
}

/// S for a build input of this size. By default no bucket is meant to get less than a page.
pub(crate) fn bucket_count(
    share: Share,
    memory: usize,
    page_size: usize,
    tuples: f64,
    width: usize,
) -> usize {
    let slots = share.slots(memory, page_size, tuples / share.room(memory, page_size, width));
    let pages = tuples * width as f64 / payload(page_size) as f64;
    slots.min(if share.slots.is_some() { tuples } else { pages.ceil() } as usize).max(1)
}

/// C_sampling: a page for each bucket, or more if pages are small.
pub(crate) fn sampled_pages(slots: usize, page_size: usize) -> f64 {
    (slots * 16usize.div_ceil(page_size / size_of::<Record>())) as f64
}

/// An even sample of centres (reservoir sampling), in at most an eighth of the available memory.
struct Sample {
    centres: Buffer<Rect>,
    seen: u64,
    random: Pcg32,
}

impl Sample {
    fn new(machine: &Machine) -> Result<Self> {
        let size = (machine.available() / 8 / size_of::<Rect>()).clamp(1, 1 << 16);
        let centres = Buffer::with_capacity(machine, size)?;
        Ok(Self { centres, seen: 0, random: Pcg32::seed_from_u64(1996) })
    }

    fn offer(&mut self, tuple: &[u64]) -> Result<()> {
        self.seen += 1;
        if !self.centres.is_full() {
            self.centres.push(centre(key(tuple)))?;
        } else if let Some(old) =
            self.centres.get_mut(self.random.random_range(0..self.seen) as usize)
        {
            *old = centre(key(tuple));
        }
        Ok(())
    }

    /// The boxes around at most `slots` equal groups.
    fn extents(mut self, machine: &Machine, slots: usize) -> Result<Buffer<Rect>> {
        fn divide(centres: &mut [Rect], extents: &mut [Rect]) {
            match extents {
                [] => {}
                [only] => *only = cover(centres),
                _ => {
                    let half = extents.len() / 2;
                    let at = centres.len() * half / extents.len();
                    halve(centres, at, |centre| *centre);
                    divide(&mut centres[..at], &mut extents[..half]);
                    divide(&mut centres[at..], &mut extents[half..]);
                }
            }
        }
        let mut extents = Buffer::filled(machine, slots.min(self.centres.len()), Rect::EMPTY)?;
        divide(&mut self.centres, &mut extents);
        Ok(extents)
    }
}

/// The build input in its buckets.
pub(crate) struct Built {
    machine: Machine,
    buckets: Buckets,
    extents: Buffer<Rect>,
}

impl Built {
    /// Samples pages at even distances, and hashes the records.
    pub(crate) fn from_records(
        records: &Stream<Record>,
        share: Share,
        figures: &mut Figures,
    ) -> Result<Self> {
        let machine = records.machine();
        let slots = Self::slots(records, share);
        let pages = (sampled_pages(slots, machine.page_size()) as u64).min(records.pages());
        let (mut sample, mut reader) = (Sample::new(machine)?, records.reader()?);
        let per_page = (machine.page_size() / size_of::<Record>()) as u64;
        for step in 0..pages {
            reader.seek(records.len() / per_page * step / pages * per_page);
            for _ in 0..per_page {
                let Some(record) = reader.read()? else { break };
                sample.offer(super::tuples::words(&record))?;
            }
        }
        drop(reader);
        // In an index file a page holds a record less, so a step may touch two.
        figures.at_most += 2.0 * pages as f64 + records.scan_at_most();
        Self::hash(records, sample.extents(machine, slots)?, figures)
    }

    /// Writes the tuples to a file and samples them meanwhile, then hashes the file (Table 2).
    pub(crate) fn from_feed(
        machine: &Machine,
        feed: Feed,
        share: Share,
        figures: &mut Figures,
    ) -> Result<Self> {
        let (mut sample, mut file) =
            (Sample::new(machine)?, Partitioner::new(machine, 1, feed.width)?);
        (feed.run)(&mut |tuple| sample.offer(tuple).and_then(|()| file.push(0, tuple)))?;
        let file = file.finish()?;
        figures.at_most += file.round_trip();
        let slots = Self::slots(&file.get(0), share);
        Self::hash(&file.get(0), sample.extents(machine, slots)?, figures)
    }

    fn slots(tuples: &dyn Tuples, share: Share) -> usize {
        let (memory, page_size) = (tuples.machine().available(), tuples.machine().page_size());
        bucket_count(share, memory, page_size, tuples.count() as f64, tuples.width())
    }

    fn hash(tuples: &dyn Tuples, mut extents: Buffer<Rect>, figures: &mut Figures) -> Result<Self> {
        let machine = tuples.machine().clone();
        let mut partitioner = Partitioner::new(&machine, extents.len(), tuples.width())?;
        tuples.scan(&mut |tuple| {
            let at = choose_subtree(&extents, key(tuple), false);
            extents[at] = extents[at].union(key(tuple));
            partitioner.push(at, tuple)
        })?;
        let buckets = partitioner.finish()?;
        for (extent, bucket) in extents.iter_mut().zip(buckets.iter()) {
            if bucket.count() == 0 {
                *extent = Rect::EMPTY;
            }
        }
        figures.at_most += buckets.round_trip();
        Ok(Self { machine, buckets, extents })
    }

    /// Hashes the probe input into buckets with the same extents.
    pub(crate) fn probe(self, reach: f64, feed: Feed, figures: &mut Figures) -> Result<Hashed> {
        let probe = distribute(&self.machine, &self.extents, reach, feed, figures)?;
        Ok(Hashed { build: self.buckets, probe, reach })
    }
}

/// The operator, once it is open: both inputs in their buckets.
pub(crate) struct Hashed {
    build: Buckets,
    probe: Buckets,
    reach: f64,
}

impl Hashed {
    /// Matches each pair of buckets.
    pub(crate) fn drain(&self, figures: &mut Figures, matches: &mut Matches) -> Result<()> {
        for (build, probe) in self.build.iter().zip(self.probe.iter()) {
            smaller_first(&build, &probe, matches, |smaller, larger, matches| {
                let overflows = !Table::fits(smaller);
                figures.overflows += u64::from(overflows);
                if overflows && can_recurse(smaller.machine()) {
                    match_indexed(smaller, larger, self.reach, figures, matches)
                } else {
                    match_blocks(smaller, larger, self.reach, figures, matches)
                }
            })?;
        }
        Ok(())
    }
}
