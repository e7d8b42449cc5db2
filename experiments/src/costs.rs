//! The columns that every run has, be it a join or another workload.

use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow};
use cpu_time::{ProcessTime, ThreadTime};
use outcore_algorithms::Error;
use outcore_storage::{DeviceKind, Error as StorageError, Io, Machine, Phases};
use outcore_theory::{Bound, Model};
use serde_json::Value;

use crate::Row;

/// The measurements of a run, or else why there are none.
pub(crate) fn outcome(run: impl FnOnce() -> Result<Row>) -> Row {
    // A run shares nothing that it could leave broken, and a failed `assert!` in one should not
    // cost the others.
    let measured = catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| panic.downcast_ref::<&str>().copied());
        Err(anyhow!("it panicked: {}", text.unwrap_or("no message")))
    });
    let mut row = Row::default();
    match measured {
        Ok(measured) => {
            row.set("status", "ok");
            row.extend(&measured);
        }
        Err(error) => {
            row.set("status", if is_refusal(&error) { "refused" } else { "failed" });
            row.set("message", format!("{error:#}"));
        }
    }
    row
}

/// Whether the algorithm does not take this query or this little memory, as against a fault.
fn is_refusal(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(Error::Unsuited { .. } | Error::Usage(_) | Error::Limit(_)))
        || matches!(
            storage_error(error),
            Some(StorageError::MemoryTooSmall { .. } | StorageError::OutOfMemory { .. })
        )
}

/// The machine's own error, if that is what went wrong.
pub(crate) fn storage_error(error: &anyhow::Error) -> Option<&StorageError> {
    match error.downcast_ref() {
        Some(Error::Storage(inner)) => Some(inner),
        _ => error.downcast_ref(),
    }
}

/// Whose CPU time is that of a run.
#[derive(Clone, Copy, Debug)]
pub(crate) enum CpuClock {
    Thread,
    Process,
    /// The threads of the run cannot be told from those of other runs.
    Unknown,
}

impl CpuClock {
    pub(crate) fn new(threads: usize, alone: bool) -> Self {
        match threads {
            1 => Self::Thread,
            _ if alone => Self::Process,
            _ => Self::Unknown,
        }
    }

    /// What `work` gives, and the CPU seconds that it took.
    pub(crate) fn time<R>(self, work: impl FnOnce() -> Result<R>) -> Result<(R, Option<f64>)> {
        let start = self.seconds()?;
        let result = work()?;
        Ok((result, self.seconds()?.zip(start).map(|(end, start)| end - start)))
    }

    fn seconds(self) -> Result<Option<f64>> {
        Ok(match self {
            Self::Thread => Some(ThreadTime::try_now()?.as_duration().as_secs_f64()),
            Self::Process => Some(ProcessTime::try_now()?.as_duration().as_secs_f64()),
            Self::Unknown => None,
        })
    }
}

/// What a run cost, and on how much input.
pub(crate) struct Costs<'a> {
    pub(crate) machine: &'a Machine,
    /// Of the phase that the bound is about, like `seconds`.
    pub(crate) io: Io,
    pub(crate) seconds: f64,
    pub(crate) bound: &'a Bound,
    pub(crate) peak_memory: u64,
    pub(crate) model: Model,
    /// N, the records of the largest input.
    pub(crate) input_rows: u64,
    /// Of all inputs together.
    pub(crate) input_pages: u64,
    /// Cells on each input.
    pub(crate) inputs: Row,
    pub(crate) cpu_seconds: Option<f64>,
    pub(crate) total_io: u64,
    pub(crate) phases: &'a Phases,
}

impl Costs<'_> {
    pub(crate) fn add_to(&self, row: &mut Row) {
        let Self { io, bound, model, .. } = self;
        for (column, count) in [
            ("io", io.total()),
            ("reads", io.reads),
            ("writes", io.writes),
            ("requests", io.requests),
            ("sequential", io.sequential),
            ("random", io.random),
            ("bound", bound.pages),
            ("bound_at_most", bound.at_most),
            ("peak_memory", self.peak_memory),
            ("input_pages", self.input_pages),
        ] {
            row.set(column, count);
        }
        row.set("bound_formula", bound.formula.as_str());
        row.extend(&self.inputs);
        row.set("seconds", self.seconds);
        row.set("disk_levels", model.levels(self.input_rows as f64 / model.memory() as f64));
        row.set("cpu_seconds", self.cpu_seconds);
        row.set("total_io", self.total_io);
        row.set("input_rows", self.input_rows);
        row.set("records_per_page", model.block);
        if self.machine.device() == DeviceKind::Direct {
            row.set("cache_bypassed", self.machine.bypasses_cache());
        }
        add_phases(row, "phase", self.phases);
    }
}

fn add_phases(row: &mut Row, prefix: &str, phases: &Phases) {
    for phase in phases.iter() {
        let column = format!("{prefix}.{}", phase.name);
        row.set(&column, phase.io.total());
        row.set(format!("seconds.{column}"), phase.seconds);
        add_phases(row, &column, &phase.parts);
    }
}

/// Sets `column`, or for an object a column for each of its keys.
pub(crate) fn add_details(row: &mut Row, column: &str, value: &Value) {
    match value {
        Value::Object(parts) => {
            parts.iter().for_each(|(key, part)| add_details(row, &format!("{column}.{key}"), part));
        }
        _ => row.set(column, value.clone()),
    }
}
