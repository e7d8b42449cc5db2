//! The part of a spec that is about joins: queries, inputs and algorithms.

use anyhow::{Context, Result, bail, ensure};
use outcore_theory::{Query, suggest};
use toml::{Table, Value as Toml};

use super::contender::Contender;
use super::parameter::{Parameter, only_keys, values};
use super::{repeated, take};

/// The parameters that an input may set for itself.
const OF_DATA: [&str; 5] = ["kind", "count", "density", "seed", "build"];

#[derive(Clone, Debug)]
pub(crate) struct JoinSpec {
    /// Each query with its label.
    pub(crate) queries: Vec<(String, Query)>,
    pub(crate) contenders: Vec<Contender>,
    /// The contenders' options, as columns `set.KEY`.
    pub(crate) options: Vec<Parameter>,
    pub(crate) counts_only: bool,
    pub(crate) exact: bool,
}

impl JoinSpec {
    pub(super) const PARAMETERS: [&str; 6] =
        ["kind", "count", "density", "seed", "build", "max_info"];
    pub(super) const OTHER_KEYS: [&str; 5] = ["query", "algorithms", "inputs", "goal", "exact"];

    /// Also gives the parameters of single inputs, each of which is in one of `all_queries`.
    pub(super) fn read(
        table: &mut Table,
        all_queries: &[(String, Query)],
    ) -> Result<(Self, Vec<Parameter>)> {
        let queries = queries(table.get("query").context("there is no `query` or `workload`")?)?;
        let mut parameters = Vec::new();
        for (name, input) in take::<Table>(table, "inputs")?.unwrap_or_default() {
            let own = input_parameters(&name, &input, all_queries);
            parameters.extend(own.with_context(|| format!("inputs.{name}"))?);
        }
        let mut contenders = Vec::new();
        let mut options = Vec::new();
        for item in take::<Vec<Toml>>(table, "algorithms")?.unwrap_or_default() {
            let (more, set) = Contender::parse(&item).context("algorithms")?;
            contenders.extend(more);
            let as_column = |p: Parameter| Parameter { column: format!("set.{}", p.column), ..p };
            options.extend(set.into_iter().map(as_column));
        }
        ensure!(!contenders.is_empty(), "there are no `algorithms`");
        if let Some(label) = repeated(contenders.iter().map(|each| &each.label)) {
            bail!("algorithms: `{label}` comes twice");
        }
        let counts_only = match take::<String>(table, "goal")?.as_deref() {
            None | Some("tuples") => false,
            Some("count") => true,
            Some(other) => bail!("goal: there is no `{other}`; choose from tuples, count"),
        };
        let exact = take(table, "exact")?.unwrap_or(false);
        Ok((Self { queries, contenders, options, counts_only, exact }, parameters))
    }
}

pub(super) fn queries(given: &Toml) -> Result<Vec<(String, Query)>> {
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
