//! Changing an index file by commits.
//!
//! No committed page is written again, but for the header. A change copies the nodes that it
//! touches to the end of the file, and a commit points the header at the new root once the disk
//! has them. So readers need no lock, and a crash leaves the old state or the new one. When over
//! half of the file would be dead pages, a commit writes a new file and renames it instead, which
//! adds O(1) amortised I/Os to each page written.

use std::fmt;
use std::fs::TryLockError;
use std::path::{Path, PathBuf};
use std::time::Duration;

use outcore_storage::{Machine, PendingFile};
use outcore_theory::{Record, Rect};
use same_file::Handle;

use super::growth::Growth;
use super::header::{COPIES, Header};
use super::{IndexFile, contents, open_file, refusal};
use crate::index::rtree::RTree;
use crate::{Error, Relation, Result};

/// Fewer dead pages than this are never worth a new file.
const SPARE_PAGES: u64 = 64;
/// How often, and at what interval, the lock is tried.
const LOCK_TRIES: u32 = 50;
const LOCK_PAUSE: Duration = Duration::from_millis(10);

/// An index file open for insertions and deletions, which take effect at [`commit`](Self::commit).
/// Dropping it gives up all changes since the last one.
///
/// A file has one writer at a time, and any number of readers meanwhile. After an error, other
/// than a refused rectangle, the writer is of no more use: open the file again.
pub struct IndexWriter {
    path: PathBuf,
    /// The locked file, to tell whether `path` still names it.
    handle: Handle,
    committed: IndexFile,
    warning: Option<String>,
    tree: RTree,
    rows: u64,
    growth: Option<Growth>,
    changed: bool,
    failed: bool,
}

impl IndexWriter {
    /// Opens and locks the file, and clears away what an interrupted writer left.
    pub fn open(machine: &Machine, path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let path = path.as_ref().canonicalize().map_err(|cause| refusal(&name, cause))?;
        let handle = lock(&path, &name)?;
        let committed = IndexFile::mount(machine, handle.as_file(), &path, &name, true)?;
        if let Some(section) = committed.sections.iter().find(|s| !contents::is_known(s)) {
            let cause = format!("this outcore cannot keep section {} up to date", section.name());
            return Err(refusal(&name, cause));
        }
        tidy(&committed)?;
        let (tree, rows) = (committed.tree.clone(), committed.header.rows);
        let (warning, growth, changed, failed) = (committed.warning(), None, false, false);
        Ok(Self { path, handle, committed, warning, tree, rows, growth, changed, failed })
    }

    /// The [warning](IndexFile::warning) that opening gave. The header has been repaired since.
    pub fn warning(&self) -> Option<String> {
        self.warning.clone()
    }

    /// The tree with all changes so far. A clone of it keeps the file locked.
    pub fn tree(&self) -> &RTree {
        &self.tree
    }

    /// Adds a rectangle, and returns its row number, which no earlier row has had.
    pub fn insert(&mut self, rect: Rect) -> Result<u64> {
        self.insert_with(rect, &[], &[])
    }

    /// Adds a row with geometry and attributes, as
    /// [`push_with`](crate::RelationBuilder::push_with) does. If it has either, the next
    /// commit writes the whole file anew, and five pages of M are held until then.
    pub fn insert_with(&mut self, rect: Rect, wkb: &[u8], attributes: &[u8]) -> Result<u64> {
        let row = self.rows;
        let rect = rect.validated().map_err(|cause| Error::Rect { row, cause })?;
        let Some(rows) = row.checked_add(1) else {
            return Err(Error::Limit(format!("{} has used all row numbers", self.name())));
        };
        self.step(|this| {
            this.tree.insert(Record { rect, row })?;
            (this.rows, this.changed) = (rows, true);
            if wkb.is_empty() && attributes.is_empty() {
                return Ok(row);
            }
            let growth = match &mut this.growth {
                Some(growth) => growth,
                none => none.insert(Growth::new(this.tree.machine(), row)?),
            };
            growth.push(row, rect, wkb, attributes)?;
            Ok(row)
        })
    }

    /// Removes the record with this rectangle and row, and says whether there was one. The row's
    /// geometry and attributes stay in the file, out of reach of any join.
    pub fn delete(&mut self, record: Record) -> Result<bool> {
        let found = self.step(|this| this.tree.delete(record))?;
        self.changed |= found;
        Ok(found)
    }

