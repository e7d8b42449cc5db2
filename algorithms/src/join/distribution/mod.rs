//! Distribution sweeping (Goodrich, Tsay, Vengroff and Vitter 1993; Arge and others 1998).
//!
//! Every join here is a batch of *queries* on a set of *points*: a point matches if its key x lies
//! in the query's range, and its keys u and t lie below the query's bounds ([`form`]). The points
//! are cut into slabs by x, and a query goes down into the two slabs that hold its ends. Where it
//! spans whole slabs, one sweep along t settles it, after a second such recursion on u if the
//! form has all three keys ([`recursion`], [`sweeps`]). A problem that fits is solved in
//! [`memory`]. [`plan`] divides M and states the bound.

mod counting;
mod form;
mod listing;
mod lists;
mod memory;
mod plan;
mod recursion;
mod slabs;
mod sweeps;

use bytemuck::Pod;
use outcore_theory::Record;

use crate::Result;
pub use counting::DominanceCount;
pub use listing::DistributionSweep;

/// A point or a query on the device.
trait Item: Pod + Send + Sync {
    const HAS_WEIGHT: bool;
    fn record(&self) -> &Record;
    /// How many tuples it stands for; `u128::MAX` for that many or more.
    fn weight(&self) -> u128;
}

impl Item for Record {
    const HAS_WEIGHT: bool = false;

    #[inline]
    fn record(&self) -> &Record {
        self
    }

    #[inline]
    fn weight(&self) -> u128 {
        1
    }
}

/// Where the matches go.
enum Sink<'a, T> {
    /// The rows of each point and query that match.
    Pairs(&'a mut dyn FnMut(u64, u64) -> Result<()>),
    /// A query and the weight of some of its points, which is not 0. It may come several times.
    Sums(&'a mut dyn FnMut(&T, u128) -> Result<()>),
    /// The number of matches, of items without weights.
    Total(&'a mut u128),
}

impl<T> Sink<'_, T> {
    #[inline]
    fn pair(&mut self, point: u64, query: u64) -> Result<()> {
        match self {
            Self::Pairs(each) => return each(point, query),
            Self::Total(total) => **total += 1,
            Self::Sums(_) => unreachable!("sums are taken only of directions, and from tables"),
        }
        Ok(())
    }
}
