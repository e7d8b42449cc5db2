//! Traces of the pool's page requests, and their misses at every size of the pool.
//!
//! `docs/traces.md` gives the byte layout.

mod layout;
mod record;
mod replay;
mod stack;

pub(crate) use record::Tap;
pub use record::TraceRecorder;
pub use replay::{Misses, Replay};
