//! Shapes, and exact answers about two of them. No I/O.

pub mod wkb;
