//! Matching a query's relations with the files given.

use anyhow::{Result, bail};
use outcore_formats::Crs;
use outcore_theory::{Query, suggest};

use super::selection::Selection;
use crate::console::printable;
use crate::failure::wrong_call;
use crate::input::{Input, Needs};

/// Parses the query, and puts the files in the order of its relations.
pub(super) fn bind(query: &str, files: &[String]) -> Result<(Query, Vec<Input>)> {
    let mut inputs: Vec<_> = files.iter().map(|file| Input::parse(file)).collect();
    let names: Vec<_> = inputs.iter().map(|input| input.name.as_str()).collect();
    if let Some(at) = (0..names.len()).find(|&at| names[..at].contains(&names[at])) {
        let name = names[at];
        return Err(wrong_call(format!(
            "two inputs are called `{name}`; name them with NAME=FILE"
        )));
    }
    let query = Query::parse_over(query, &names)?;
    if let Some(unused) = inputs.iter().find(|input| query.position(&input.name).is_none()) {
        let (name, file) = (&unused.name, unused.file());
        return Err(wrong_call(format!("the query has no spatial condition on `{name}` ({file})")));
    }
    inputs.sort_by_key(|input| query.position(&input.name));
    Ok((query, inputs))
}

/// The number of the relation that a flag names.
pub(super) fn position(query: &Query, name: &str) -> Result<usize> {
    query.position(name).ok_or_else(|| {
        let help = suggest(name, query.names().iter().map(String::as_str));
        wrong_call(format!("the query has no relation `{name}`; {help}"))
    })
}

pub(super) fn needs(query: &Query, selection: &Selection, filter_only: bool) -> Vec<Needs> {
    let needs = |at| Needs {
        geometry: !filter_only
            && query.edges_at(at).any(|edge| edge.predicate.direction().is_none()),
        columns: selection.attributes_of(at),
        all_columns: false,
        filters: query.filters().iter().filter(|filter| filter.relation == at).cloned().collect(),
    };
    (0..query.relations()).map(needs).collect()
}

/// Fails if two inputs declare different coordinate systems.
pub(super) fn check_crs<'a>(
    inputs: &[Input],
    systems: impl Iterator<Item = Option<&'a Crs>>,
) -> Result<()> {
    let mut declared = inputs.iter().zip(systems).filter_map(|(input, crs)| Some((input, crs?)));
    let Some((first, crs)) = declared.next() else { return Ok(()) };
    if let Some((second, other)) = declared.find(|(_, other)| !other.same_as(crs)) {
        let [crs, other] = [crs, other].map(|crs| printable(&crs.to_string()));
        bail!(
            "{} is in {crs}, but {} is in {other}; reproject one, or pass --ignore-crs if they are \
             the same",
            first.file(),
            second.file()
        );
    }
    Ok(())
}
