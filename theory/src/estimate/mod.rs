//! What a join is expected to yield and to cost, after Mamoulis and Papadias (1999).
//!
//! | equation | here |
//! | --- | --- |
//! | (2) to (5) | [`Partitioning`] |
//! | (6) | [`seeded_tree_join`] |
//! | (7) | [`TreeModel`] |
//! | (8), (9) | [`Uniform`] |
//! | (8) cell by cell | [`Grid`], [`output_size`] |

mod cost;
mod grid;
mod size;
mod tree_join;

pub use cost::{Partitioning, seeded_tree_join};
pub use grid::{Cell, Grid};
pub use size::{Uniform, clique_size, output_size, tree_size};
pub use tree_join::TreeModel;
