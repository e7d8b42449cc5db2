//! Reading files straight into the join, without loading them first.

use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use outcore_algorithms::join::Feed;
use outcore_formats::Crs;
use outcore_storage::{Machine, Reservation};
use outcore_theory::{Record, Rect};

use super::relations::check_crs;
use crate::console::warn;
use crate::failure::through_join;
use crate::input::{Input, Loader, Needs};

/// Files whose rectangles are all that a join needs.
pub(super) struct Feeding<'a> {
    loader: &'a Loader<'a>,
    inputs: &'a [Input],
    hints: Vec<(Option<u64>, Option<Rect>)>,
    /// The coordinate systems found so far, if they are to agree.
    systems: Option<Mutex<Vec<Option<Crs>>>>,
    readers: (usize, Reservation),
}

impl<'a> Feeding<'a> {
    /// `None` if some input has to be loaded. Each file is opened here, and again to be read, so
    /// that only one has buffers at a time.
    pub(super) fn plan(
        loader: &'a Loader<'a>,
        machine: &Machine,
        inputs: &'a [Input],
        needs: &[Needs],
        ignore_crs: bool,
    ) -> Result<Option<Self>> {
        if inputs.iter().any(|input| !input.path.is_file() || input.is_index()) {
            return Ok(None);
        }
        let mut hints = Vec::new();
        for (input, needs) in inputs.iter().zip(needs) {
            let source = loader.open(input)?;
            if !needs.are_only_boxes_of(&source) {
                return Ok(None);
            }
            hints.push((source.rows_hint(), source.extent_hint()));
        }
        let systems = (!ignore_crs).then(|| Mutex::new(vec![None; inputs.len()]));
        Ok(Some(Self { loader, inputs, hints, systems, readers: loader.readers(machine)? }))
    }

    pub(super) fn feeds(&self) -> Vec<Box<dyn Feed + '_>> {
        (0..self.inputs.len()).map(|at| Box::new(File { feeding: self, at }) as _).collect()
    }

    fn note_crs(&self, at: usize, crs: Option<&Crs>) -> Result<()> {
        let Some(systems) = &self.systems else { return Ok(()) };
        let mut systems = systems.lock().unwrap_or_else(PoisonError::into_inner);
        systems[at] = crs.cloned();
        check_crs(self.inputs, systems.iter().map(Option::as_ref))
    }
}

struct File<'a> {
    feeding: &'a Feeding<'a>,
    at: usize,
}

impl Feed for File<'_> {
    fn len_hint(&self) -> Option<u64> {
        self.feeding.hints[self.at].0
    }

    fn extent_hint(&self) -> Option<Rect> {
        self.feeding.hints[self.at].1
    }

    fn pour(
        self: Box<Self>,
        threads: usize,
        each: &(dyn Fn(usize, &[Record]) -> outcore_algorithms::Result<()> + Sync),
    ) -> outcore_algorithms::Result<()> {
        let Self { feeding, at } = *self;
        let read = || {
            let (input, threads) = (&feeding.inputs[at], threads.min(feeding.readers.0));
            let source = feeding.loader.open(input)?;
            feeding.note_crs(at, source.crs())?;
            let summary =
                source.read_boxes(threads, |thread, batch| anyhow::Ok(each(thread, batch)?))?;
            // A file that stands under two names warns once.
            if !feeding.inputs[..at]
                .iter()
                .any(|other| feeding.loader.read.reads_alike(input, other))
            {
                summary.warnings.iter().for_each(warn);
            }
            feeding.note_crs(at, summary.crs.as_ref())
        };
        read().map_err(through_join)
    }
}
