//! What can go wrong in an index or a join.

use outcore_theory::RectError;

/// The result of an operation on an index or a join.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What can go wrong in an index or a join.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The device failed, or M is too small.
    #[error(transparent)]
    Storage(#[from] outcore_storage::Error),
    /// Four numbers are not a rectangle.
    #[error("row {row}: {cause}")]
    Rect {
        /// The row's number, from 0.
        row: u64,
        /// What is wrong with it.
        cause: RectError,
    },
    /// An algorithm was given a query that it cannot run.
    #[error("{algorithm} cannot run this query: {reason}")]
    Unsuited {
        /// The algorithm's name.
        algorithm: String,
        /// What it needs that the query lacks.
        reason: String,
    },
    /// A name, an option or an argument is wrong. The text says which, and what would be right.
    #[error("{0}")]
    Usage(String),
    /// A file cannot be opened, written or understood.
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
        /// The invariant, and where it fails.
        cause: String,
    },
    /// The work cannot be done within M or another stated limit. The text says what would help.
    #[error("{0}")]
    Limit(String),
    /// The sink wants no more results. A join passes this up like any error, and whoever started
    /// the join ends the run in good order, so it never reaches the caller of a run.
    #[error("the join was stopped")]
    Stopped,
    /// A sink failed.
    #[error(transparent)]
    Sink(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    pub(crate) fn too_many_results() -> Self {
        Self::Limit("there are 2^128 results or more".into())
    }
}
