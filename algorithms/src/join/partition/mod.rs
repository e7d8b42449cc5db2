//! Joins that divide their inputs into buckets and match those one pair at a time, as described
//! by Mamoulis and Papadias (1999).
//!
//! The slot index join and the hash join are operators on [`Tuples`], so that plans can chain
//! them. An operator is *opened*, which partitions its inputs, and later *drained*, which matches
//! the buckets. In between it holds no page.

mod buckets;
mod figures;
mod hash;
mod overflow;
mod pbsm;
mod seed_levels;
mod seeded;
mod share;
mod sisj;
mod slots;
mod table;
mod tuples;
mod worst_case;

use outcore_theory::{Predicate, Query};

use crate::{Estimate, Output, Result, Task};
pub use hash::HashJoin;
pub use pbsm::PartitionMergeJoin;
pub use seeded::SeededTreeJoin;
pub use sisj::SlotIndexJoin;
pub use slots::Split;
pub(crate) use {
    buckets::{Feed, payload},
    figures::Figures,
    hash::{Built, Hashed, bucket_count, sampled_pages},
    share::Share,
    sisj::Slotted,
    tuples::{Matches, RECT_WORDS, Sink, Tuples, key, with_whole, words},
    worst_case::{Size, WorstCase},
};

/// The least memory for a join of two relations.
const MIN_PAGES: usize = 24;
/// The steps, as an [`Estimate`] counts them, of partitioning and matching one rectangle.
const STEPS: f64 = 250.0;

fn accepts(query: &Query) -> Result<(), String> {
    match query.as_pair().and_then(Predicate::reach) {
        Some(_) => Ok(()),
        None => Err("it takes one condition, which is not a direction".into()),
    }
}

fn estimate(task: &Task, ios: f64) -> Option<Estimate> {
    Some(Estimate::new(ios, task.inputs.iter().map(|input| STEPS * input.len() as f64).sum()))
}

/// The I/Os of scanning each of these inputs, which are packed.
fn scans(task: &Task, inputs: &[usize]) -> f64 {
    inputs.iter().map(|&input| task.inputs[input].pages() as f64).sum()
}

/// Runs a join of two relations. It is given the predicate, and a place for candidates.
fn run_pair(
    task: &Task,
    out: &mut Output,
    join: impl FnOnce(Predicate, &mut Figures, &mut Matches) -> Result<()>,
) -> Result<()> {
    let (predicate, mut figures) = (task.query.edges()[0].predicate, Figures::default());
    let mut joined = Ok(());
    if !task.inputs.iter().any(|input| input.is_empty()) {
        joined = join(predicate, &mut figures, &mut |a, b| {
            if predicate.holds(key(a), key(b)) {
                out.emit(&[a[RECT_WORDS], b[RECT_WORDS]])?;
            }
            Ok(())
        });
    }
    figures.entries().for_each(|(name, value)| out.note(name, value));
    joined
}

/// The reach of a predicate that is not a direction.
pub(crate) fn reach(predicate: Predicate) -> f64 {
    predicate.reach().unwrap_or(f64::INFINITY)
}
