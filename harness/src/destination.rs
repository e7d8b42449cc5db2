//! Where output goes: standard output, or a file that appears whole or not at all.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use outcore_formats::OutputFormat;
use outcore_storage::PendingFile;

use crate::failure::wrong_call;

pub(crate) enum Destination {
    Stdout(io::Stdout),
    File(PathBuf, PendingFile),
}

impl Destination {
    /// The file at `path`, or standard output if there is none.
    pub(crate) fn create(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::Stdout(io::stdout())) };
        let file = PendingFile::create(path);
        Ok(Self::File(
            path.into(),
            file.with_context(|| format!("cannot write {}", path.display()))?,
        ))
    }

    /// The format of a table at `path`.
    pub(crate) fn format(path: Option<&Path>) -> Result<OutputFormat> {
        Ok(path.map(OutputFormat::from_path).transpose()?.unwrap_or_default())
    }

    /// Makes a file appear. Dropped without this, it leaves nothing behind.
    pub(crate) fn commit(mut self) -> Result<()> {
        self.flush()?;
        let Self::File(path, file) = self else { return Ok(()) };
        file.commit().with_context(|| format!("cannot write {}", path.display()))
    }

    fn named(&self, error: io::Error) -> io::Error {
        let name = match self {
            Self::Stdout(_) => Path::new("standard output"),
            Self::File(path, _) => path,
        };
        io::Error::new(error.kind(), format!("cannot write {}: {error}", name.display()))
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = match self {
            Self::Stdout(out) => out.write(bytes),
            Self::File(_, file) => file.file().write(bytes),
        };
        written.map_err(|error| self.named(error))
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Stdout(out) => out.flush().map_err(|error| self.named(error)),
            Self::File(..) => Ok(()),
        }
    }
}

/// Writes text to standard output.
pub(crate) fn print(text: impl std::fmt::Display) -> Result<()> {
    let mut out = Destination::create(None)?;
    out.write_all(text.to_string().as_bytes())?;
    out.commit()
}

/// Refuses outputs that would replace an input, or one another.
pub(crate) fn keep_apart<'a>(
    outputs: impl IntoIterator<Item = &'a Path>,
    inputs: &[&Path],
) -> Result<()> {
    let mut earlier: Vec<PathBuf> = Vec::new();
    for output in outputs {
        let (shown, place) = (output.display(), place(output));
        if inputs.iter().any(|input| is_same(input, output)) {
            return Err(wrong_call(format!("{shown} is an input, and writing would destroy it")));
        }
        if earlier.iter().any(|other| *other == place || is_same(other, output)) {
            return Err(wrong_call(format!("{shown} is given for two outputs")));
        }
        earlier.push(place);
    }
    Ok(())
}

/// Whether `output` is an existing file, which `input` reads. Pipes are not opened to find out.
fn is_same(input: &Path, output: &Path) -> bool {
    use same_file::Handle;
    let handle = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok()).flatten();
    let input = if input == Path::new("-") { Handle::stdin().ok() } else { handle(input) };
    input.is_some() && input == handle(output)
}

/// One spelling for a path that need not exist yet.
fn place(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    match (path.parent().and_then(|folder| folder.canonicalize().ok()), path.file_name()) {
        (Some(folder), Some(name)) => folder.join(name),
        _ => path,
    }
}
