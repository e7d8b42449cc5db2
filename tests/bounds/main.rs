//! I/O bounds and targets of single algorithms, at sizes that the conformance suite doesn't reach.

mod distribution;
mod hardness;
mod inputs;
mod multiway;
mod partition;
mod plans;
mod rtree_joins;
mod star;
mod sweep;
mod tight;
mod tiles;
mod tiles_tight;
mod worst_case;
