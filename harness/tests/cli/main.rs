//! The binary, as a user calls it.

mod audit;
mod experiments;
mod faults;
mod hardness;
mod indexes;
mod joining;
mod limits;
mod mistakes;
mod real_layers;
mod reproducing;
mod scene;
mod traces;
