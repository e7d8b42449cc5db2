//! The slot index spatial join (Mamoulis and Papadias 1999, §3).
//!
//! The entries of one level of A's R-tree are grouped into S slots. B is hashed into buckets with
//! the slots' extents, and each bucket is matched with the records below its slot. That takes
//! T_A + (3 + 2r − 2f)·P_B I/Os, r and f being the shares of B that are replicated and filtered.
//!
//! Partitioning takes a page for each slot, and at most an eighth of M for the entries. Matching
//! takes all that is left. If neither side of a bucket fits, the join is applied to that slot and
//! bucket again. Every such step divides the slot, so it ends even if all rectangles are the same.
//! The [worst case](super::worst_case) is quadratic.

use outcore_storage::Machine;
use outcore_theory::estimate::Partitioning;
use outcore_theory::{Bound, Query, Rect};

use super::buckets::{Buckets, Feed, distribute};
use super::share::{Share, can_recurse};
use super::slots::{SlotIndex, entries_below};
use super::table::{Table, match_blocks};
use super::tuples::{Matches, RECORD_WORDS, Subtrees, Tuples, with_whole};
use super::{Figures, Size, Split, WorstCase};
use crate::index::rtree::{MaxInfo, RTree};
use crate::{About, Access, Algorithm, Estimate, Outcome, Output, Result, Setting, Task};

/// The slot index spatial join, `sisj`. The first relation has the R-tree.
#[derive(Clone, Copy, Debug, Default)]
pub struct SlotIndexJoin {
    split: Split,
    slots: Option<usize>,
}

impl SlotIndexJoin {
    /// Sets how entries are grouped into slots.
    #[must_use]
    pub fn split(self, split: Split) -> Self {
        Self { split, ..self }
    }

    /// Sets S, the number of slots to aim for. Memory and the tree may allow only fewer.
    #[must_use]
    pub fn slots(self, slots: usize) -> Self {
        Self { slots: Some(slots), ..self }
    }

    /// The slots that it would make of `tree` in the memory that is available now, for drawing.
    pub fn slot_extents(&self, tree: &RTree) -> Result<Vec<Rect>> {
        if tree.is_empty() {
            return Ok(Vec::new());
        }
        let (records, share) = (tree.len() as f64, Share { slots: self.slots, ..Share::default() });
        let index = with_whole(tree, |whole| slot_index(tree, whole, records, self.split, share))?;
        Ok(index.extents()?.to_vec())
    }
}

const FORMULA: &str = "T_A + (3 + 2r − 2f)·P_B";
const SPLITS: &[(&str, Split)] =
    &[("irs", Split::Irs), ("xl", Split::Xl), ("hilbert", Split::Hilbert)];

impl Algorithm for SlotIndexJoin {
    fn about(&self) -> About {
        let split = "how entries are grouped into slots; default irs";
        let slots = "the number of slots to aim for; default 25, or more if A needs them";
        About::new("sisj", "slot index join: hashes the second relation by the first one's R-tree")
            .source("Mamoulis and Papadias 1999")
            .bound("T_A + (3 + 2r − 2f)·P_B; at worst T_A·P_B")
            .option(Setting::choice("split", &["irs", "xl", "hilbert"], split))
            .option(Setting::open("slots", &["1", "3", "1000"], slots))
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "split" => self.split = Setting::pick(key, value, SPLITS)?,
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

    fn access(&self, input: usize) -> Access {
        if input == 0 { Access::Tree(MaxInfo::None) } else { Access::Packed }
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let (tree, probe) = (task.tree(0)?, task.records(1)?);
        let share = Share { slots: self.slots, ..Share::default() };
        super::run_pair(task, out, |predicate, figures, matches| {
            let phase = task.machine.phase("partition");
            figures.at_most += probe.scan_at_most();
            let feed = Feed { width: RECORD_WORDS, run: &mut |sink| probe.scan(sink) };
            let reach = super::reach(predicate);
            let slots = Slotted::open(tree, self.split, share, reach, feed, figures)?;
            drop(phase);
            let _phase = task.machine.phase("match");
            slots.drain(figures, matches)
        })
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let probe = Size::of_records(task.inputs[1].len());
        let at_most = WorstCase::alone(task).slot_index_join(task.inputs[0].len(), probe);
        Figures::bound(outcome, FORMULA, |ratios| ios(task, ratios))
            .at_most(super::scans(task, &[1]) + at_most)
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        super::estimate(task, ios(task, Partitioning::TYPICAL))
    }
}

fn ios(task: &Task, ratios: Partitioning) -> f64 {
    let [a, b] = [0, 1].map(|at| task.model().pages(task.inputs[at].len()));
    ratios.slot_index_join(task.inputs[0].tree().map_or(a, RTree::nodes) as f64, b as f64)
}

/// The operator, once it is open: a slot index, and the probe input in its buckets.
pub(crate) struct Slotted<'a> {
    index: SlotIndex<'a>,
    buckets: Buckets,
    /// How many records are expected below an entry.
    per_entry: f64,
    split: Split,
    reach: f64,
}

