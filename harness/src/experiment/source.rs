//! Where an input's rectangles come from, and the trees that runs share.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use outcore_algorithms::Relation;
use outcore_algorithms::index::file::IndexFile;
use outcore_algorithms::index::rtree::TreeOptions;
use outcore_engine::{Input, Loader, Needs};
use outcore_formats::ReadOptions;
use outcore_storage::Machine;
use tempfile::TempDir;

use crate::console::Console;
use crate::generate::Recipe;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Source {
    Generated(Recipe),
    File { path: PathBuf, layer: Option<String>, geometry: bool },
}

impl Source {
    pub(super) fn path(&self) -> Option<&Path> {
        match self {
            Self::File { path, .. } => Some(path),
            Self::Generated { .. } => None,
        }
    }

    fn input(path: &Path, layer: &Option<String>) -> Input {
        let mut options = ReadOptions::default();
        options.layer.clone_from(layer);
        Input::with_options(path, options)
    }

    pub(super) fn is_index(&self) -> bool {
        matches!(self, Self::File { path, layer, .. } if Self::input(path, layer).is_index())
    }

    /// Text that changes when the rectangles may have.
    pub(super) fn stamp(&self) -> Result<String> {
        Ok(format!("{self:?} {}", self.path().map(file_stamp).transpose()?.unwrap_or_default()))
    }

    pub(super) fn load(&self, machine: &Machine) -> Result<Relation> {
        match self {
            Self::Generated(recipe) => Ok(Relation::from_rects(machine, recipe.rects())?),
            Self::File { path, layer, geometry } => {
                let observer = Console { quiet: true }.observer(None);
                let loader = Loader::new(machine, &observer);
                Ok(loader.load(&Self::input(path, layer), &Needs::geometry(*geometry))?.relation)
            }
        }
    }
}

pub(super) fn file_stamp(path: &Path) -> Result<String> {
    let file = path.metadata().with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(file.is_file(), "{} is read for each run, so it must be a file", path.display());
    Ok(format!("{} {:?}", file.len(), file.modified().ok()))
}

/// An input as one run gets it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Supply {
    pub(super) source: Source,
    pub(super) page_size: usize,
    /// The tree that is built for it beforehand, if any.
    pub(super) tree: Option<TreeOptions>,
}

/// Index files in a temporary folder, one for each supply with a tree.
pub(super) struct Forest {
    folder: TempDir,
    pub(super) supplies: Vec<Supply>,
}

impl Forest {
    /// Nothing is built yet.
    pub(super) fn new<'a>(wanted: impl Iterator<Item = &'a Supply>) -> Result<Self> {
        let mut supplies = Vec::new();
        for supply in wanted {
            if supply.tree.is_some() && !supplies.contains(supply) {
                supplies.push(supply.clone());
            }
        }
        Ok(Self {
            folder: tempfile::tempdir().context("cannot make a temporary folder")?,
            supplies,
        })
    }

    fn path(&self, supply: &Supply) -> Option<PathBuf> {
        let number = self.supplies.iter().position(|each| each == supply)?;
        Some(self.folder.path().join(format!("{number}.ocx")))
    }

    /// Builds as `outcore index` does by default, so the tree does not depend on any run's M.
    pub(super) fn build(&self, supply: &Supply) -> Result<()> {
        let (Some(path), Some(options)) = (self.path(supply), &supply.tree) else { return Ok(()) };
        let machine = Machine::builder().page_size(supply.page_size).build()?;
        Ok(IndexFile::create(path, &supply.source.load(&machine)?.indexed(options)?)?)
    }

    pub(super) fn load(&self, supply: &Supply, machine: &Machine) -> Result<Relation> {
        match self.path(supply) {
            Some(path) => Ok(IndexFile::open(machine, path)?.relation().clone()),
            None => supply.source.load(machine),
        }
    }
}
