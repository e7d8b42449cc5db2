//! Choosing how to run a query.

mod auto;
mod pairwise;
pub use auto::Auto;
pub use pairwise::{Operator, Pairwise, Plan};

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    registry.register::<Pairwise>();
}
