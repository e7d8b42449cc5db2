//! Joins of any number of relations, as constraint satisfaction: each relation is a variable, its
//! rectangles are the values, and the query's conditions are the constraints.
//!
//! | module | holds |
//! | --- | --- |
//! | `graph`, `order` | the constraints by variable, and the order in which variables get values |
//! | `domains` | forward checking over lists of entries |
//! | `traversal`, `indirect` | the synchronous descent of R-trees, and the filter on its tuples |
//! | `windows` | nested window queries |
//! | `fc`, `wr`, `jwr`, `mfc`, `mrj` | the algorithms, made of those parts |

mod domains;
mod fc;
mod graph;
mod indirect;
mod jwr;
mod mfc;
mod mrj;
mod order;
mod traversal;
mod windows;
mod wr;

pub use fc::ForwardChecking;
pub use indirect::IndirectFilter;
pub use jwr::JoinWindowReduction;
pub use mfc::MultilevelForwardChecking;
pub use mrj::MultiwayRTreeJoin;
pub use order::VariableOrder;
pub use wr::WindowReduction;

use crate::index::rtree::RTree;
use crate::{About, Result, Task};

/// The entry of an algorithm of Mamoulis and Papadias, whose one option is its [`VariableOrder`].
fn from_clique_paper(name: &'static str, summary: &'static str, bound: &'static str) -> About {
    About::new(name, summary)
        .source("Mamoulis and Papadias 1998")
        .bound(bound)
        .option(VariableOrder::setting())
}

fn trees(task: &Task) -> Result<Vec<&RTree>> {
    (0..task.inputs.len()).map(|input| task.tree(input)).collect()
}

fn has_empty_input(task: &Task) -> bool {
    task.inputs.iter().any(|input| input.is_empty())
}
