//! The join algorithms, by family.

mod direction;
mod multiway;
pub use multiway::{
    ForwardChecking, IndirectFilter, MultilevelForwardChecking, MultiwayRTreeJoin, VariableOrder,
    WindowReduction,
};

mod nested_loop;
pub use direction::{Side, Sweep};
pub use nested_loop::NestedLoop;

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    registry.register::<NestedLoop>();
    registry.register::<Sweep>();
    registry.register::<ForwardChecking>();
    registry.register::<WindowReduction>();
    registry.register::<MultilevelForwardChecking>();
    registry.register::<MultiwayRTreeJoin>();
}
