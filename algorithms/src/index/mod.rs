//! Search structures whose nodes are pages on the counted device.

pub mod btree;
pub mod file;
mod list_page;
pub mod priority_tree;
pub mod rtree;
mod tree_file;
