//! What can go wrong while reading.

use std::io;

/// Why a file could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused.
    #[error("{file}: {cause}")]
    Io {
        /// The file as the user named it.
        file: String,
        /// The system's error.
        cause: io::Error,
    },
    /// The file as a whole is damaged, ambiguous or of a kind that is not supported.
    #[error("{file}: {cause}")]
    File {
        /// The file as the user named it.
        file: String,
        /// What is wrong, and what helps.
        cause: String,
    },
    /// One row is bad.
    #[error("{file}: row {row}{}: {cause}", place(*.line, .column.as_deref()))]
    Row {
        /// The file as the user named it.
        file: String,
        /// The row number, from 0.
        row: u64,
        /// In a text file, the line, from 1.
        line: Option<u64>,
        /// The column, if one is to blame.
        column: Option<String>,
        /// What is wrong, and what helps.
        cause: String,
    },
    /// A column was asked for that the file lacks, or has twice.
    #[error("{file}: {cause}")]
    Column {
        /// The file as the user named it.
        file: String,
        /// The name asked for, and the nearest one.
        cause: String,
    },
    /// An option has a value that means nothing.
    #[error("{0}")]
    Option(String),
    /// Bytes given to [`decode_values`](crate::decode_values) are not a row of values.
    #[error("the stored attributes of a row are damaged")]
    DamagedValues,
}

fn place(line: Option<u64>, column: Option<&str>) -> String {
    let line = line.map(|line| format!(" (line {line})")).unwrap_or_default();
    let column = column.map(|name| format!(", column {}", quoted(name))).unwrap_or_default();
    line + &column
}

/// Text from a file, made safe for a terminal and short enough for a message.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of some names, for a message.
pub(crate) fn listed<S: AsRef<str>>(names: &[S]) -> String {
    let shown: Vec<_> = names.iter().take(40).map(|name| quoted(name.as_ref())).collect();
    shown.join(", ") + if names.len() > shown.len() { ", …" } else { "" }
}

/// What is wrong with a row.
#[derive(Debug)]
pub(crate) struct Flaw {
    pub(crate) line: Option<u64>,
    pub(crate) column: Option<String>,
    pub(crate) cause: String,
}

impl Flaw {
    pub(crate) fn new(cause: impl ToString) -> Box<Self> {
        Box::new(Self { line: None, column: None, cause: cause.to_string() })
    }

    pub(crate) fn in_column(mut self: Box<Self>, column: &str) -> Box<Self> {
        self.column = Some(column.to_owned());
        self
    }

    pub(crate) fn on_line(mut self: Box<Self>, line: Option<u64>) -> Box<Self> {
        self.line = line;
        self
    }
}

/// An [`Error`] that does not know its file and row yet.
#[derive(Debug)]
pub(crate) enum Fault {
    Io(io::Error),
    File(String),
    Row(Box<Flaw>),
    Column(String),
    /// The caller's callback failed, and the caller has the reason.
    Stopped,
}

impl Fault {
    pub(crate) fn file(cause: impl Into<String>) -> Self {
        Self::File(cause.into())
    }

    pub(crate) fn damaged(detail: impl std::fmt::Display) -> Self {
        Self::File(format!("the file is damaged or cut short: {detail}"))
    }

    pub(crate) fn several_layers<S: AsRef<str>>(layers: &[S]) -> Self {
        let layers = listed(layers);
        Self::File(format!("the file has several layers; choose one with FILE:LAYER from {layers}"))
    }

    pub(crate) fn no_layer<S: AsRef<str>>(wanted: &str, layers: &[S]) -> Self {
        Self::File(format!("no layer {} (layers: {})", quoted(wanted), listed(layers)))
    }

    pub(crate) fn at(self, file: &str, row: u64) -> Error {
        let file = file.to_owned();
        match self {
            Self::Io(cause) => Error::Io { file, cause },
            Self::File(cause) => Error::File { file, cause },
            Self::Column(cause) => Error::Column { file, cause },
            Self::Stopped => Error::Io { file, cause: io::ErrorKind::Interrupted.into() },
            Self::Row(flaw) => {
                let Flaw { line, column, cause } = *flaw;
                Error::Row { file, row, line, column, cause }
            }
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        match error.kind() {
            UnexpectedEof => Self::damaged("it ends too early"),
            InvalidData | InvalidInput => Self::damaged(error),
            _ => Self::Io(error),
        }
    }
}
