//! From a spec to its joins.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use outcore_algorithms::index::rtree::{Build, MaxInfo, TreeOptions};
use outcore_algorithms::{Access, Algorithm, Registry};
use outcore_theory::{Query, Rect};
use serde::Deserialize;

use super::source::{Source, Supply};
use crate::generate::{Kind, Recipe};
use crate::plan::{Setting, machine_cells};
use crate::spec::{Contender, JoinSpec, named};
use crate::{Row, Spec};

/// The inputs of one seed get this many seeds of the generator, so no two seeds share data.
const SEEDS_APART: u64 = 100;

/// One run that is to be made.
pub(super) struct PlannedJoin<'a> {
    pub(super) query: &'a Query,
    pub(super) algorithm: Box<dyn Algorithm>,
    /// How the run builds the trees that it lacks.
    pub(super) build: Build,
    pub(super) inputs: Vec<Supply>,
    pub(super) setting: Setting,
}

/// The grid of `spec`, without the runs that differ only in a parameter that they don't use.
pub(super) fn joins<'a>(
    whole: &Spec,
    spec: &'a JoinSpec,
    registry: &Registry,
) -> Result<Vec<PlannedJoin<'a>>> {
    let points = whole.points(spec.queries.len() * spec.contenders.len())?;
    let mut joins = Vec::new();
    let mut seen = HashSet::new();
    for query in &spec.queries {
        for point in &points {
            for contender in &spec.contenders {
                let join = PlannedJoin::new(whole, spec, query, point, contender, registry)?;
                if seen.insert(serde_json::to_string(&join.setting.parameters)?) {
                    joins.push(join);
                }
            }
        }
    }
    Ok(joins)
}

impl<'a> PlannedJoin<'a> {
    fn new(
        whole: &Spec,
        spec: &JoinSpec,
        (label, query): &'a (String, Query),
        point: &Row,
        contender: &Contender,
        registry: &Registry,
    ) -> Result<Self> {
        let algorithm = contender.create(registry)?;
        let mut row = Row::default();
        row.set("query", label.as_str());
        row.set("label", contender.label.as_str());
        row.set("algorithm", algorithm.about().name);
        let options = contender.options.iter().map(|(key, value)| format!("{key}={value}"));
        row.set("options", options.collect::<Vec<_>>().join(" "));
        for (key, value) in &contender.options {
            row.set(format!("set.{key}"), value.as_str());
        }
        row.set("max_info", point.text("max_info"));
        row.extend(&machine_cells(point));
        row.set("build", point.text("build"));
        let page_size = point.whole("page_size");
        row.set("frames", point.whole("memory") / page_size);

        let mut inputs = Vec::new();
        let mut question = query.to_string();
        let mut own = Row::default();
        for (at, name) in query.names().iter().enumerate() {
            let mut input = Naming { name, point, general: &mut row, own: &mut own };
            let source = input.source(&whole.folder, spec.exact, at)?;
            let tree = input.tree(&source, algorithm.access(at))?;
            question += &format!(" {}", source.stamp()?);
            inputs.push(Supply { source, page_size: page_size as usize, tree });
        }
        row.extend(&own);
        row.set("query_text", query.to_string());
        row.set("relations", query.relations());
        row.set("conditions", query.edges().len());
        row.set("goal", if spec.counts_only { "count" } else { "tuples" });
        row.set("exact", spec.exact);
        row.set("version", env!("CARGO_PKG_VERSION"));
        row.set("threads", point.whole("threads"));

        let build = named(Build::ALL, &point.text("build"))?;
        Ok(Self { query, algorithm, build, inputs, setting: Setting { parameters: row, question } })
    }
}

/// Settles the parameters of one input, and notes in the two rows which ones it used.
struct Naming<'a> {
    name: &'a str,
    point: &'a Row,
    general: &'a mut Row,
    own: &'a mut Row,
}

impl Naming<'_> {
    /// Gives the input its own value of `key`, or else the general one. Returns its column.
    fn settle(&mut self, key: &str) -> String {
        let column = format!("{}.{key}", self.name);
        let value = self.point.get(&column).or_else(|| {
            self.point.get(key).inspect(|&general| self.general.set(key, general.clone()))
        });
        self.own.set(&column, value.cloned());
        column
    }

    fn source(&mut self, folder: &Path, exact: bool, position: usize) -> Result<Source> {
        if self.point.get(&format!("{}.file", self.name)).is_some() {
            let file = self.settle("file");
            return Source::file(&folder.join(self.point.text(&file)), exact);
        }
        let [kind, count, density, seed] =
            ["kind", "count", "density", "seed"].map(|key| self.settle(key));
        if self.point.get(&seed).is_none() {
            self.own.set(&seed, self.point.whole("seed") * SEEDS_APART + position as u64);
        }
        if let Some(replicate) = self.point.get(Spec::REPLICATE) {
            self.general.set(Spec::REPLICATE, replicate.clone());
            self.own.set(&seed, self.own.whole(&seed) + Spec::seed_offset(self.point));
        }
        let extent = format!("{}.extent", self.name);
        let corners =
            self.point.get(&extent).inspect(|&given| self.own.set(&extent, given.clone()));
        let corners = corners.map(<[f64; 4]>::deserialize).transpose()?;
        Ok(Source::Generated(Recipe {
            kind: named(Kind::ALL, &self.own.text(&kind))?,
            count: self.own.whole(&count),
            density: self.own.number(&density).unwrap_or_default(),
            seed: self.own.whole(&seed),
            extent: corners.map(|[xmin, ymin, xmax, ymax]| Rect::new(xmin, ymin, xmax, ymax)),
        }))
    }

    fn tree(&mut self, source: &Source, access: Access) -> Result<Option<TreeOptions>> {
        let needed = if let Access::Tree(max_info) = access { Some(max_info) } else { None };
        let indexed = self.point.get(&format!("{}.indexed", self.name));
        let indexed = indexed.and_then(serde_json::Value::as_bool).unwrap_or(needed.is_some());
        let build = self.settle("build");
        self.own.set(format!("{}.indexed", self.name), indexed || source.is_index());
        if !indexed || source.is_index() {
            return Ok(None);
        }
        let max_info = named(MaxInfo::ALL, &self.point.text("max_info"))?;
        let options = TreeOptions::default().max_info(max_info.max(needed.unwrap_or_default()));
        Ok(Some(options.build(named(Build::ALL, &self.own.text(&build))?)))
    }
}
