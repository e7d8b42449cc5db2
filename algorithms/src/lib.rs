//! External-memory indexes and spatial joins of outcore.
