//! Where output goes: standard output, or a file that appears whole or not at all.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use outcore_engine::OutputFile;
pub(crate) use outcore_engine::keep_apart;
use outcore_formats::OutputFormat;

pub(crate) enum Destination {
    Stdout(io::Stdout),
    File(OutputFile),
}

impl Destination {
    /// The file at `path`, or standard output if there is none.
    pub(crate) fn create(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::Stdout(io::stdout())) };
        Ok(Self::File(OutputFile::create(path)?))
    }

    /// The format of a table at `path`.
    pub(crate) fn format(path: Option<&Path>) -> Result<OutputFormat> {
        Ok(path.map(OutputFormat::from_path).transpose()?.unwrap_or_default())
    }

    /// Makes a file appear. Dropped without this, it leaves nothing behind.
    pub(crate) fn commit(mut self) -> Result<()> {
        self.flush()?;
        let Self::File(file) = self else { return Ok(()) };
        Ok(file.commit()?)
    }
}

fn on_stdout(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write standard output: {error}"))
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stdout(out) => out.write(bytes).map_err(on_stdout),
            Self::File(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Stdout(out) => out.flush().map_err(on_stdout),
            Self::File(file) => file.flush(),
        }
    }
}

/// Writes text to standard output.
pub(crate) fn print(text: impl std::fmt::Display) -> Result<()> {
    let mut out = Destination::create(None)?;
    out.write_all(text.to_string().as_bytes())?;
    out.commit()
}
