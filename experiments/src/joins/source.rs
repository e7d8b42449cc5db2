//! Where an input's rectangles come from, and the trees that runs share.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use outcore_algorithms::Relation;
use outcore_algorithms::index::file::IndexFile;
use outcore_algorithms::index::rtree::TreeOptions;
use outcore_storage::Machine;
use tempfile::TempDir;

#[cfg(feature = "files")]
use super::files::InputFile;
use crate::generate::Recipe;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Source {
    Generated(Recipe),
    #[cfg(feature = "files")]
    File(InputFile),
}

impl Source {
    #[cfg(feature = "files")]
    pub(super) fn file(argument: &Path, geometry: bool) -> Result<Self> {
        Ok(Self::File(InputFile::new(argument, geometry)))
    }

    #[cfg(not(feature = "files"))]
    pub(super) fn file(argument: &Path, _geometry: bool) -> Result<Self> {
        let file = argument.display();
        Err(crate::wrong_call(format!("reading {file} takes the feature `formats` of outcore")))
    }

    pub(super) fn is_index(&self) -> bool {
        match self {
            Self::Generated(_) => false,
            #[cfg(feature = "files")]
            Self::File(file) => file.is_index(),
        }
    }

    /// Text that changes when the rectangles may have.
    pub(super) fn stamp(&self) -> Result<String> {
        Ok(match self {
            Self::Generated(recipe) => format!("{recipe:?}"),
            #[cfg(feature = "files")]
            Self::File(file) => format!("{file:?} {}", crate::journal::file_stamp(&file.path)?),
        })
    }

    pub(super) fn load(&self, machine: &Machine) -> Result<Relation> {
        match self {
            Self::Generated(recipe) => Ok(Relation::from_rects(machine, recipe.rects())?),
            #[cfg(feature = "files")]
            Self::File(file) => file.load(machine),
        }
    }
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
    pub(super) fn new() -> Result<Self> {
        let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
        Ok(Self { folder, supplies: Vec::new() })
    }

    /// Notes which trees are wanted. Nothing is built yet.
    pub(super) fn add<'a>(&mut self, wanted: impl Iterator<Item = &'a Supply>) {
        for supply in wanted {
            if supply.tree.is_some() && !self.supplies.contains(supply) {
                self.supplies.push(supply.clone());
            }
        }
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
