//! From an error to a message and an exit status.

use std::io;
use std::process::ExitCode;

use outcore_algorithms::Error as JoinError;
use outcore_formats::Error as FileError;
use outcore_storage::Error as StorageError;
use outcore_theory::QueryError;

use crate::console::say;

/// The error for a wrong call, which exits with status 2.
pub(crate) fn wrong_call(cause: impl Into<String>) -> anyhow::Error {
    JoinError::Usage(cause.into()).into()
}

/// Carries an error of ours through a join; [`from_join`] gets it back.
pub(crate) fn through_join(error: impl Into<anyhow::Error>) -> JoinError {
    JoinError::Sink(Box::new(Carried(error.into())))
}

pub(crate) fn from_join(error: JoinError) -> anyhow::Error {
    match error {
        JoinError::Sink(inner) => match inner.downcast::<Carried>() {
            Ok(carried) => carried.0,
            Err(other) => JoinError::Sink(other).into(),
        },
        other => other.into(),
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
struct Carried(anyhow::Error);

fn is_wrong_call(error: &anyhow::Error) -> bool {
    let settings = |error: &StorageError| {
        matches!(error, StorageError::MemoryTooSmall { .. } | StorageError::PageSize(_))
    };
    error.is::<QueryError>()
        || error.downcast_ref().is_some_and(settings)
        || matches!(error.downcast_ref(), Some(FileError::Column { .. } | FileError::Option(_)))
        || match error.downcast_ref() {
            Some(JoinError::Usage(_) | JoinError::Unsuited { .. }) => true,
            Some(JoinError::Storage(inner)) => settings(inner),
            _ => false,
        }
}

pub(crate) fn report(error: &anyhow::Error) -> ExitCode {
    if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    say(format_args!("error: {error:#}"));
    ExitCode::from(if is_wrong_call(error) { 2 } else { 1 })
}
