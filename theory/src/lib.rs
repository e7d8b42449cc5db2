//! Rectangles, predicates, query graphs and I/O bounds for outcore.

mod rect;

pub use rect::{Axis, Record, Rect, RectError};
