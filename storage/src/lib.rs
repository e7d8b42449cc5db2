//! The counted block device, memory budget, buffer pool, streams and sorting of outcore.
