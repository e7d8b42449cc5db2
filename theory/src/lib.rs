//! The definitions behind outcore, free of I/O: rectangles, predicates, query graphs, evaluation
//! by definition, and I/O bounds.
//!
//! ```
//! use outcore_theory::{Query, Rect, evaluate};
//!
//! let query: Query = "hotels W beaches".parse()?;
//! let hotels = [Rect::point(1.0, 5.0), Rect::point(1.0, 9.0)];
//! let beaches = [Rect::new(3.0, 4.0, 4.0, 7.0)];
//!
//! let mut results = Vec::new();
//! evaluate(&query, &[&hotels, &beaches], |rows| results.push(rows.to_vec()));
//! assert_eq!(results, [[0, 0]]);
//! # Ok::<(), outcore_theory::QueryError>(())
//! ```

mod bound;
mod direction;
#[doc(hidden)]
pub mod dyadic;
pub mod estimate;
mod evaluate;
mod hardness;
mod predicate;
mod query;
mod rect;
mod spelling;
mod star_bound;

pub use bound::{Bound, Model};
pub use direction::{Class, Direction};
pub use evaluate::evaluate;
pub use hardness::Reduction;
pub use predicate::{Operand, Predicate};
pub use query::{Comparison, Edge, Filter, Literal, Query, QueryError};
pub use rect::{Axis, Record, Rect, RectError};
pub use spelling::suggest;
