//! `tiles`: the tuned join for `intersects`, `contains`, `within` and `near`, on any number of inputs.
//!
//! It is the spatial hash join (Lo and Ravishankar 1996), made recursive and multiway. One input,
//! the anchor, is cut into slabs along one axis, each record going to exactly one. Every other
//! input follows, each record going to the slabs where it can meet what is there already. A result
//! is found in the slab of its anchor record and nowhere else, so there are no duplicates to avoid.
//! Slabs are cut again, with the anchor and the axis chosen anew, until all their inputs but one fit
//! the processor's cache. Such a tile is joined through small grids, with vector instructions.
//!
//! | module | its job |
//! | --- | --- |
//! | `feed`, `streamed` | inputs as batches, from the device or straight from a reader |
//! | `budget` | how M is divided |
//! | `store` | records in blocks, in memory while there is room and on the device after that |
//! | `cuts`, `order`, `route` | where to cut, which input follows which, and which slabs a row goes to |
//! | `scatter` | moving the records |
//! | `crew`, `threads` | the recursion, and the threads |
//! | `tile`, `grid`, `kernel` | joining one tile |
//! | `features` | the same join for rows that carry their geometry and attributes |
//! | `bound` | the guarantee |
//!
//! What does not fit in M is written once and read once for each level of cuts, of which there is
//! usually one. Large rectangles are copied to many slabs, so the worst case is that of block
//! nested loops; `distribution-sweep` has the better guarantee.

mod bound;
mod budget;
mod crew;
mod cuts;
mod features;
mod feed;
mod grid;
mod kernel;
mod order;
mod route;
mod scatter;
mod store;
mod streamed;
mod threads;
mod tile;

use outcore_theory::{Bound, Query, Record};

use crate::{About, Algorithm, Estimate, Outcome, Output, Result, Setting, Task};
pub use features::{FeatureFeed, Hints};
pub use feed::Feed;
use kernel::Kernel;
pub use streamed::{FeatureInput, Streamed};

const FORMULA: &str = "N/B + 2·S/B, for S records that overflow M";

/// The tiled hash join, `tiles`. [`Streamed`] runs it on inputs that are not yet on the device.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tiles {
    portable: bool,
}

impl Tiles {
    fn kernel(self) -> Kernel {
        if self.portable { Kernel::PORTABLE } else { Kernel::best() }
    }
}

impl Algorithm for Tiles {
    fn about(&self) -> About {
        let vector = "use AVX2 where the processor has it (default on)";
        About::new("tiles", "tuned, parallel partition join; any query without directions")
            .source("after Lo and Ravishankar 1996")
            .bound("N/B + 2·S/B, for S records that overflow M; at worst N^n")
            .option(Setting::choice("vector", &["on", "off"], vector))
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "vector" => self.portable = !Setting::switch(key, value)?,
            _ => return Err(self.about().unknown(key)),
        }
        Ok(())
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        match query.edges().iter().all(|edge| edge.predicate.reach().is_some()) {
            true => Ok(()),
            false => {
                Err("it takes intersects, contains, within and near, but no directions".into())
            }
        }
    }

    fn min_pages(&self, query: &Query) -> usize {
        budget::pages_per_thread(query.relations())
    }

    fn carries_features(&self) -> bool {
        true
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        if task.inputs.iter().any(|input| input.is_empty()) {
            return Ok(());
        }
        if task.carried.is_empty() {
            return crew::join(task, feed::stored(task)?, self.kernel(), out);
        }
        features::join(task, task.inputs.iter().map(|_| None).collect(), self.kernel(), out)
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let model = task.model();
        let inputs: u64 = task.inputs.iter().map(|input| model.pages(input.len())).sum();
        if outcome.input_bytes.is_empty() {
            let spilled = outcome.number("spilled") / model.block as f64;
            return Bound::new(FORMULA, inputs as f64 + 2.0 * spilled)
                .at_most(inputs as f64 + bound::of_rectangles(task, outcome));
        }
        let inputs = inputs + (0..task.inputs.len()).map(|at| task.carried_pages(at)).sum::<u64>();
        Bound::new(FORMULA, inputs as f64 + 2.0 * outcome.number("spilled_pages"))
            .at_most(features::at_most(task, outcome))
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        let records: f64 = task.inputs.iter().map(|input| input.len() as f64).sum();
        let model = task.model();
        let pages = records / model.block as f64;
        let overflow = records * size_of::<Record>() as f64 / task.memory as f64;
        let levels = (2.0 * overflow).log(model.frames as f64 / 6.0).ceil().max(0.0);
        Some(Estimate::new(pages * (1.0 + 2.0 * levels) + unneeded_geometry(task), 12.0 * records))
    }
}

/// The pages of geometry that `tiles` reads, and that a search of the inputs' trees would pass by:
/// it fetches the shapes of its candidates only, about one for each row of the smallest input.
fn unneeded_geometry(task: &Task) -> f64 {
    let fewest = task.inputs.iter().map(|input| input.len()).min().unwrap_or(0) as f64;
    let unneeded = task.inputs.iter().filter(|input| input.tree().is_some()).map(|input| {
        let pages = input.geometry().map_or(0, |geometry| geometry.pages()) as f64;
        let per_row = 1.0 + pages / input.len().max(1) as f64;
        (pages - fewest * per_row).max(0.0)
    });
    if task.is_exact { unneeded.sum() } else { 0.0 }
}
