//! Files that appear whole or not at all, and never in place of an input.

use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use outcore_storage::PendingFile;
use same_file::Handle;

use crate::{Error, Result};

/// After so many bytes, the disk starts on them while the work goes on.
const WRITE_BEHIND: u64 = 2 << 20;

/// A file that is being written. Its errors name it. Dropped before it is committed, it leaves
/// nothing behind.
pub struct OutputFile {
    path: PathBuf,
    file: PendingFile,
    /// The last bytes written, which the system has not yet been asked to move to the disk.
    recent: Range<u64>,
}

fn named(path: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}

impl OutputFile {
    /// An empty file that is to become `path`.
    pub fn create(path: &Path) -> io::Result<Self> {
        let file = PendingFile::create(path).map_err(|error| named(path, &error))?;
        Ok(Self { path: path.into(), file, recent: 0..0 })
    }

    /// Makes it appear.
    pub fn commit(self) -> io::Result<()> {
        self.file.commit().map_err(|error| named(&self.path, &error))
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.file().write(bytes).map_err(|error| named(&self.path, &error))?;
        self.recent.end += written as u64;
        if self.recent.end - self.recent.start >= WRITE_BEHIND {
            self.file.write_behind(self.recent.clone());
            self.recent.start = self.recent.end;
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Refuses outputs that would replace an input, or one another.
pub fn keep_apart<'a>(outputs: impl IntoIterator<Item = &'a Path>, inputs: &[&Path]) -> Result<()> {
    let mut earlier: Vec<PathBuf> = Vec::new();
    for output in outputs {
        let shown = output.display();
        if inputs.iter().any(|input| is_same(input, output)) {
            return Err(Error::Usage(format!("{shown} is an input, and writing would destroy it")));
        }
        let place = place(output);
        if earlier.iter().any(|other| *other == place || is_same(other, output)) {
            return Err(Error::Usage(format!("{shown} is given for two outputs")));
        }
        earlier.push(place);
    }
    Ok(())
}

/// Whether `output` is an existing file, which `input` reads. Pipes are not opened to find out.
fn is_same(input: &Path, output: &Path) -> bool {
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
