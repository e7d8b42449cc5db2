//! Reading a spec.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use outcore_theory::{Query, suggest};
use serde::Deserialize;
use toml::{Table, Value as Toml};

use super::contender::Contender;
use super::parameter::{OF_DATA, OF_MACHINE, Parameter, default_of, only_keys, values};
use crate::failure::wrong_call;

const OTHER_KEYS: [&str; 10] = [
    "title",
    "description",
    "query",
    "algorithms",
    "inputs",
    "goal",
    "exact",
    "page_cost_ms",
    "plot",
    "claim",
];

/// What to run: queries, data, algorithms, and the values of each parameter. The TOML form is
/// described in `docs/experiments.md`.
#[derive(Clone, Debug)]
pub struct Spec {
    title: String,
    pub(super) description: String,
    /// The TOML that it came from, with `[quick]` applied or left out.
    pub(super) text: String,
    /// What the paths of inputs are relative to.
    pub(super) folder: PathBuf,
    /// Each query with its label.
    pub(super) queries: Vec<(String, Query)>,
    pub(super) contenders: Vec<Contender>,
    /// The dimensions of the grid, but for queries and contenders.
    pub(super) parameters: Vec<Parameter>,
    /// The contenders' options, as columns `set.KEY`.
    pub(super) options: Vec<Parameter>,
    pub(super) counts_only: bool,
    pub(super) exact: bool,
    pub(super) page_cost_ms: f64,
    pub(super) plots: Vec<PlotSpec>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PlotSpec {
    pub(super) x: String,
    pub(super) y: Option<String>,
    pub(super) title: Option<String>,
    pub(super) log_x: Option<bool>,
    pub(super) log_y: Option<bool>,
}

impl Spec {
    /// The column that has a run's replicate. A run on files alone has none.
    pub(crate) const REPLICATE: &str = "replicate";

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
    pub(crate) fn with_replicates(mut self, replicates: &[u64]) -> Self {
        let values = replicates.iter().map(|&replicate| replicate.into()).collect();
        self.parameters.push(Parameter { column: Self::REPLICATE.into(), values });
        self
    }

    /// Its title.
    pub fn title(&self) -> &str {
        &self.title
    }

