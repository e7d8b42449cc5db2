//! What can go wrong in a join of files.

use std::io;

use outcore_algorithms::Error as JoinError;
use outcore_storage::Error as StorageError;
use outcore_theory::QueryError;

/// The result of a join of files.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What can go wrong in a join of files.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The query cannot be understood.
    #[error(transparent)]
    Query(#[from] QueryError),
    /// A name or an argument is wrong. The text says which, and what would be right.
    #[error("{0}")]
    Usage(String),
    /// An input is missing, damaged or ambiguous, or has a bad row.
    #[error(transparent)]
    Read(#[from] outcore_formats::Error),
    /// Two inputs declare different coordinate systems. The text names both.
    #[error("{0}")]
    Systems(String),
    /// The join failed: the device did, M is too small, or an index file is damaged.
    #[error(transparent)]
    Join(JoinError),
    /// The results cannot be written.
    #[error(transparent)]
    Write(#[from] io::Error),
    /// [`Cancel::cancel`](crate::Cancel::cancel) was called.
    #[error("the join was cancelled")]
    Cancelled,
}

/// Gets back an error of the engine that passed through a join.
impl From<JoinError> for Error {
    fn from(error: JoinError) -> Self {
        match error {
            JoinError::Sink(inner) => match inner.downcast() {
                Ok(own) => *own,
                Err(other) => Self::Join(JoinError::Sink(other)),
            },
            JoinError::Storage(StorageError::Interrupted) => Self::Cancelled,
            JoinError::Usage(cause) => Self::Usage(cause),
            other => Self::Join(other),
        }
    }
}

impl From<StorageError> for Error {
    fn from(error: StorageError) -> Self {
        JoinError::from(error).into()
    }
}

/// Carries an error of the engine through a join, or through a program that returns a join's errors.
impl From<Error> for JoinError {
    fn from(error: Error) -> Self {
        match error {
            Error::Join(own) => own,
            other => Self::Sink(Box::new(other)),
        }
    }
}
