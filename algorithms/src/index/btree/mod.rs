//! The B+-tree.
