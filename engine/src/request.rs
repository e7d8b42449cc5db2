//! A join as its caller describes it, and that description checked against its query.

use std::sync::Arc;

use outcore_algorithms::index::rtree::Build;
use outcore_algorithms::{Algorithm, Goal};
use outcore_theory::Query;

use crate::selection::{Selection, position};
use crate::{Cancel, Error, Event, Input, Needs, Result};

type SharedObserver = Arc<dyn Fn(Event) + Send + Sync>;

/// All that a [`FileJoin`](crate::FileJoin) has been told.
#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) query: String,
    pub(crate) inputs: Vec<(String, Input)>,
    pub(crate) select: Vec<String>,
    pub(crate) count_by: Option<String>,
    pub(crate) algorithm: Arc<dyn Algorithm>,
    pub(crate) build: Build,
    pub(crate) threads: usize,
    pub(crate) limit: Option<u128>,
    pub(crate) filter_only: bool,
    pub(crate) ignore_crs: bool,
    pub(crate) observer: Option<SharedObserver>,
    pub(crate) cancels: Vec<Cancel>,
}

/// Parses a query over the names of `inputs`, and puts those in the order of its relations.
pub(crate) fn bind(query: &str, inputs: &[(String, Input)]) -> Result<(Query, Vec<Input>)> {
    let names: Vec<_> = inputs.iter().map(|(name, _)| name.as_str()).collect();
    if let Some(at) = (0..names.len()).find(|&at| names[..at].contains(&names[at])) {
        let name = names[at];
        return Err(Error::Usage(format!(
            "two inputs are called `{name}`; name them with NAME=FILE"
        )));
    }
    let query = Query::parse_over(query, &names)?;
    if let Some((name, unused)) = inputs.iter().find(|(name, _)| query.position(name).is_none()) {
        let file = unused.file();
        return Err(Error::Usage(format!(
            "the query has no spatial condition on `{name}` ({file})"
        )));
    }
    let mut inputs = inputs.to_vec();
    inputs.sort_by_key(|(name, _)| query.position(name));
    Ok((query, inputs.into_iter().map(|(_, input)| input).collect()))
}

/// A join whose names have all been found.
pub(crate) struct Request<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) query: Query,
    /// In the order of the query's relations.
    pub(crate) inputs: Vec<Input>,
    pub(crate) needs: Vec<Needs>,
    pub(crate) goal: Goal,
    pub(crate) selection: Selection,
}

impl<'a> Request<'a> {
    /// For the table of results that `settings` describe, or only for the number of results.
    pub(crate) fn new(settings: &'a Settings, only_count: bool) -> Result<Self> {
        let (query, inputs) = bind(&settings.query, &settings.inputs)?;
        let goal = match &settings.count_by {
            _ if only_count => Goal::Count,
            Some(_) if !settings.select.is_empty() => {
                return Err(Error::Usage("counts by row cannot have selected columns".into()));
            }
            Some(name) => Goal::CountBy(position(&query, name)?),
            None => Goal::Tuples,
        };
        let selection = Selection::parse(if only_count { &[] } else { &settings.select }, &query)?;
        let needs_of = |input| {
            let on_geometry =
                query.edges_at(input).any(|edge| edge.predicate.direction().is_none());
            let mut needs = Needs::geometry(on_geometry && !settings.filter_only);
            selection.attributes_of(input).for_each(|column| needs.keep(column));
            needs.filters.extend(query.filters().iter().filter(|it| it.relation == input).cloned());
            needs
        };
        let needs = (0..query.relations()).map(needs_of).collect();
        Ok(Self { settings, query, inputs, needs, goal, selection })
    }

    pub(crate) fn is_auto(&self) -> bool {
        self.settings.algorithm.about().name == "auto"
    }
}
