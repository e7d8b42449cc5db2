//! Multiway direction joins whose query is a tree (Zhu, Su and Ibarra 2001, §4).
//!
//! A star is taken apart into two-way joins around its centre. The sweep groups each one's pairs by
//! the centre, so they go into one B+-tree as lists, unsorted, and a scan of the tree gives the
//! cross products. With K pairs and k results that takes O(mN·log_B(N/M) + (K + k)/B) I/Os
//! (Theorem 4.2). A deeper tree has a star around each inner relation, built from the leaves up,
//! and no star's result is ever stored (§4.3).
//!
//! While a sweep runs, two pages of M write lists and records, and the rest is the sweep's; the
//! B+-tree shares its pool and pins up to a quarter. The merge has a page for each relation.
//!
//! The paper has all arms on one attribute share a sweep by rotating their planes. Each rotation
//! orders the centre differently, though, so only arms whose line moves the same way can.

mod connect;
mod cost;
mod count;
mod lists;
mod merge;
mod pairs;
mod reduce;
mod shape;
mod single;

pub use connect::{StarConnection, Tree};
pub use single::Star;
