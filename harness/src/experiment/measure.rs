//! Making one run, on a machine of its own.

use anyhow::Result;
use cpu_time::ThreadTime;
use outcore_algorithms::{Error, Join, Relation, Run};
use outcore_storage::{Error as StorageError, Phases};
use outcore_theory::{Model, Record};
use serde_json::Value;

use super::source::Forest;
use super::trial::Trial;
use super::{Row, Spec};

/// The run's measurements, or else why there are none.
pub(super) fn measure(spec: &Spec, trial: &Trial, forest: &Forest) -> Row {
    attempt(spec, trial, forest).unwrap_or_else(|error| {
        let mut row = Row::default();
        row.set("status", if is_refusal(&error) { "refused" } else { "failed" });
        row.set("message", format!("{error:#}"));
        row
    })
}

/// Whether the algorithm does not take this query or this little memory, as against a fault.
fn is_refusal(error: &anyhow::Error) -> bool {
    let storage = match error.downcast_ref() {
        Some(Error::Unsuited { .. } | Error::Usage(_) | Error::Limit(_)) => return true,
        Some(Error::Storage(inner)) => Some(inner),
        _ => error.downcast_ref(),
    };
    matches!(storage, Some(StorageError::MemoryTooSmall { .. } | StorageError::OutOfMemory { .. }))
}

fn attempt(spec: &Spec, trial: &Trial, forest: &Forest) -> Result<Row> {
    let Trial { query, algorithm, inputs, .. } = trial;
    let name = algorithm.about().name;
    algorithm
        .accepts(query)
        .map_err(|reason| Error::Unsuited { algorithm: name.into(), reason })?;
    let machine = trial.machine.clone().build()?;
    machine.require_pages(algorithm.min_pages(query), name)?;
    let mut relations: Vec<Relation> = Vec::new();
    for (at, supply) in inputs.iter().enumerate() {
        relations.push(match inputs[..at].iter().position(|earlier| earlier == supply) {
            Some(twin) => relations[twin].clone(),
            None => forest.load(supply, &machine)?,
        });
    }
    let join = Join::new((*query).clone(), &relations).algorithm(&**algorithm);
    let join = join.filter_only(!spec.exact).build(trial.build);

    let (started, mut checksum) = (ThreadTime::try_now()?, 0u64);
    let run = match spec.counts_only {
        true => join.count()?,
        false => join.run(|rows| checksum = checksum.wrapping_add(hash(rows)))?,
    };
    let cpu_seconds = started.try_elapsed()?.as_secs_f64();

    let mut row = Row::default();
    row.set("status", "ok");
    row.set("ran", run.algorithm.as_str());
    let results = u64::try_from(run.results);
    row.set("results", results.map_or_else(|_| run.results.to_string().into(), Value::from));
    if !spec.counts_only {
        row.set("checksum", format!("x{checksum:016x}"));
    }
    add_costs(&mut row, &run);
    let model = Model::new(machine.page_size(), machine.memory(), size_of::<Record>());
    let largest = run.inputs.iter().map(|input| input.rows).max().unwrap_or(0);
    row.set("disk_levels", model.levels(largest as f64 / model.memory() as f64));
    row.set("cpu_seconds", cpu_seconds);
    row.set("total_io", run.io.total());
    add_phases(&mut row, "phase", &machine.phases());
    add_details(&mut row, "details", &Value::Object(run.details));
    Ok(row)
}

/// Mixes a tuple with the finaliser of SplitMix64. The sum over all tuples ignores their order.
fn hash(rows: &[u64]) -> u64 {
    rows.iter().fold(0, |state: u64, row| {
        let z = (state ^ row).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    })
}

fn add_costs(row: &mut Row, run: &Run) {
    let io = run.join_io();
    for (column, count) in [
        ("io", io.total()),
        ("reads", io.reads),
        ("writes", io.writes),
        ("requests", io.requests),
        ("sequential", io.sequential),
        ("random", io.random),
        ("bound", run.bound.pages),
        ("bound_at_most", run.bound.at_most),
        ("peak_memory", run.peak_memory as u64),
        ("input_pages", run.inputs.iter().map(|input| input.pages).sum()),
    ] {
        row.set(column, count);
    }
    row.set("bound_formula", run.bound.formula.as_str());
    for input in &run.inputs {
        row.set(format!("{}.rows", input.name), input.rows);
        row.set(format!("{}.pages", input.name), input.pages);
    }
    row.set("seconds", run.phases.named("join").map_or(0.0, |join| join.seconds));
}

fn add_phases(row: &mut Row, prefix: &str, phases: &Phases) {
    for phase in phases.iter() {
        let column = format!("{prefix}.{}", phase.name);
        row.set(&column, phase.io.total());
        row.set(format!("seconds.{column}"), phase.seconds);
        add_phases(row, &column, &phase.parts);
    }
}

fn add_details(row: &mut Row, column: &str, value: &Value) {
    match value {
        Value::Object(parts) => {
            parts.iter().for_each(|(key, part)| add_details(row, &format!("{column}.{key}"), part));
        }
        _ => row.set(column, value.clone()),
    }
}
