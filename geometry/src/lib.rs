//! Shapes, and exact answers about two of them. No I/O.
//!
//! A [`Shape`] is read where its WKB lies. One that has many partners repays a [`Prepared`] index,
//! which changes no answer. A [`Tester`] gives the answers that arithmetic without rounding would
//! give on the doubles.
//!
//! ```
//! use outcore_geometry::{Shape, Tester, wkb};
//! use outcore_theory::Rect;
//!
//! let mut line = vec![1, 2, 0, 0, 0, 2, 0, 0, 0];
//! line.extend([0.0, 0.0, 15.0, 20.0].into_iter().flat_map(f64::to_le_bytes));
//! let line = Shape::new(wkb::outline(&line)?.rect.unwrap(), &line);
//! let point = Shape::new(Rect::point(11.0, 3.0), &[]);
//!
//! let mut tester = Tester::new(4096);
//! assert!(tester.near(&line, &point, 7.0));
//! assert!(!tester.near(&line, &point, 7f64.next_down()));
//! # Ok::<(), wkb::WkbError>(())
//! ```
//!
//! | module | its job |
//! | --- | --- |
//! | [`wkb`] | the bytes |
//! | `exact` | signs of expressions in points and segments |
//! | `shape` | the parts and segments in a window, and where a point lies |
//! | `prepared` | the indexes that make those searches fast |
//! | `relate` | the predicates |

mod exact;
mod prepared;
mod relate;
mod shape;
pub mod wkb;

pub use prepared::Prepared;
pub use relate::Tester;
pub use shape::Shape;
