//! The join algorithms, by family.

mod backtrack;
mod ceiling;
mod direction;
mod distribution;
mod multiway;
mod nested_loop;
pub(crate) mod partition;
pub(crate) mod rtree;
mod star;
mod tiles;
pub(crate) mod worst_case;

pub use backtrack::Backtrack;
pub use direction::{Side, Sweep};
pub use distribution::{DistributionSweep, DominanceCount};
pub use multiway::{
    ForwardChecking, IndirectFilter, JoinWindowReduction, MultilevelForwardChecking,
    MultiwayRTreeJoin, VariableOrder, WindowReduction,
};
pub use nested_loop::NestedLoop;
pub use partition::{HashJoin, PartitionMergeJoin, SeededTreeJoin, SlotIndexJoin, Split};
pub use rtree::{
    BreadthFirstJoin, BuildAndMatch, DepthFirstJoin, IndexNestedLoop, IndexOrder, IndexStore,
};
pub use star::{Star, StarConnection, Tree};
#[doc(hidden)]
pub use tiles::{FeatureFeed, FeatureInput, Hints};
pub use tiles::{Feed, Streamed, Tiles};

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    registry.register::<NestedLoop>();
    registry.register::<Tiles>();
    registry.register::<Sweep>();
    registry.register::<DistributionSweep>();
    registry.register::<DominanceCount>();
    registry.register::<Star>();
    registry.register::<StarConnection>();
    registry.register::<Tree>();
    registry.register::<ForwardChecking>();
    registry.register::<WindowReduction>();
    registry.register::<JoinWindowReduction>();
    registry.register::<MultilevelForwardChecking>();
    registry.register::<MultiwayRTreeJoin>();
    registry.register::<DepthFirstJoin>();
    registry.register::<BreadthFirstJoin>();
    registry.register::<IndexNestedLoop>();
    registry.register::<BuildAndMatch>();
    registry.register::<SlotIndexJoin>();
    registry.register::<SeededTreeJoin>();
    registry.register::<HashJoin>();
    registry.register::<PartitionMergeJoin>();
    registry.register::<Backtrack>();
}
