//! One run of a workload, as its own code sees it.

use std::cell::{Cell, RefCell};

use anyhow::{Context, Result, anyhow};
use outcore_storage::{Error as StorageError, Machine};
use outcore_theory::{Model, suggest};
use serde_json::Value;

use super::Workload;
use crate::Row;
use crate::costs::{Costs, CpuClock, add_details, storage_error};
use crate::plan::Setting;
use crate::row::spelled;

/// The phase that is measured.
const WORK: &str = "work";
pub(crate) const UNCOUNTED: &str = "uncounted";

/// One run of a [`Workload`]: its point of the grid, and what it has to report.
#[derive(Debug)]
pub struct Trial {
    parameters: Row,
    machine: Machine,
    model: Model,
    clock: CpuClock,
    uncounted_cpu_seconds: Cell<f64>,
    input_rows: Cell<u64>,
    reported: RefCell<Row>,
}

impl Trial {
    /// The parameter `count`, N.
    pub fn count(&self) -> u64 {
        self.parameters.whole("count")
    }

    /// The parameter `seed`.
    pub fn seed(&self) -> u64 {
        self.parameters.whole("seed")
    }

    /// The parameter `threads`: how many the workload may use.
    pub fn threads(&self) -> usize {
        self.parameters.whole("threads") as usize
    }

    /// b, in bytes.
    pub fn page_size(&self) -> usize {
        self.machine.page_size()
    }

    /// M, in bytes.
    pub fn memory(&self) -> usize {
        self.machine.memory()
    }

    /// B and M in the workload's records, for its bound.
    pub fn model(&self) -> Model {
        self.model
    }

    /// A parameter that is a number, or else `results` or `details.KEY` once they are set.
    pub fn number(&self, name: &str) -> Result<f64> {
        let text = self.text(name)?;
        text.parse().ok().with_context(|| format!("`{name}` is `{text}`, which is not a number"))
    }

    /// A parameter as text.
    pub fn text(&self, name: &str) -> Result<String> {
        let reported = self.reported.borrow();
        self.parameters.get(name).or(reported.get(name)).map(spelled).ok_or_else(|| {
            let known = self.parameters.columns().chain(reported.columns());
            anyhow!("there is no parameter `{name}`; {}", suggest(name, known))
        })
    }

    /// Does `work` outside the run's counts and times, such as making the input or checking the
    /// answer. The pool is emptied before and after, so what follows starts cold.
    pub fn uncounted<R>(&self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        // Pages that the measured work has left dirty are its own to write.
        self.machine.clear_pool()?;
        let earlier = self.uncounted_cpu_seconds.get();
        let (result, cpu_seconds) = self.clock.time(|| {
            let _phase = self.machine.top_phase(UNCOUNTED);
            let result = work()?;
            self.machine.clear_pool()?;
            Ok(result)
        })?;
        self.uncounted_cpu_seconds.set(earlier + cpu_seconds.unwrap_or(0.0));
        Ok(result)
    }

    /// Says that the input has this many records, where that is not `count`. Fits take only runs
    /// whose input exceeds M.
    pub fn set_input(&self, records: u64) {
        self.input_rows.set(records);
    }

    /// Sets the column `results`, k. Runs on the same data must agree on it.
    pub fn set_results(&self, count: u64) {
        self.reported.borrow_mut().set("results", count);
    }

    /// Sets the column `checksum`. Runs on the same data must agree on it.
    pub fn set_checksum(&self, checksum: u64) {
        self.reported.borrow_mut().set("checksum", checksum);
    }

    /// Sets the column `details.KEY`, to be plotted like any other.
    pub fn note(&self, key: &str, value: impl Into<Value>) {
        add_details(&mut self.reported.borrow_mut(), &format!("details.{key}"), &value.into());
    }
}

/// Makes one run, on a machine of its own.
pub(super) fn measure(workload: &Workload, setting: &Setting, alone: bool) -> Result<Row> {
    let machine = setting.machine()?.build()?;
    let trial = Trial {
        parameters: setting.parameters.clone(),
        machine: machine.clone(),
        model: Model::new(machine.page_size(), machine.memory(), workload.record_size),
        clock: CpuClock::new(setting.threads(), alone),
        uncounted_cpu_seconds: Cell::new(0.0),
        input_rows: Cell::new(setting.parameters.whole("count")),
        reported: RefCell::default(),
    };
    let worked = trial.clock.time(|| {
        let _phase = machine.phase(WORK);
        (workload.work)(&machine, &trial)
    });
    let phases = machine.phases();
    // A top phase of the workload's own is measured like the rest.
    let measured = || phases.iter().filter(|phase| phase.name != UNCOUNTED);
    let io = machine.io() - phases.named(UNCOUNTED).map(|phase| phase.io).unwrap_or_default();
    // Running out midway is a mistake in dividing M. As a refusal, it would only drop the large sizes.
    let ((), cpu_seconds) = worked.map_err(|error| match storage_error(&error) {
        Some(StorageError::OutOfMemory { .. }) if io.total() > 0 => anyhow!("{error:#}"),
        _ => error,
    })?;
    let costs = Costs {
        machine: &machine,
        io,
        seconds: measured().map(|phase| phase.seconds).sum(),
        bound: &(workload.bound)(&trial)?,
        peak_memory: machine.peak_memory() as u64,
        model: trial.model,
        input_rows: trial.input_rows.get(),
        input_pages: trial.model.pages(trial.input_rows.get()),
        inputs: Row::default(),
        cpu_seconds: cpu_seconds.map(|all| (all - trial.uncounted_cpu_seconds.get()).max(0.0)),
        total_io: io.total(),
        phases: &phases,
    };
    let mut row = trial.reported.take();
    costs.add_to(&mut row);
    Ok(row)
}
