//! What can go wrong on a machine.

use crate::Bytes;
use crate::holders::Shortage;

/// The result of an operation on a machine.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What can go wrong on a machine.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused, or a planned fault struck.
    #[error("cannot {action} {file}: {cause}")]
    Device {
        /// What was tried: `read`, `write`, `grow` and so on.
        action: &'static str,
        /// The file, or the folder of the scratch file.
        file: String,
        /// The system's answer.
        cause: std::io::Error,
    },
    /// M cannot hold what was asked of it. The message lists who held M at that moment: each kind
    /// of structure, with its bytes and the line that made it.
    #[error(
        "out of memory: {wanted} more is needed, and {available} of M = {memory} is free{}",
        Shortage { wanted: *.wanted, available: *.available, memory: *.memory }
    )]
    OutOfMemory {
        /// The size of the request.
        wanted: Bytes,
        /// What could have been granted.
        available: Bytes,
        /// M.
        memory: Bytes,
    },
    /// M is below what a machine or an algorithm needs whatever its input.
    #[error(
        "a memory of {given} is too small for {what}: the minimum is {minimum} \
         ({} pages of {page_size})", .minimum.0.div_ceil(.page_size.0)
    )]
    MemoryTooSmall {
        /// Who needs it.
        what: String,
        /// The memory on offer.
        given: Bytes,
        /// The least that would do.
        minimum: Bytes,
        /// b.
        page_size: Bytes,
    },
    /// M was granted, but the operating system has no such memory.
    #[error("the system cannot supply {0} of memory; choose a smaller M")]
    SystemMemory(Bytes),
    /// The page size is out of range.
    #[error("the page size is {0}, but must be between 256B and 1MiB")]
    PageSize(Bytes),
    /// A record type is empty, or too large for the page.
    #[error("a record of {record} does not suit a page with room for {room}")]
    RecordSize {
        /// The size of one record.
        record: Bytes,
        /// The most that would fit.
        room: Bytes,
    },
    /// A page does not match its checksum.
    #[error("{file} is damaged: page {page} does not match its checksum")]
    Checksum {
        /// The file.
        file: String,
        /// The page's number.
        page: u64,
    },
    /// A trace cannot be recorded or understood.
    #[error("{file}: {cause}")]
    Trace {
        /// The trace's file.
        file: String,
        /// What is wrong.
        cause: String,
    },
    /// A page beyond the end of its file was asked for.
    #[error("{file} has {pages} pages, so there is no page {page}")]
    NoSuchPage {
        /// The file.
        file: String,
        /// The page's number.
        page: u64,
        /// The file's length.
        pages: u64,
    },
    /// A page was wanted for writing while a guard held it, or for reading while one wrote it.
    #[error("page {0} is held by another guard")]
    PageBusy(u64),
    /// A file that was opened for reading was to be changed.
    #[error("{0} is open for reading only")]
    ReadOnly(String),
    /// The join that was running on the machine has been cancelled.
    #[error("the machine was interrupted")]
    Interrupted,
    /// A record beyond the end of its vector was to be replaced.
    #[error("the vector has {len} records, so there is none at position {position}")]
    NoSuchRecord {
        /// The position, from 0.
        position: u64,
        /// The vector's length.
        len: u64,
    },
    /// A stream that was to be merged is out of order.
    #[error("a stream that is being merged is not sorted")]
    Unsorted,
    /// A file cannot be saved or opened, or holds something else than was asked for.
    #[error("{file}: {cause}")]
    File {
        /// The file's path.
        file: String,
        /// What is wrong.
        cause: String,
    },
    /// A structure breaks one of its invariants.
    #[error("{structure} is damaged: {cause}")]
    Damaged {
        /// The structure, or the file that holds it.
        structure: String,
        /// What is wrong.
        cause: String,
    },
}

impl Error {
    pub(crate) fn file(name: &str, cause: impl ToString) -> Self {
        Self::File { file: name.to_owned(), cause: cause.to_string() }
    }

    pub(crate) fn damaged(structure: &str, cause: impl ToString) -> Self {
        Self::Damaged { structure: structure.to_owned(), cause: cause.to_string() }
    }
}
