//! Index files (`.ocx`): a relation with its R-tree, statistics, geometry and attributes.
//!
//! A file appears whole or not at all, and is read in place through the counted device. An
//! [`IndexWriter`] changes it by commits. `docs/index-files.md` gives the byte layout.
//!
//! ```
//! use outcore_algorithms::Relation;
//! use outcore_algorithms::index::file::{IndexFile, IndexWriter};
//! use outcore_storage::Machine;
//! use outcore_theory::Rect;
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("points.ocx");
//! let machine = Machine::builder().build()?;
//! let points = Relation::from_rects(&machine, (0..1000).map(|x| Rect::point(x.into(), 0.0)))?;
//! IndexFile::create(&path, &points)?;
//!
//! let mut writer = IndexWriter::open(&machine, &path)?;
//! assert_eq!(writer.insert(Rect::point(0.5, 0.5))?, 1000);
//! writer.commit()?;
//!
//! assert_eq!(IndexFile::open(&machine, &path)?.relation().len(), 1001);
//! # Ok::<(), outcore_algorithms::Error>(())
//! ```

mod check;
mod contents;
mod growth;
mod header;
mod section;
mod writer;

use std::fmt;
use std::fs::File;
use std::path::Path;

use outcore_storage::Error::{Checksum, NoSuchPage};
use outcore_storage::{Bytes, Machine, PageFile, PendingFile};

use super::rtree::{RTree, TreeOptions};
use crate::{Error, Relation, Result};
pub use check::CheckReport;
use header::{COPIES, HEADER_PAGES, Header, Signature};
use section::Section;
pub use writer::IndexWriter;

/// The last commit of an index file, open for reading. It stays as it is, whatever is committed
/// later.
pub struct IndexFile {
    file: PageFile,
    /// The length of the file when it was opened.
    bytes: u64,
    header: Header,
    fell_back: bool,
    sections: Vec<Section>,
    tree: RTree,
    relation: Relation,
}

impl IndexFile {
    /// Stores `relation` at `path` in the `index` phase, with the page size of its machine. If it
    /// has no R-tree, one is packed. A file that is there already is replaced only on success.
    pub fn create(path: impl AsRef<Path>, relation: &Relation) -> Result<()> {
        match relation.tree() {
            Some(tree) => Self::store(path.as_ref(), relation, |file| tree.copy_into(file)),
            None => Self::build(path, relation, &TreeOptions::default()),
        }
    }

    /// As [`create`](Self::create), with a new R-tree. Packing writes it straight into the file.
    pub fn build(path: impl AsRef<Path>, relation: &Relation, options: &TreeOptions) -> Result<()> {
        let tree = |file: &PageFile| RTree::build_into(file, &relation.pack()?, options);
        Self::store(path.as_ref(), relation, tree)
    }

    fn store(
        path: &Path,
        relation: &Relation,
        tree: impl FnOnce(&PageFile) -> Result<RTree>,
    ) -> Result<()> {
        let name = path.display().to_string();
        require_little_endian(&name)?;
        let _phase = relation.machine().top_phase("index");
        let pending = PendingFile::create(path).map_err(|cause| refusal(&name, cause))?;
        contents::write(pending.file(), &name, relation, tree, 0)?;
        pending.commit().map_err(|cause| refusal(&name, cause))
    }

    /// The page size of the file at `path`, which a machine must have to open it.
    pub fn page_size_of(path: impl AsRef<Path>) -> Result<usize> {
        let name = path.as_ref().display().to_string();
        Signature::page_size_in(&open_file(path.as_ref(), &name, false)?, &name)
    }

