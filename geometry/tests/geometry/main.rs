//! The decoder and the predicates, from outside.

mod cases;
mod fraction;
mod memory;
mod model;
mod oracle;
mod random;
mod wkb;
