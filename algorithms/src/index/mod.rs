//! Search structures whose nodes are pages on the counted device.

pub mod btree;
pub mod priority_tree;
pub mod rtree;
