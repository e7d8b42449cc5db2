//! Joins of files: from a query and named inputs to a count, a file, or batches of results.
//!
//! ```
//! # use outcore_engine::FileJoin;
//! # use outcore_storage::Machine;
//! # let folder = tempfile::tempdir()?;
//! # let [shops, districts, found] =
//! #     ["shops.csv", "districts.csv", "found.parquet"].map(|name| folder.path().join(name));
//! # std::fs::write(&shops, "name,floor,x,y\nBakery,120,1,1\nKiosk,8,2,1\nMill,300,8,8\n")?;
//! # std::fs::write(&districts, "name,wkt\nHarbour,\"POLYGON ((0 0, 9 0, 0 9, 0 0))\"\n")?;
//! let machine = Machine::builder().memory(64 << 20).build()?;
//! let join = FileJoin::new("shops within districts and shops.floor > 100")?
//!     .input("shops", shops)
//!     .input("districts", districts)
//!     .select(["shops.name", "districts.name"]);
//! let run = join.write(&machine, found)?;
//! assert_eq!((run.results, run.io.total()), (1, 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The `outcore` binary makes the same calls, so a query has the same plan, counts and messages
//! here as there. Nothing is printed: warnings and progress are [`Event`]s.

mod batches;
mod cancel;
mod conditions;
mod error;
mod event;
mod feeds;
mod input;
mod join;
mod load;
mod needs;
mod output_file;
mod plan;
mod request;
mod run;
mod schema;
mod selection;
mod systems;
mod table;

pub use batches::{Batch, Batches};
pub use cancel::Cancel;
pub use error::{Error, Result};
pub use event::Event;
pub use input::Input;
pub use join::FileJoin;
pub use run::Report;

#[doc(hidden)]
pub use {
    event::printable,
    load::{Description, Loaded, Loader},
    needs::Needs,
    output_file::{OutputFile, keep_apart},
    schema::Schema,
};
