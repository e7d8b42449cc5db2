//! R-trees, and the index files that hold them.