    /// Reads the header, the list of sections and the metadata, in the `load` phase. Each other
    /// page is verified when it is read. Tell the user of a [`warning`](Self::warning).
    pub fn open(machine: &Machine, path: impl AsRef<Path>) -> Result<Self> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        let _phase = machine.top_phase("load");
        let file = open_file(path, &name, false)?;
        loop {
            // A commit that lands between measuring the file and reading its header makes the
            // file seem cut short.
            let before = length(&file, &name)?;
            match Self::mount(machine, &file, path, &name, false) {
                Err(Error::Damaged { .. }) if length(&file, &name)? > before => {}
                outcome => return outcome,
            }
        }
    }

    fn mount(
        machine: &Machine,
        handle: &File,
        path: &Path,
        name: &str,
        writable: bool,
    ) -> Result<Self> {
        let (bytes, file) = (length(handle, name)?, sealed(machine, handle, name, writable)?);
        let (header, fell_back) = match Header::read(&file, COPIES[0]) {
            Err(Checksum { .. } | NoSuchPage { .. }) => (Self::fall_back(&file, path)?, true),
            header => (header?, false),
        };
        require_page_size(&file, header.signature.page_size(name)?)?;
        if file.pages() < header.pages {
            let cause = format!("it is cut short, to {} of {} pages", file.pages(), header.pages);
            return Err(damaged(name, cause));
        }
        let tree = header.tree(&file)?;
        tree.freeze();
        let sections = section::read_directory(&file, &header)?;
        let relation = contents::read(&file, &header, &sections, &tree)?;
        Ok(Self { file, bytes, header, fell_back, sections, tree, relation })
    }

    /// Finds out why the first page cannot be read, and reads the second if damage is the cause.
    fn fall_back(file: &PageFile, path: &Path) -> Result<Header> {
        require_page_size(file, Self::page_size_of(path)?)?;
        Header::read(file, COPIES[1]).map_err(|error| match error {
            NoSuchPage { .. } => damaged(file.name(), "it is cut short, within its header"),
            Checksum { .. } => damaged(file.name(), "no copy of its header matches its checksum"),
            other => other.into(),
        })
    }

    /// What it stores. The relation has a tree, and keeps the file open by itself.
    pub fn relation(&self) -> &Relation {
        &self.relation
    }

    /// Its R-tree.
    pub fn tree(&self) -> &RTree {
        &self.tree
    }

    /// A message for the user, if the first copy of the header was unreadable. The second is
    /// used then, which is a commit behind if a crash tore the first.
    pub fn warning(&self) -> Option<String> {
        self.fell_back.then(|| {
            format!(
                "{}: the header is damaged; falling back to its copy, at commit {}, which is \
                 an earlier commit if the last one was interrupted",
                self.file.name(),
                self.commits()
            )
        })
    }

    /// The version of its format.
    pub fn version(&self) -> u32 {
        header::VERSION
    }

    /// b, in bytes.
    pub fn page_size(&self) -> usize {
        self.file.machine().page_size()
    }

    /// Its size in pages.
    pub fn pages(&self) -> u64 {
        self.header.pages
    }

    /// The commits since it was created.
    pub fn commits(&self) -> u64 {
        self.header.commit
    }

    /// The name of each section, with its size in pages.
    pub fn sections(&self) -> impl Iterator<Item = (String, u64)> {
        self.sections.iter().map(|section| (section.name(), section.page_count(&self.file)))
    }

    /// Whether the file went on beyond this commit when it was opened.
    fn has_tail(&self) -> bool {
        self.bytes > self.pages() * self.page_size() as u64
    }

    /// The pages of the header, the directory and the sections.
    fn fixed_pages(&self) -> u64 {
        let sections = self.sections.iter().copied().chain([Section::directory(&self.header)]);
        HEADER_PAGES + sections.map(|section| section.page_count(&self.file)).sum::<u64>()
    }
}

impl fmt::Debug for IndexFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IndexFile")
            .field("name", &self.file.name())
            .field("commits", &self.commits())
            .field("relation", &self.relation)
            .finish_non_exhaustive()
    }
}

fn open_file(path: &Path, name: &str, writable: bool) -> Result<File> {
    require_little_endian(name)?;
    // Opening a pipe would wait for its other end.
    if !path.metadata().map_err(|cause| refusal(name, cause))?.is_file() {
        return Err(refusal(name, "an index file is read in place, and must be a regular file"));
    }
    File::options().read(true).write(writable).open(path).map_err(|cause| refusal(name, cause))
}

fn length(file: &File, name: &str) -> Result<u64> {
    Ok(file.metadata().map_err(|cause| refusal(name, cause))?.len())
}

fn sealed(machine: &Machine, handle: &File, name: &str, writable: bool) -> Result<PageFile> {
    let handle = handle.try_clone().map_err(|cause| refusal(name, cause))?;
    Ok(PageFile::sealed(machine, handle, name, writable)?)
}

fn require_page_size(file: &PageFile, found: usize) -> Result<()> {
    let (found, wanted) = (Bytes(found), Bytes(file.machine().page_size()));
    if found == wanted {
        return Ok(());
    }
    let cause = format!(
        "its page size is {found}, but this run's is {wanted}; all indexes of a run must have \
         the run's page size, so use {found}, or index its source again with {wanted}"
    );
    Err(refusal(file.name(), cause))
}

/// Pages are used as they lie in the file, with no conversion.
fn require_little_endian(name: &str) -> Result<()> {
    if cfg!(target_endian = "big") {
        return Err(refusal(name, "index files need a little-endian processor"));
    }
    Ok(())
}

fn refusal(name: &str, cause: impl fmt::Display) -> Error {
    Error::File { file: name.to_owned(), cause: cause.to_string() }
}

fn damaged(name: &str, cause: impl fmt::Display) -> Error {
    Error::Damaged { structure: name.to_owned(), cause: cause.to_string() }
}
