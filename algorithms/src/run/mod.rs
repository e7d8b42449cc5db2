//! What all joins share: the trait they implement, and the run around them.

mod about;
mod algorithm;
mod join;
mod output;
mod report;
mod tally;
mod task;

pub use about::{About, Setting};
pub use algorithm::{Access, Algorithm, Choice, Estimate};
pub use join::Join;
pub use output::Output;
pub use report::{InputSize, Outcome, Run};
pub use task::{Goal, Task};
