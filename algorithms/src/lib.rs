//! External-memory indexes and spatial joins of outcore.
//!
//! A [`Join`] runs an [`Algorithm`] on some [`Relation`]s and reports a [`Run`]. The algorithms
//! are in [`join`] and, by name, in the [`Registry`]; the trees that they stand on are in [`index`].

mod error;
pub mod index;
pub mod join;
pub mod plan;
mod refine;
mod registry;
mod relation;
mod run;
mod select;

pub use error::{Error, Result};
use plan::Auto;
pub use registry::Registry;
pub use relation::{BlobReader, Blobs, Relation, RelationBuilder};
#[doc(hidden)]
pub use run::Feature;
pub use run::{
    About, Access, Algorithm, Choice, Estimate, Goal, InputSize, Join, Outcome, Output, Run,
    Setting, Task,
};
pub use select::Select;