    fn from_text(text: &str, quick: bool) -> Result<Self> {
        let mut table: Table = text.parse()?;
        let known = [&OTHER_KEYS[..], &OF_DATA, &OF_MACHINE].concat();
        // An input is known if any query has it, whether or not `[quick]` applies.
        let mut all_queries = table.get("query").map(queries).transpose()?.unwrap_or_default();
        if let Some(changes) = take::<Table>(&mut table, "quick")? {
            only_keys(&changes, &known).context("quick")?;
            let more = changes.get("query").map(queries).transpose().context("quick")?;
            all_queries.extend(more.into_iter().flatten());
            if quick {
                overlay(&mut table, changes, 0);
            }
        }
        only_keys(&table, &known)?;
        table.remove("claim");
        let text = table.to_string();

        let queries = queries(table.get("query").context("there is no `query`")?)?;
        let mut parameters = Vec::new();
        for key in OF_DATA.into_iter().chain(OF_MACHINE) {
            let given = table.get(key).map(|given| values(key, given).context(key)).transpose()?;
            let values = given.unwrap_or_else(|| vec![default_of(key)]);
            parameters.push(Parameter { column: key.into(), values });
        }
        for (name, input) in take::<Table>(&mut table, "inputs")?.unwrap_or_default() {
            let own = input_parameters(&name, &input, &all_queries);
            parameters.extend(own.with_context(|| format!("inputs.{name}"))?);
        }
        let (mut contenders, mut options) = (Vec::new(), Vec::new());
        for item in take::<Vec<Toml>>(&mut table, "algorithms")?.unwrap_or_default() {
            let (more, set) = Contender::parse(&item).context("algorithms")?;
            contenders.extend(more);
            let as_column = |p: Parameter| Parameter { column: format!("set.{}", p.column), ..p };
            options.extend(set.into_iter().map(as_column));
        }
        ensure!(!contenders.is_empty(), "there are no `algorithms`");
        if let Some(label) = repeated(contenders.iter().map(|each| &each.label)) {
            bail!("algorithms: `{label}` comes twice");
        }
        let page_cost_ms: f64 = take(&mut table, "page_cost_ms")?.unwrap_or(10.0);
        ensure!((0.0..=1e9).contains(&page_cost_ms), "page_cost_ms must be from 0 to 10^9");
        let counts_only = match take::<String>(&mut table, "goal")?.as_deref() {
            None | Some("tuples") => false,
            Some("count") => true,
            Some(other) => bail!("goal: there is no `{other}`; choose from tuples, count"),
        };
        Ok(Self {
            title: take(&mut table, "title")?.unwrap_or_else(|| "Experiment".into()),
            description: take(&mut table, "description")?.unwrap_or_default(),
            exact: take(&mut table, "exact")?.unwrap_or(false),
            plots: take(&mut table, "plot")?.unwrap_or_default(),
            folder: PathBuf::new(),
            text,
            queries,
            contenders,
            parameters,
            options,
            counts_only,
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

/// Replaces the values of `table`, except that `inputs` and each table in it change key by key.
fn overlay(table: &mut Table, changes: Table, depth: usize) {
    for (key, change) in changes {
        let merges = (depth == 0 && key == "inputs") || depth == 1;
        match (table.get_mut(&key), change) {
            (Some(Toml::Table(old)), Toml::Table(new)) if merges => overlay(old, new, depth + 1),
            (_, change) => drop(table.insert(key, change)),
        }
    }
}

fn queries(given: &Toml) -> Result<Vec<(String, Query)>> {
    let labelled: Vec<(Option<&String>, &Toml)> = match given {
        Toml::Table(table) => table.iter().map(|(label, text)| (Some(label), text)).collect(),
        Toml::Array(list) => list.iter().map(|text| (None, text)).collect(),
        single => vec![(None, single)],
    };
    let mut queries = Vec::new();
    for (label, text) in labelled {
        let text = text.as_str().with_context(|| format!("query: {text} is not text"))?;
        let query: Query = text.parse().context("query")?;
        ensure!(
            query.filters().is_empty(),
            "query: an experiment takes no conditions on attributes; filter the file first"
        );
        queries.push((label.map_or(text, String::as_str).to_owned(), query));
    }
    ensure!(!queries.is_empty(), "query: the list is empty");
    if let Some(label) = repeated(queries.iter().map(|(label, _)| label)) {
        bail!("query: `{label}` comes twice");
    }
    Ok(queries)
}

fn input_parameters(
    name: &str,
    input: &Toml,
    queries: &[(String, Query)],
) -> Result<Vec<Parameter>> {
    let names = || queries.iter().flat_map(|(_, query)| query.names()).map(String::as_str);
    ensure!(names().any(|known| known == name), "no query has it; {}", suggest(name, names()));
    let table = input.as_table().context("it is not a table, such as { file = \"roads.csv\" }")?;
    only_keys(table, &[&OF_DATA[..], &["file", "indexed", "extent"]].concat())?;
    let mut parameters = Vec::new();
    for (key, given) in table {
        ensure!(
            !table.contains_key("file") || ["file", "build", "indexed"].contains(&key.as_str()),
            "it comes from a file, so it has no `{key}`"
        );
        let values = match key.as_str() {
            "indexed" => vec![given.as_bool().context("`indexed` is true or false")?.into()],
            "extent" => vec![extent(given)?.to_vec().into()],
            _ => values(key, given).with_context(|| key.clone())?,
        };
        parameters.push(Parameter { column: format!("{name}.{key}"), values });
    }
    Ok(parameters)
}

fn extent(given: &Toml) -> Result<[f64; 4]> {
    let is_length = |length: f64| length > 0.0 && length < 1e100;
    match given.clone().try_into::<Vec<f64>>().as_deref() {
        Ok(&[xmin, ymin, xmax, ymax]) if is_length(xmax - xmin) && is_length(ymax - ymin) => {
            Ok([xmin, ymin, xmax, ymax])
        }
        _ => bail!("`extent` is [xmin, ymin, xmax, ymax], with sides above 0 and below 10^100"),
    }
}
