//! The external priority search tree.
