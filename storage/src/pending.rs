//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// A file that takes its name only when it is [committed](Self::commit). Until then, and if it
/// is dropped, whatever has that name stays as it is.
///
/// On Linux it has no name at all meanwhile, so a process that is killed leaves nothing behind.
/// Elsewhere, and on file systems without `O_TMPFILE`, it is a hidden file beside its target.
#[derive(Debug)]
pub struct PendingFile {
    file: File,
    interim: Option<TempPath>,
    target: PathBuf,
}

impl PendingFile {
    /// An empty file that is to become `path`. If that exists, it must be a regular file, or a
    /// symbolic link to one, and lends its permissions.
    pub fn create(path: impl AsRef<Path>) -> io::Result<Self> {
        let (target, old) = match fs::metadata(&path) {
            Ok(old) if old.is_file() => (fs::canonicalize(path)?, Some(old)),
            Ok(_) => return Err(io::Error::other("it is not a regular file")),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                (std::path::absolute(path)?, None)
            }
            Err(error) => return Err(error),
        };
        let (file, interim) = match nameless::create(folder(&target)) {
            Some(file) => (file, None),
            None => {
                let open = |path: &Path| {
                    File::options().read(true).write(true).create_new(true).open(path)
                };
                let (file, interim) = beside(&target, open)?;
                (file, Some(interim))
            }
        };
        if let Some(old) = old {
            file.set_permissions(old.permissions())?;
        }
        Ok(Self { file, interim, target })
    }

    /// The file, open for reading and writing.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Has the system start moving these bytes to the disk, so that the commit waits for less.
    #[doc(hidden)]
    pub fn write_behind(&self, bytes: Range<u64>) {
        // On pages that are dirty, this advice starts their writing and keeps them in the cache. If it
        // is refused, the commit does the work.
        #[cfg(target_os = "linux")]
        if let Some(len) = std::num::NonZeroU64::new(bytes.end.saturating_sub(bytes.start)) {
            let advice = rustix::fs::Advice::DontNeed;
            let _ = rustix::fs::fadvise(&self.file, bytes.start, Some(len), advice);
        }
        #[cfg(not(target_os = "linux"))]
        let _ = bytes;
    }

    /// Waits until the disk has the file, and then gives it its name in one step.
    pub fn commit(self) -> io::Result<()> {
        self.file.sync_all()?;
        let link = |path: &Path| nameless::link(&self.file, path);
        match self.interim {
            Some(interim) => interim.persist(&self.target)?,
            None => match link(&self.target) {
                // Only a rename replaces a file, and only a file with a name can be renamed.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    beside(&self.target, link)?.1.persist(&self.target)?
                }
                outcome => outcome?,
            },
        }
        // Some systems cannot open or sync a folder. The file is in place either way.
        drop(File::open(folder(&self.target)).and_then(|folder| folder.sync_all()));
        Ok(())
    }
}

fn folder(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

/// Calls `make` with an unused, hidden name in the folder of `target`.
fn beside<T>(target: &Path, make: impl FnMut(&Path) -> io::Result<T>) -> io::Result<(T, TempPath)> {
    Ok(tempfile::Builder::new().prefix(".outcore-").make_in(folder(target), make)?.into_parts())
}

#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, fs, io};

    pub(super) fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        fs::metadata(alias(&file)).is_ok().then_some(file)
    }

    pub(super) fn link(file: &File, path: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, alias(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn alias(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::{File, Path, io};

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn only_a_commit_changes_the_target() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("target");
        let written = |text: &str| {
            let pending = PendingFile::create(&path).unwrap();
            pending.file().write_all(text.as_bytes()).unwrap();
            pending
        };
        drop(written("lost"));
        assert!(!path.exists());
        written("first").commit().unwrap();
        let second = written("second");
        assert_eq!(fs::read_to_string(&path).unwrap(), "first");
        second.commit().unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "second");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
        assert!(PendingFile::create(&folder).is_err());
    }
}
