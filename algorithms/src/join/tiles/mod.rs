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
//! | `feed` | inputs as batches, from the device or straight from a reader |
//! | `budget` | how M is divided |
//! | `store` | records in blocks, in memory while there is room and on the device after that |
//! | `cuts`, `order`, `scatter` | where to cut, which input follows which, and moving the records |
//! | `crew` | the recursion, and the threads |
//! | `tile`, `grid`, `kernel` | joining one tile |
//!
//! What does not fit in M is written once and read once for each level of cuts, of which there is
//! usually one. Large rectangles are copied to many slabs, so the worst case is that of block
//! nested loops; `distribution-sweep` has the better guarantee.

mod budget;
mod crew;
mod cuts;
mod feed;
mod grid;
mod kernel;
mod order;
mod scatter;
mod store;
mod tile;

use outcore_theory::{Bound, Query, Record};

use crate::{About, Algorithm, Estimate, Outcome, Output, Result, Setting, Task};
pub use feed::{Feed, Streamed};
use kernel::Kernel;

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
            .bound(FORMULA)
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

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        if task.inputs.iter().any(|input| input.is_empty()) {
            return Ok(());
        }
        crew::join(task, feed::stored(task)?, self.kernel(), out)
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let model = task.model();
        let inputs: u64 = task.inputs.iter().map(|input| model.pages(input.len())).sum();
        let (inputs, block) = (inputs as f64, model.block as f64);
        // Each copy of a record is written, sampled and read at most once. A block has room for
        // one record less than its pages, and the last of each list may be nearly empty.
        let copied = outcome.number("copies") / (block - 1.0) + outcome.number("lists");
        Bound::new(FORMULA, inputs + 2.0 * outcome.number("spilled") / block)
            .at_most(inputs + 3.0 * copied)
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        let records: f64 = task.inputs.iter().map(|input| input.len() as f64).sum();
        let model = task.model();
        let pages = records / model.block as f64;
        let overflow = records * size_of::<Record>() as f64 / task.memory as f64;
        let levels = (2.0 * overflow).log(model.frames as f64 / 6.0).ceil().max(0.0);
        Some(Estimate::new(pages * (1.0 + 2.0 * levels), 12.0 * records))
    }
}
