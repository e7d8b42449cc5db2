//! `tiles` for rows that carry their geometry and attributes. Its answer is exact.
//!
//! A row moves once, with all that the query needs of it. If all inputs but the largest fit in M,
//! they are indexed there and the largest streams past them, so no page moves. Otherwise all inputs
//! are cut into slabs as rectangles are, and each thread joins one slab at a time in the same way.
//!
//! | module | its job |
//! | --- | --- |
//! | `feed`, `stored` | inputs as batches of features |
//! | `budget`, `bound` | how M is divided, and the guarantee |
//! | `layout`, `list` | features as bytes, and lists of them on the device |
//! | `collect` | reading an input into memory, as far as it fits |
//! | `partition`, `slabs` | cutting inputs into slabs, and working through those |
//! | `table`, `tree`, `shortcuts` | the index of an input in memory |
//! | `large` | the shapes that are prepared, or indexed part by part |
//! | `search`, `probe`, `exact` | finding and testing the partners of a streamed row |
//! | `completions` | what a multiway join knows of each row's subtree |
//! | `results` | handing results on, the limit, and stopping all threads |

mod bound;
mod budget;
mod collect;
mod completions;
mod exact;
mod feed;
mod large;
mod layout;
mod list;
mod partition;
mod probe;
mod results;
mod search;
mod shortcuts;
mod slabs;
mod stored;
mod table;
mod tree;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::kernel::Kernel;
use super::order;
use crate::{Feature, Output, Result, Task};
pub(super) use bound::at_most;
use budget::Budget;
use collect::Collected;
use feed::{Counted, Feeds};
pub use feed::{FeatureFeed, Hints};
use list::Spill;
use probe::{Scratch, Tables};
use results::Results;
use table::Table;

/// The factor by which tables must be smaller than the free memory and the streamed input to be generous.
const FAR_LESS: usize = 16;

/// Joins `feeds`. Where there is none, the task's own input is read from the device.
pub(super) fn join(
    task: &Task,
    feeds: Vec<Option<Box<dyn FeatureFeed + '_>>>,
    kernel: Kernel,
    out: &mut Output,
) -> Result<()> {
    let budget = Budget::new(task);
    let sizes: Vec<[AtomicU64; 2]> = feeds.iter().map(|_| Default::default()).collect();
    let mut counted: Feeds = Vec::new();
    for (input, (feed, [len, bytes])) in feeds.into_iter().zip(&sizes).enumerate() {
        let feed = feed.map_or_else(|| stored::feed(task, input, &budget), Ok)?;
        counted.push(Some(Box::new(Counted { feed, len, bytes })));
    }
    let _beside_tables = task.machine.reserve(budget.reserved)?;
    let scratch: Vec<_> =
        (0..budget.threads).map(|thread| Mutex::new(Scratch::new(thread, &budget))).collect();
    let spill = Spill::new(&task.machine, budget.block);

    let joined = results::gather(task, out, |results| {
        let job = Job { task, budget: &budget, kernel, scratch: &scratch, spill: &spill, results };
        job.join_feeds(counted)
    });

    let tests: Vec<_> = scratch.into_iter().map(|own| own.into_inner().exact).collect();
    out.note("threads", budget.threads);
    out.note("exact_tests", tests.iter().map(|own| own.tests).sum::<u64>());
    spill.report(out);
    out.set_input_lens(sizes.iter().map(|[len, _]| len.load(Relaxed)).collect());
    let bytes = sizes.iter().map(|[_, bytes]| bytes.load(Relaxed)).collect();
    out.set_carried(bytes, tests.iter().map(|own| own.rejected).sum());
    joined
}

/// What all threads of a join share.
struct Job<'j> {
    task: &'j Task,
    budget: &'j Budget,
    kernel: Kernel,
    /// One for each thread.
    scratch: &'j [Mutex<Scratch>],
    spill: &'j Spill,
    results: &'j Results<'j>,
}

impl Job<'_> {
    /// Streams the largest feed past the others if those fit in M, and otherwise partitions all.
    fn join_feeds(&self, mut feeds: Feeds) -> Result<()> {
        let hints: Vec<_> = feeds.iter().flatten().map(|feed| feed.hints()).collect();
        let weights: Vec<_> = hints.iter().map(|hints| self.budget.weight(hints)).collect();
        let (threads, room) = self.budget.beside_feeds(self.task, &hints)?;
        // An input of unknown size is streamed past those that fit, and tried in memory otherwise.
        let rank =
            |&input: &usize| if hints[input].is_close() { weights[input] } else { room as u64 };
        let root = (0..feeds.len()).rev().max_by_key(rank).unwrap_or(0);
        let steps = order::steps(&self.task.query, root);

        // Hints are rough, so a near miss is still worth a try.
        let others = steps[1..].iter().map(|step| step.input);
        let is_sure = |&input: &usize| hints[input].is_close() && !hints[input].is_filtered;
        let needed =
            others.filter(is_sure).map(|input| weights[input]).fold(0, u64::saturating_add);
        let mut fits = needed <= room as u64;
        // The rest is for shortcuts, and for the prepared forms of streamed shapes.
        let kept = room / 8;
        let mut left = room - kept;
        let mut collected = Vec::new();
        for step in &steps[1..] {
            if let Some(feed) = feeds[step.input].take_if(|_| fits) {
                let rows = Collected::read(self, feed, threads, left)?;
                fits = rows.is_resident();
                left = left.saturating_sub(rows.footprint());
                collected.push((step.input, rows));
            }
        }

        if !fits {
            for (input, rows) in collected {
                feeds[input] = Some(Box::new(rows.into_list(self)?));
            }
            let hints: Vec<_> = feeds.iter().flatten().map(|feed| feed.hints()).collect();
            let (threads, room) = self.budget.beside_feeds(self.task, &hints)?;
            let slabs = self.partition_feeds(feeds, root, threads, room)?;
            let _phase = self.task.machine.phase("tiles");
            return self.join_slabs(slabs, 1);
        }
        let _phase = self.task.machine.phase("tiles");
        // Small shapes too repay preparing if each has many partners, and there is memory to spare.
        let taken = room - kept - left;
        let generous = taken <= left / FAR_LESS && taken as u64 <= weights[root] / FAR_LESS as u64;
        left -= if generous { taken } else { 0 };
        let index = |(_, rows): (usize, Collected)| {
            Table::build(self.task, self.budget, rows.into_chunks(), self.budget.threads, generous)
        };
        let tables = collected.into_iter().map(index).collect::<Result<Vec<_>>>()?;
        let tables = Tables { steps: &steps, tables: tables.iter().collect(), spare: left + kept };
        feeds[root]
            .take()
            .map_or(Ok(()), |feed| self.stream(feed, &tables, &self.scratch[..threads]))
    }

    /// Pours a feed on so many threads. An error of `each` stops them all.
    fn pour(
        &self,
        feed: Box<dyn FeatureFeed + '_>,
        threads: usize,
        each: impl Fn(usize, &[Feature]) -> Result<()> + Sync,
    ) -> Result<()> {
        let phase = self.task.machine.current_phase();
        feed.pour(threads, &|thread, batch| {
            // A feed may bring threads of its own.
            let _phase = (thread > 0).then(|| phase.enter());
            self.results.check()?;
            if batch.is_empty() {
                return Ok(());
            }
            self.results.stop_all_on(each(thread % threads, batch))
        })
    }
}
