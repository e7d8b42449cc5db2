//! Reading a spec.

mod contender;
mod joins;
mod parameter;
mod workloads;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde_json::Value;
use toml::{Table, Value as Toml};

use crate::{Row, wrong_call};
pub(crate) use contender::Contender;
pub(crate) use joins::JoinSpec;
use joins::queries;
use parameter::{MOST_RUNS, OWN, combinations, default_of, only_keys, values};
pub(crate) use parameter::{OF_MACHINE, Parameter, named};
pub(crate) use workloads::WorkloadSpec;

/// The keys that any spec may have, beside those of the machine.
const COMMON_KEYS: [&str; 6] = ["threads", "title", "description", "page_cost_ms", "plot", "claim"];
/// Each replicate moves all seeds on by this much, past any that a spec is likely to list.
const REPLICATES_APART: u64 = 1_000_000;

/// What to run: joins or other workloads, and the values of each parameter. The TOML form is
/// described in `docs/experiments.md`.
#[derive(Clone, Debug)]
pub struct Spec {
    title: String,
    pub(crate) description: String,
    /// The TOML that it came from, with `[quick]` applied or left out.
    pub(crate) text: String,
    /// What the paths of inputs are relative to.
    pub(crate) folder: PathBuf,
    pub(crate) subject: Subject,
    /// The dimensions of the grid, but for those of the subject.
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) page_cost_ms: f64,
    pub(crate) plots: Vec<PlotSpec>,
}

#[derive(Clone, Debug)]
pub(crate) enum Subject {
    Joins(JoinSpec),
    Workloads(WorkloadSpec),
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PlotSpec {
    pub(crate) x: String,
    pub(crate) y: Option<String>,
    pub(crate) title: Option<String>,
    pub(crate) log_x: Option<bool>,
    pub(crate) log_y: Option<bool>,
}

impl Spec {
    /// The column that has a run's replicate. A run on files alone has none.
    #[doc(hidden)]
    pub const REPLICATE: &str = "replicate";

    /// The spec in `text`. Its files are relative to the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_text(text, false).map_err(|error| wrong_call(format!("{error:#}")))
    }

    /// Like [`parse`](Self::parse), with the keys of the table `[quick]` in place of the others.
    pub fn parse_quick(text: &str) -> Result<Self> {
        Self::from_text(text, true).map_err(|error| wrong_call(format!("{error:#}")))
    }

    /// The spec in a file, whose own files are relative to its folder.
    pub fn read(path: impl AsRef<Path>, quick: bool) -> Result<Self> {
        let (path, name) = (path.as_ref(), path.as_ref().display());
        let text = std::fs::read_to_string(path).with_context(|| format!("cannot read {name}"))?;
        let spec = Self::from_text(&text, quick).map_err(|e| wrong_call(format!("{name}: {e:#}")));
        Ok(Self { folder: path.parent().unwrap_or(path).into(), ..spec? })
    }

    /// Takes the input `name` from a file, relative to the current folder, whatever the spec says.
    #[must_use]
    pub fn with_file(mut self, name: &str, path: impl AsRef<Path>) -> Self {
        let path = std::path::absolute(&path).unwrap_or_else(|_| path.as_ref().into());
        let column = format!("{name}.file");
        self.parameters.retain(|parameter| parameter.column != column);
        self.parameters.push(Parameter { column, values: vec![path.to_string_lossy().into()] });
        self
    }

    /// Repeats the grid on other generated data. Replicate 0 has the seeds as they are written.
    #[doc(hidden)]
    #[must_use]
    pub fn with_replicates(mut self, replicates: &[u64]) -> Self {
        let values = replicates.iter().map(|&replicate| replicate.into()).collect();
        self.parameters.push(Parameter { column: Self::REPLICATE.into(), values });
        self
    }

    /// Its title.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// Every combination of the parameters. Each will have `runs_per_point` runs.
    pub(crate) fn points(&self, runs_per_point: usize) -> Result<Vec<Row>> {
        let points = combinations(&self.parameters).map_err(|e| wrong_call(e.to_string()))?;
        let runs = points.len().saturating_mul(runs_per_point);
        if runs > MOST_RUNS {
            bail!(wrong_call(format!("the grid has {runs} runs, and the most is {MOST_RUNS}")));
        }
        let as_row = |cells: Vec<(&str, &Value)>| {
            let mut row = Row::default();
            cells.into_iter().for_each(|(column, value)| row.set(column, value.clone()));
            row
        };
        Ok(points.into_iter().map(as_row).collect())
    }

