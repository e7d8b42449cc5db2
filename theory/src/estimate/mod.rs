//! What a join is expected to yield and to cost, after Mamoulis and Papadias (1999).

mod grid;

pub use grid::{Cell, Grid};
