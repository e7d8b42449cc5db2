//! The join algorithms, by family.

mod nested_loop;
pub use nested_loop::NestedLoop;

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    registry.register::<NestedLoop>();
}
