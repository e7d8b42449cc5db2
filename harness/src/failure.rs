//! From an error to a message and an exit status.

use std::io;
use std::process::ExitCode;

use outcore_algorithms::Error as JoinError;
use outcore_engine::Error as EngineError;
use outcore_formats::Error as FileError;
use outcore_storage::Error as StorageError;
use outcore_theory::QueryError;

use crate::console::say;

/// The error for a wrong call, which exits with status 2.
pub(crate) fn wrong_call(cause: impl Into<String>) -> anyhow::Error {
    JoinError::Usage(cause.into()).into()
}

fn is_wrong_setting(error: &StorageError) -> bool {
    matches!(error, StorageError::MemoryTooSmall { .. } | StorageError::PageSize(_))
}

fn is_wrong_option(error: &FileError) -> bool {
    matches!(error, FileError::Column { .. } | FileError::Option(_))
}

fn is_wrong_join(error: &JoinError) -> bool {
    match error {
        JoinError::Usage(_) | JoinError::Unsuited { .. } => true,
        JoinError::Storage(inner) => is_wrong_setting(inner),
        _ => false,
    }
}

fn is_wrong_call(error: &anyhow::Error) -> bool {
    match error.downcast_ref() {
        Some(EngineError::Query(_) | EngineError::Usage(_)) => true,
        Some(EngineError::Read(inner)) => is_wrong_option(inner),
        Some(EngineError::Join(inner)) => is_wrong_join(inner),
        _ => {
            error.is::<QueryError>()
                || error.downcast_ref().is_some_and(is_wrong_setting)
                || error.downcast_ref().is_some_and(is_wrong_option)
                || error.downcast_ref().is_some_and(is_wrong_join)
        }
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let cause = match error.downcast_ref() {
        Some(EngineError::Write(cause)) => Some(cause),
        _ => error.downcast_ref::<io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

pub(crate) fn report(error: &anyhow::Error) -> ExitCode {
    if is_closed_pipe(error) {
        return ExitCode::SUCCESS;
    }
    say(format_args!("error: {error:#}"));
    ExitCode::from(if is_wrong_call(error) { 2 } else { 1 })
}
