//! The external-memory model of Aggarwal and Vitter (1988), made real and counted.
//!
//! A [`Machine`] is a block device, a page size b, a memory size M and a set of counters. One
//! I/O is one page moved between the device and memory. Data lives in [`PageFile`]s, reached
//! through the buffer pool, or in [`Stream`]s, which bring their own buffers. Whatever else an
//! algorithm keeps, it takes from M as a [`Reservation`] or a [`Buffer`]; the pool lives in what
//! is left.
//!
//! ```
//! use outcore_storage::{Machine, Stream, sort};
//!
//! let machine = Machine::builder().page_size(4096).memory(64 << 10).build()?;
//! let numbers = Stream::collect(&machine, (0..51_200u64).rev())?; // 100 pages
//!
//! let before = machine.io();
//! let sorted = sort(&numbers, machine.available(), u64::cmp)?;
//! assert_eq!((machine.io() - before).total(), 400); // two passes, each reading and writing
//! assert_eq!(sorted.get(7)?, Some(7));
//! # Ok::<(), outcore_storage::Error>(())
//! ```
//!
//! | for | use |
//! | --- | --- |
//! | sequences | [`Stream`], and [`VarStream`] for strings; both can be saved under a name |
//! | order | [`sort()`], [`Sorter`], [`sort_var`], [`VarSorter`], [`merge()`], [`Merged`] |
//! | containers | [`Stack`], [`FifoQueue`], [`PriorityQueue`], [`Vector`] |
//!
//! A struct of your own becomes a record with `#[derive(Clone, Copy, Storable)]`; see
//! [`trait@Storable`].

mod arena;
mod budget;
mod buffer;
mod bytes;
mod containers;
mod counters;
mod device;
mod error;
mod holders;
mod machine;
mod merge;
mod merged;
mod page;
mod page_file;
mod pending;
mod phase;
mod pool;
mod queue;
#[doc(hidden)]
pub mod saved;
mod sort;
mod space;
mod storable;
mod stream;
mod stream_iter;
mod trace;
mod var;
mod volume;

pub use arena::Arena;
pub use budget::Reservation;
pub use buffer::Buffer;
pub use bytes::{Bytes, ParseBytesError};
pub use containers::{FifoQueue, Stack, Vector};
pub use counters::Io;
pub use device::{DeviceKind, Faults};
pub use error::{Error, Result};
pub use machine::{Machine, MachineBuilder};
pub use merged::{Merged, merge};
pub use outcore_derive::Storable;
pub use page::{PageId, PageMut, PageRef};
pub use page_file::PageFile;
pub use pending::PendingFile;
pub use phase::{Phase, PhaseGuard, PhaseHandle, Phases};
pub use pool::Policy;
pub use queue::PriorityQueue;
pub use sort::{ByKey, Natural, Order, Sorted, Sorter, sort};
pub use storable::Storable;
pub use stream::{Stream, StreamReader, StreamWriter};
pub use stream_iter::StreamIter;
pub use trace::{Misses, Replay, TraceRecorder};
pub use var::{VarReader, VarSorter, VarStream, VarWriter, sort_var};

/// What the derive's output names, so that its user needs no other crate.
#[doc(hidden)]
pub mod __derive {
    pub use bytemuck::{Pod, Zeroable};
}