    /// What the replicate of a point adds to its seeds.
    pub(crate) fn seed_offset(point: &Row) -> u64 {
        point.whole(Self::REPLICATE) * REPLICATES_APART
    }

    fn from_text(text: &str, quick: bool) -> Result<Self> {
        let mut table: Table = text.parse()?;
        let is_workload = table.contains_key("workload");
        if is_workload && table.contains_key("query") {
            bail!("a spec has a `query` or a `workload`, not both");
        }
        let of_joins = [&JoinSpec::PARAMETERS[..], &JoinSpec::OTHER_KEYS];
        let of_workloads = [&WorkloadSpec::PARAMETERS[..], &WorkloadSpec::OTHER_KEYS];
        let [of_subject, other_keys] = if is_workload { of_workloads } else { of_joins };
        let known = [of_subject, other_keys, &OF_MACHINE, &COMMON_KEYS].concat();
        if !is_workload && !table.contains_key("query") {
            // Either may be misspelt.
            only_keys(&table, &[&known[..], &of_workloads.concat(), &["quick"]].concat())?;
            let has_quick_query = table.get("quick").and_then(|quick| quick.get("query")).is_some();
            ensure!(quick && has_quick_query, "there is no `query` or `workload`");
        }

        // An input is known if any query has it, whether or not `[quick]` applies.
        let mut all_queries = table.get("query").map(queries).transpose()?.unwrap_or_default();
        if let Some(changes) = take::<Table>(&mut table, "quick")? {
            only_keys(&changes, &known).context("quick")?;
            let more = changes.get("query").map(queries).transpose().context("quick")?;
            all_queries.extend(more.into_iter().flatten());
            if quick {
                overlay(&mut table, changes);
            }
        }
        only_keys(&table, &known)?;
        table.remove("claim");
        let text = table.to_string();

        let mut parameters = Vec::new();
        for &key in of_subject.iter().chain(&OF_MACHINE).chain(&["threads"]) {
            let given = table.get(key).map(|given| values(key, given).context(key)).transpose()?;
            let values = given.unwrap_or_else(|| vec![default_of(key)]);
            parameters.push(Parameter { column: key.into(), values });
        }
        let subject = if is_workload {
            let (workloads, own) = WorkloadSpec::read(&mut table, &known)?;
            parameters.extend(own);
            Subject::Workloads(workloads)
        } else {
            let (joins, of_inputs) = JoinSpec::read(&mut table, &all_queries)?;
            parameters.extend(of_inputs);
            Subject::Joins(joins)
        };
        let page_cost_ms: f64 = take(&mut table, "page_cost_ms")?.unwrap_or(10.0);
        ensure!((0.0..=1e9).contains(&page_cost_ms), "page_cost_ms must be from 0 to 10^9");
        Ok(Self {
            title: take(&mut table, "title")?.unwrap_or_else(|| "Experiment".into()),
            description: take(&mut table, "description")?.unwrap_or_default(),
            plots: take(&mut table, "plot")?.unwrap_or_default(),
            folder: PathBuf::new(),
            text,
            subject,
            parameters,
            page_cost_ms,
        })
    }
}

fn take<T: for<'a> Deserialize<'a>>(table: &mut Table, key: &'static str) -> Result<Option<T>> {
    table.remove(key).map(|value| value.try_into().context(key)).transpose()
}

fn repeated<'a>(labels: impl Iterator<Item = &'a String>) -> Option<&'a String> {
    let mut seen = std::collections::HashSet::new();
    labels.into_iter().find(|label| !seen.insert(*label))
}

/// Replaces the values of `table`, but `parameters`, `inputs` and each input change key by key.
fn overlay(table: &mut Table, changes: Table) {
    for (key, change) in changes {
        let levels = match key.as_str() {
            "inputs" => 2,
            OWN => 1,
            _ => 0,
        };
        merge(table, key, change, levels);
    }
}

/// Sets `key`. Tables are merged, down to this many `levels`.
fn merge(table: &mut Table, key: String, change: Toml, levels: usize) {
    match (table.get_mut(&key), change) {
        (Some(Toml::Table(old)), Toml::Table(new)) if levels > 0 => {
            new.into_iter().for_each(|(key, change)| merge(old, key, change, levels - 1));
        }
        (_, change) => drop(table.insert(key, change)),
    }
}
