//! Streaming readers and writers of spatial files for outcore.