impl<'a> Slotted<'a> {
    /// Builds the slot index of a tree that is not empty, and hashes `feed` into its slots.
    pub(crate) fn open(
        tree: &'a RTree,
        split: Split,
        share: Share,
        reach: f64,
        feed: Feed,
        figures: &mut Figures,
    ) -> Result<Self> {
        let records = tree.len() as f64;
        let index = with_whole(tree, |whole| {
            figures.at_most += whole.scan_at_most();
            slot_index(tree, whole, records, split, share)
        })?;
        figures.own.push(("slot_level", (index.level + 1).into()));
        figures.own.push(("slot_entries", index.entries.len().into()));
        Self::fill(tree.machine(), index, records, split, reach, feed, figures)
    }

    fn fill(
        machine: &Machine,
        index: SlotIndex<'a>,
        records: f64,
        split: Split,
        reach: f64,
        feed: Feed,
        figures: &mut Figures,
    ) -> Result<Self> {
        let buckets = distribute(machine, &index.extents()?, reach, feed, figures)?;
        Ok(Self { per_entry: records / index.entries.len() as f64, index, buckets, split, reach })
    }

    /// Matches each slot with its bucket.
    pub(crate) fn drain(&self, figures: &mut Figures, matches: &mut Matches) -> Result<()> {
        let Self { split, reach, .. } = *self;
        for (at, bucket) in self.buckets.iter().enumerate().filter(|(_, each)| each.count() > 0) {
            let slot = self.index.slot(at);
            let (machine, records) = (slot.machine(), self.per_entry * slot.entries.len() as f64);
            let slot_fits = records <= Table::room_for(&slot) as f64 || Table::fits(&slot);
            if Table::fits(&bucket) && (bucket.size() < slot.size() || !Table::fits(&slot)) {
                match_blocks(&bucket, &slot, reach, figures, &mut |b, a| matches(a, b))?;
                continue;
            }
            figures.overflows += u64::from(!slot_fits);
            let inner = (!slot_fits && can_recurse(machine))
                .then(|| slot_index(slot.tree, &slot, records, split, Share::default()))
                .transpose()?;
            match inner {
                Some(index) => figures.nested(|figures| {
                    let feed = Feed { width: bucket.width(), run: &mut |sink| bucket.scan(sink) };
                    Slotted::fill(machine, index, records, split, reach, feed, figures)?
                        .drain(figures, matches)
                })?,
                None => match_blocks(&slot, &bucket, reach, figures, matches)?,
            }
        }
        Ok(())
    }
}

/// Chooses the level and S by eq. (1), ⌈P_A/M⌉ < S < M, for the `records` below `top`.
fn slot_index<'a>(
    tree: &'a RTree,
    top: &Subtrees,
    records: f64,
    split: Split,
    share: Share,
) -> Result<SlotIndex<'a>> {
    let machine = tree.machine();
    let loads = share.loads(machine, records, RECORD_WORDS);
    let level = entries_below(top, loads.ceil(), machine.available() / 8)?;
    let (memory, page_size) = (machine.available(), machine.page_size());
    let most = share.most_slots(memory, page_size);
    // Entries that are few enough are the slots, unless their frames are wanted elsewhere.
    let ungrouped = share.slots.is_none() && !share.fed && level.entries.len() <= most;
    let slots = if ungrouped { most } else { share.slots(memory, page_size, loads) };
    SlotIndex::new(tree, level, split, slots, most)
}
