//! The finished runs on disk, from which an interrupted experiment goes on.

use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::Row;
use crate::plan::Setting;

/// A file that gains a line of JSON for each run that succeeds: its key, and its measurements.
pub(crate) struct Journal {
    path: PathBuf,
    file: File,
    /// Tells builds of this program apart: a changed algorithm must be measured again.
    program: String,
    earlier: HashMap<String, Row>,
}

impl Journal {
    pub(crate) const NAME: &str = "runs.jsonl";

    /// With `fresh`, the runs that it has are forgotten.
    pub(crate) fn open(folder: &Path, fresh: bool) -> Result<Self> {
        let path = folder.join(Self::NAME);
        let failure = || format!("cannot write {}", path.display());
        let mut file = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(&path)
            .with_context(failure)?;
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            bail!("another experiment is running in {}", folder.display());
        }
        if fresh {
            file.set_len(0).with_context(failure)?;
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).with_context(failure)?;
        // An interruption may have cut the last line short. That run is made again.
        if bytes.last().is_some_and(|last| *last != b'\n') {
            file.write_all(b"\n").with_context(failure)?;
        }
        let lines = bytes.split(|byte| *byte == b'\n');
        let earlier = lines.filter_map(|line| serde_json::from_slice(line).ok());
        let earlier = earlier.map(|entry: (String, Row)| entry).collect();
        let program = std::env::current_exe().ok().and_then(|exe| file_stamp(&exe).ok());
        Ok(Self { path, file, program: program.unwrap_or_default(), earlier })
    }

    fn key(&self, setting: &Setting) -> String {
        let row = &setting.parameters;
        let used = row.columns().filter(|column| !["label", "query"].contains(column));
        let cells: String = used.map(|column| format!(" {column}={}", row.text(column))).collect();
        format!("{} {}{cells}", self.program, setting.question)
    }

    pub(crate) fn recall(&self, setting: &Setting) -> Option<Row> {
        self.earlier.get(&self.key(setting)).cloned()
    }

    pub(crate) fn record(&mut self, setting: &Setting, measured: &Row) -> Result<()> {
        let line = serde_json::to_string(&(self.key(setting), measured))? + "\n";
        let written = self.file.write_all(line.as_bytes());
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// Text that changes when the file may have.
pub(crate) fn file_stamp(path: &Path) -> Result<String> {
    let file = path.metadata().with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(file.is_file(), "{} is read for each run, so it must be a file", path.display());
    Ok(format!("{} {:?}", file.len(), file.modified().ok()))
}
