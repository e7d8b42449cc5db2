//! Joins of files through the library.

mod answers;
mod scene;
mod stopping;