    /// Makes all changes lasting, and returns once the disk has them. If it fails, or the process
    /// dies meanwhile, the file has all of them or none.
    pub fn commit(&mut self) -> Result<()> {
        self.step(|this| {
            if !std::mem::take(&mut this.changed) {
                return Ok(());
            }
            if !is_named(&this.handle, &this.path) {
                return Err(refusal(this.name(), "it was replaced or removed since it was opened"));
            }
            let live = this.committed.fixed_pages() + this.tree.nodes();
            if this.growth.is_some() || this.committed.file.pages() > 2 * live + SPARE_PAGES {
                this.rewrite()
            } else {
                this.append()
            }
        })
    }

    fn append(&mut self) -> Result<()> {
        let (file, mut header) = (&self.committed.file, self.committed.header);
        header.set_tree(&self.tree)?;
        self.tree.freeze();
        (header.commit, header.rows, header.pages) = (header.commit + 1, self.rows, file.pages());
        // A page that was freed may never have been written, and would have no checksum.
        while let page = file.allocate()?
            && page.0 < header.pages
        {
            file.create(page)?;
        }
        file.truncate(header.pages)?;
        file.sync()?;
        for copy in COPIES {
            header.write(file, copy)?;
            file.sync()?;
        }
        self.committed.header = header;
        Ok(())
    }

    fn rewrite(&mut self) -> Result<()> {
        let (name, old) = (self.name().to_owned(), &self.committed.relation);
        let mut relation =
            Relation::from_tree(self.tree.clone(), self.rows).with_metadata(old.metadata());
        (relation.geometry, relation.attributes) = (old.geometry.clone(), old.attributes.clone());
        if let Some(growth) = self.growth.take() {
            growth.add_to(&mut relation)?;
        }
        let failure = |cause| refusal(&name, cause);
        let pending = PendingFile::create(&self.path).map_err(failure)?;
        let commit = self.committed.commits() + 1;
        contents::write(
            pending.file(),
            &name,
            &relation,
            |file| self.tree.copy_into(file),
            commit,
        )?;
        // The new file is locked before it has a name, so no other writer gets in between.
        pending.file().lock().map_err(failure)?;
        let handle = pending.file().try_clone().and_then(Handle::from_file).map_err(failure)?;
        let new = IndexFile::mount(relation.machine(), handle.as_file(), &self.path, &name, true)?;
        pending.commit().map_err(failure)?;
        (self.tree, self.committed, self.handle) = (new.tree.clone(), new, handle);
        Ok(())
    }

    /// Runs `work`, unless an earlier step failed and may have been left half done.
    fn step<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.failed {
            return Err(refusal(self.name(), "an earlier change failed; open the file again"));
        }
        work(self).inspect_err(|_| self.failed = true)
    }

    fn name(&self) -> &str {
        self.committed.file.name()
    }
}

impl Drop for IndexWriter {
    fn drop(&mut self) {
        // After a failed commit the header on the disk may be the new one, which needs the pages.
        if self.changed && !self.failed {
            let file = &self.committed.file;
            drop(file.truncate(self.committed.pages()).and_then(|()| file.sync()));
        }
    }
}

impl fmt::Debug for IndexWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IndexWriter")
            .field("path", &self.path)
            .field("tree", &self.tree)
            .finish_non_exhaustive()
    }
}

/// Cuts off what lies beyond the last commit, and makes both copies of the header agree.
fn tidy(index: &IndexFile) -> Result<()> {
    let IndexFile { file, header, .. } = index;
    let other = COPIES[usize::from(!index.fell_back)];
    let agrees = match Header::read(file, other) {
        Err(outcore_storage::Error::Checksum { .. }) => false,
        copy => copy? == *header,
    };
    if !agrees || index.has_tail() {
        file.truncate(header.pages)?;
        file.sync()?;
    }
    if !agrees {
        header.write(file, other)?;
        file.sync()?;
    }
    Ok(())
}

/// Waits a moment for the lock, since a process that is ending may hold it still.
fn lock(path: &Path, name: &str) -> Result<Handle> {
    for _ in 0..LOCK_TRIES {
        let file = open_file(path, name, true)?;
        match file.try_lock() {
            Ok(()) => {
                let handle = Handle::from_file(file).map_err(|cause| refusal(name, cause))?;
                // The last writer may have put a new file in its place before it let go.
                if is_named(&handle, path) {
                    return Ok(handle);
                }
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_PAUSE),
            Err(TryLockError::Error(cause)) => return Err(refusal(name, cause)),
        }
    }
    Err(refusal(name, "another writer has it open"))
}

fn is_named(handle: &Handle, path: &Path) -> bool {
    Handle::from_path(path).is_ok_and(|named| named == *handle)
}
