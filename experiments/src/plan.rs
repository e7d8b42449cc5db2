//! The runs of a spec, whatever they do. Joins and workloads each have a plan; the journal, the
//! table and the figures know no more of either than this.

use std::path::Path;

use anyhow::Result;
use outcore_storage::{DeviceKind, Machine, MachineBuilder, Policy};

use crate::Row;
use crate::report::Captioned;
use crate::spec::{OF_MACHINE, named};
use crate::workers::Workers;

pub(crate) trait Plan: Sync {
    /// The runs, in the order of the grid. The other methods know them by their positions here.
    fn settings(&self) -> Vec<Setting>;

    /// Fails if writing `outputs` would destroy an input.
    fn protect_inputs(&self, _outputs: &[&Path]) -> Result<()> {
        Ok(())
    }

    /// Makes what the `pending` runs share, and what the [`pictures`](Self::pictures) need if they
    /// are wanted.
    fn prepare(&mut self, _pending: &[usize], _pictures: bool, _workers: Workers) -> Result<()> {
        Ok(())
    }

    /// Makes a run on a new machine. It is `alone` if no other is made at the same time.
    fn measure(&self, run: usize, alone: bool) -> Result<Row>;

    /// Pictures of the data.
    fn pictures(&self) -> Vec<Captioned> {
        Vec::new()
    }
}

/// What is known of a run before it is made.
#[derive(Clone, Debug)]
pub(crate) struct Setting {
    pub(crate) parameters: Row,
    /// The problem and its data. Runs with the same one must have the same results.
    pub(crate) question: String,
}

impl Setting {
    pub(crate) fn threads(&self) -> usize {
        self.parameters.whole("threads") as usize
    }

    pub(crate) fn machine(&self) -> Result<MachineBuilder> {
        let row = &self.parameters;
        Ok(Machine::builder()
            .page_size(row.whole("page_size") as usize)
            .memory(row.whole("memory") as usize)
            .policy(named(Policy::ALL, &row.text("policy"))?)
            .device(named(DeviceKind::ALL, &row.text("device"))?))
    }
}

/// The cells that describe the machine at a point of the grid.
pub(crate) fn machine_cells(point: &Row) -> Row {
    let mut row = Row::default();
    OF_MACHINE.into_iter().for_each(|column| row.set(column, point.get(column).cloned()));
    row
}
