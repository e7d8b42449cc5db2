//! The join algorithms, by family.

mod direction;
mod nested_loop;
pub use direction::{Side, Sweep};
pub use nested_loop::NestedLoop;

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    registry.register::<NestedLoop>();
    registry.register::<Sweep>();
}
