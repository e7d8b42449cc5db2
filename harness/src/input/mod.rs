//! From a file argument to a relation on the device.

mod conditions;
mod load;
mod read_args;
mod schema;

use std::path::{Path, PathBuf};

use anyhow::Result;
use outcore_algorithms::index::file::IndexFile;
use outcore_formats::{relation_name, split_layer};
use outcore_storage::Machine;

use crate::console::warn;
use crate::failure::wrong_call;
pub(crate) use load::{Loaded, Loader, Needs};
pub(crate) use read_args::ReadArgs;
pub(crate) use schema::Schema;

/// `[NAME=]FILE[:LAYER]`.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub(crate) name: String,
    pub(crate) path: PathBuf,
    pub(crate) layer: Option<String>,
}

impl Input {
    /// An existing file keeps a `=` in its name.
    pub(crate) fn parse(argument: &str) -> Self {
        let is_name = |name: &str| !name.is_empty() && !name.contains(['/', '\\']);
        let named = argument.split_once('=').filter(|(name, _)| is_name(name));
        let named = named.filter(|_| !split_layer(argument).0.exists());
        let (path, layer) = split_layer(named.map_or(argument, |(_, file)| file));
        let name = named.map_or_else(|| relation_name(&path), |(name, _)| name.into());
        Self { name, path, layer }
    }

    /// The file, for a message.
    pub(crate) fn file(&self) -> String {
        let path =
            if self.path == Path::new("-") { Path::new("standard input") } else { &self.path };
        let layer = self.layer.as_ref().map(|layer| format!(":{layer}"));
        format!("{}{}", path.display(), layer.unwrap_or_default())
    }

    /// Whether it is named like an index file, or is a regular file that begins like one.
    pub(crate) fn is_index(&self) -> bool {
        self.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ocx"))
            || (self.path.is_file() && IndexFile::page_size_of(&self.path).is_ok())
    }

    /// The page size of the first index file among `inputs`. Opening the others checks theirs.
    pub(crate) fn page_size(inputs: &[Self]) -> Result<Option<usize>> {
        let index = inputs.iter().find(|input| input.is_index());
        Ok(index.map(|input| IndexFile::page_size_of(&input.path)).transpose()?)
    }

    pub(crate) fn open_index(&self, machine: &Machine) -> Result<IndexFile> {
        if self.layer.is_some() {
            return Err(wrong_call(format!("{}: an index file has no layers", self.file())));
        }
        let _phase = machine.top_phase("load");
        let index = IndexFile::open(machine, &self.path)?;
        index.warning().into_iter().for_each(warn);
        Ok(index)
    }
}
