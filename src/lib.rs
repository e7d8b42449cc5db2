//! A research kit for the external-memory model.
