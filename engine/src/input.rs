//! A file, and how to read it.

use std::path::{Path, PathBuf};

use outcore_algorithms::index::file::IndexFile;
use outcore_formats::{ReadOptions, Source};

use crate::Result;

/// A file in any format that outcore reads, or an index file. `-` is standard input.
///
/// Any path converts to one. For a layer, or options such as the delimiter:
///
/// ```
/// # use outcore_engine::Input;
/// # use outcore_formats::ReadOptions;
/// let roads = Input::with_options("city.gpkg", ReadOptions::default().layer("roads"));
/// ```
#[derive(Clone, Debug)]
pub struct Input {
    pub(crate) path: PathBuf,
    pub(crate) options: ReadOptions,
}

impl<P: AsRef<Path>> From<P> for Input {
    fn from(path: P) -> Self {
        Self::with_options(path, ReadOptions::default())
    }
}

impl Input {
    /// The file at `path`, read as `options` say.
    pub fn with_options(path: impl AsRef<Path>, options: ReadOptions) -> Self {
        Self { path: path.as_ref().into(), options }
    }

    /// Its path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file and its layer, for a message.
    #[doc(hidden)]
    pub fn file(&self) -> String {
        let is_stdin = self.path == Path::new("-");
        let path = if is_stdin { Path::new("standard input") } else { &self.path };
        let layer = self.options.layer.as_ref().map(|layer| format!(":{layer}"));
        format!("{}{}", path.display(), layer.unwrap_or_default())
    }

    /// Whether it is named like an index file, or is a regular file that begins like one.
    #[doc(hidden)]
    pub fn is_index(&self) -> bool {
        self.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ocx"))
            || (self.path.is_file() && IndexFile::page_size_of(&self.path).is_ok())
    }

    /// The page size that a machine must have to open it, if it is an index file.
    pub fn page_size(&self) -> Result<Option<usize>> {
        Ok(self.is_index().then(|| IndexFile::page_size_of(&self.path)).transpose()?)
    }

    pub(crate) fn open(&self) -> Result<Source> {
        Ok(Source::open(&self.path, &self.options)?)
    }

    /// Whether it can be read more than once, as a pipe cannot.
    pub(crate) fn is_regular(&self) -> bool {
        self.path != Path::new("-") && self.path.is_file()
    }

    /// Whether reading the two gives the same rows.
    pub(crate) fn reads_like(&self, other: &Self) -> bool {
        let own = &self.options;
        self.path == other.path
            && own.layer == other.options.layer
            && own.columns == other.options.columns
            && own.encoding == other.options.encoding
            && own.delimiter == other.options.delimiter
            && own.format == other.options.format
            && own.skip_invalid == other.options.skip_invalid
    }
}
