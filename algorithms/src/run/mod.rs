//! What all joins share: the trait they implement, and the run around them.

mod about;
mod algorithm;
mod feature;
mod join;
mod output;
mod report;
mod tally;
mod task;

pub use about::{About, Setting};
pub use algorithm::{Access, Algorithm, Choice, Estimate};
pub(crate) use feature::Carried;
pub use feature::Feature;
pub use join::Join;
pub use output::Output;
pub(crate) use output::{Batches, Features};
pub use report::{InputSize, Outcome, Run};
pub use task::{Goal, Task};
