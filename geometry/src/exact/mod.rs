//! Tests on points and segments, without rounding.
//!
//! Each is the sign of a polynomial in the coordinates. It is first computed in doubles with a
//! bound on its error, and again without rounding only if it lies within that bound of zero.

mod lanes;
mod number;
mod reach;
mod segment;
mod site;

pub(crate) use lanes::{LANES, Points, Segments, Window};
pub(crate) use reach::Reach;
pub(crate) use segment::{Point, Segment};
pub(crate) use site::{Site, Span};
