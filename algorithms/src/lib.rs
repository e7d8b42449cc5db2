//! External-memory indexes and spatial joins of outcore.

mod error;
pub mod index;

pub use error::{Error, Result};
