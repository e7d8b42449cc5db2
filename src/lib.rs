//! A research kit for the external-memory model: exact I/O counts, disk indexes and spatial joins.
//!
//! Build a [`Machine`], put [`Relation`]s on it, and run a [`Join`]:
//!
//! ```
//! use outcore::join::NestedLoop;
//! use outcore::{Algorithm, Direction, Machine, Rect, Relation};
//!
//! let machine = Machine::builder().page_size(4096).memory(1 << 20).build()?;
//! let hotels = Relation::from_rects(&machine, [Rect::point(1.0, 2.0), Rect::point(1.0, 9.0)])?;
//! let beaches = Relation::from_rects(&machine, [Rect::new(3.0, 0.0, 4.0, 5.0)])?;
//!
//! let run = NestedLoop::default().run(Direction::West, [&hotels, &beaches], |pair| {
//!     println!("hotel {} lies west of beach {}", pair[0], pair[1]);
//! })?;
//! assert_eq!(run.results, 1);
//! println!("{} I/Os, bound {}", run.io.total(), run.bound.pages);
//! # Ok::<(), outcore::Error>(())
//! ```
//!
//! | module | holds |
//! | --- | --- |
//! | [`storage`] | the device, the memory budget, the pool, streams, containers, sorting and a priority queue |
//! | [`theory`] | rectangles, predicates, queries, bounds and estimates |
//! | [`index`] | B+-trees, priority search trees, R-trees and index files |
//! | [`join`], [`plan`] | the join algorithms, and those that choose among them |
//! | [`experiments`] | grids of runs of joins or of your own code, with fits and figures |
//! | `files` | joins of files, behind the default feature `formats` |
//! | `formats` | readers and writers of files, behind the same feature |

#[doc(inline)]
pub use outcore_algorithms::*;
#[cfg(feature = "formats")]
#[doc(inline)]
pub use outcore_engine as files;
#[doc(inline)]
pub use outcore_experiments as experiments;
#[cfg(feature = "formats")]
#[doc(inline)]
pub use outcore_formats as formats;
#[doc(inline)]
pub use outcore_storage as storage;
pub use outcore_storage::{DeviceKind, Io, Machine, Policy};
#[doc(inline)]
pub use outcore_theory as theory;
pub use outcore_theory::{Bound, Direction, Predicate, Query, Record, Rect};

#[cfg(all(doctest, feature = "formats"))]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "formats"))]
#[doc = include_str!("../docs/files.md")]
struct FilesPage;

#[cfg(doctest)]
#[doc = include_str!("../docs/experiments.md")]
struct Experiments;

#[cfg(doctest)]
#[doc = include_str!("../docs/own-join.md")]
struct OwnJoin;
