//! Choosing how to run a query.

mod auto;
pub use auto::Auto;

use crate::Registry;

pub(crate) fn register(_registry: &mut Registry) {}
