//! Inputs from files, read by the engine.

use std::io::{Write, stderr};
use std::path::{Path, PathBuf};

use anyhow::Result;
use outcore_algorithms::Relation;
use outcore_engine::{Error, Event, Input, Loader, Needs, keep_apart};
use outcore_formats::{ReadOptions, split_layer};
use outcore_storage::Machine;

use super::source::Source;
use crate::wrong_call;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct InputFile {
    pub(super) path: PathBuf,
    layer: Option<String>,
    geometry: bool,
}

impl InputFile {
    /// `argument` is `FILE` or `FILE:LAYER`.
    pub(super) fn new(argument: &Path, geometry: bool) -> Self {
        let (path, layer) = split_layer(&argument.to_string_lossy());
        Self { path, layer, geometry }
    }

    fn input(&self) -> Input {
        let mut options = ReadOptions::default();
        options.layer.clone_from(&self.layer);
        Input::with_options(&self.path, options)
    }

    pub(super) fn is_index(&self) -> bool {
        self.input().is_index()
    }

    pub(super) fn load(&self, machine: &Machine) -> Result<Relation> {
        let observer = |event: Event| {
            if let Event::Warning(warning) = event {
                // If standard error is closed, there is nobody left to tell.
                let _ = writeln!(stderr(), "warning: {warning}");
            }
        };
        match Loader::new(machine, &observer).load(&self.input(), &Needs::geometry(self.geometry)) {
            Ok(loaded) => Ok(loaded.relation),
            // These two are unwrapped, so that a refusal is told from a failure.
            Err(Error::Join(cause)) => Err(cause.into()),
            Err(Error::Usage(cause)) => Err(wrong_call(cause)),
            Err(other) => Err(other.into()),
        }
    }
}

/// Fails if writing `outputs` would destroy the file of a source.
pub(super) fn protect<'a>(
    sources: impl Iterator<Item = &'a Source>,
    outputs: &[&Path],
) -> Result<()> {
    let path = |source: &'a Source| match source {
        Source::File(file) => Some(file.path.as_path()),
        Source::Generated(_) => None,
    };
    let mut files: Vec<_> = sources.filter_map(path).collect();
    files.sort();
    files.dedup();
    Ok(keep_apart(outputs.iter().copied(), &files)?)
}
