//! Experiments: a grid of counted runs, checked, tabulated and plotted beside their bounds.
//!
//! Give a grid, a closure on a machine, and a bound:
//!
//! ```
//! use outcore_experiments::{Experiment, Spec, Workload};
//! use outcore_storage::{Stream, sort};
//!
//! let grid = Spec::parse(
//!     r#"
//!     workload = "merge sort"
//!     count = { from = 10_000, to = 160_000, factor = 2 }
//!     memory = "32KiB"
//!     "#,
//! )?;
//! let workload = Workload::new::<u64>(
//!     "merge sort",
//!     |machine, trial| {
//!         let input = trial.uncounted(|| Ok(Stream::collect(machine, (0..trial.count()).rev())?))?;
//!         sort(&input, machine.available(), u64::cmp)?;
//!         Ok(())
//!     },
//!     |trial| Ok(trial.model().sort(trial.count())),
//! );
//! # let folder = tempfile::tempdir()?;
//! let results = Experiment::of(&grid, &[workload]).run_in(&folder)?; // results.csv, report.html
//! results.check()?;
//! # assert!(results.rows().iter().all(|row| row.get("io") == row.get("bound_at_most")));
//! # anyhow::Ok(())
//! ```
//!
//! Joins are built in, as are some other workloads. `docs/experiments.md` describes the specs.
//!
//! ```
//! use outcore_algorithms::Registry;
//! use outcore_experiments::{Experiment, Spec};
//!
//! let spec = Spec::parse(
//!     r#"
//!     query = "a intersects b"
//!     algorithms = ["dfrj", "bfrj order=none|sum"]
//!     count = [1000, 2000]
//!     "#,
//! )?;
//! let results = Experiment::new(&spec, &Registry::default()).run()?;
//! results.check()?; // all three agree
//! for row in results.rows() {
//!     println!("{} on {}: {} I/Os", row.text("label"), row.text("count"), row.text("io"));
//! }
//! # assert_eq!(results.rows().len(), 6);
//! # anyhow::Ok(())
//! ```

mod costs;
mod experiment;
mod figures;
pub mod generate;
mod joins;
mod journal;
mod output;
mod plan;
pub mod report;
mod results;
mod row;
mod spec;
mod workers;
mod workload;

#[doc(no_inline)]
pub use anyhow::{Error, Result};
pub use experiment::Experiment;
pub use results::Results;
pub use row::Row;
pub use spec::Spec;
pub use workload::{Trial, Workload};

/// The error for a mistake in a spec, for which the command line exits with status 2.
fn wrong_call(cause: impl Into<String>) -> Error {
    outcore_algorithms::Error::Usage(cause.into()).into()
}
