//! Writing files whole or not at all.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use outcore_storage::PendingFile;

pub(crate) fn make_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))
}

pub(crate) fn save(path: &Path, content: &[u8]) -> Result<()> {
    let saved = PendingFile::create(path).and_then(|pending| {
        pending.file().write_all(content)?;
        pending.commit()
    });
    saved.with_context(|| format!("cannot write {}", path.display()))
}
