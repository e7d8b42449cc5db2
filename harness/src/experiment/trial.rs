//! From a spec to its runs.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use outcore_algorithms::index::rtree::{Build, MaxInfo, TreeOptions};
use outcore_algorithms::{Access, Algorithm, Registry};
use outcore_formats::split_layer;
use outcore_storage::{DeviceKind, Machine, MachineBuilder, Policy};
use outcore_theory::{Query, Rect};
use serde::Deserialize;

use super::contender::Contender;
use super::parameter::{MOST_RUNS, OF_MACHINE, combinations, named};
use super::source::{Source, Supply};
use super::{Row, Spec};
use crate::failure::wrong_call;
use crate::generate::{Kind, Recipe};

/// The inputs of one seed get this many seeds of the generator, so no two seeds share data.
const SEEDS_APART: u64 = 100;
/// Each replicate moves all seeds on by this much, past any that a spec is likely to list.
const REPLICATES_APART: u64 = 1_000_000;

/// One run that is to be made.
pub(super) struct Trial<'a> {
    pub(super) query: &'a Query,
    pub(super) algorithm: Box<dyn Algorithm>,
    pub(super) machine: MachineBuilder,
    /// How the run builds the trees that it lacks.
    pub(super) build: Build,
    pub(super) inputs: Vec<Supply>,
    pub(super) parameters: Row,
    /// The query and its data. Runs with the same one must have the same results.
    pub(super) question: String,
}

/// The grid of `spec`, without the runs that differ only in a parameter that they don't use.
pub(super) fn trials<'a>(spec: &'a Spec, registry: &Registry) -> Result<Vec<Trial<'a>>> {
    let points = grid(spec).map_err(|error| wrong_call(error.to_string()))?;
    let (mut trials, mut seen) = (Vec::new(), HashSet::new());
    for (label, query) in &spec.queries {
        for point in &points {
            for contender in &spec.contenders {
                let trial = Trial::new(spec, (label, query), point, contender, registry)?;
                if seen.insert(serde_json::to_string(&trial.parameters)?) {
                    trials.push(trial);
                }
            }
        }
    }
    Ok(trials)
}

fn grid(spec: &Spec) -> Result<Vec<Row>> {
    let points = combinations(&spec.parameters)?;
    let runs = points.len().saturating_mul(spec.queries.len() * spec.contenders.len());
    ensure!(runs <= MOST_RUNS, "the grid has {runs} runs, and the most is {MOST_RUNS}");
    let as_row = |cells: Vec<(&str, &serde_json::Value)>| {
        let mut row = Row::default();
        cells.into_iter().for_each(|(column, value)| row.set(column, value.clone()));
        row
    };
    Ok(points.into_iter().map(as_row).collect())
}

fn whole(row: &Row, column: &str) -> u64 {
    row.get(column).and_then(serde_json::Value::as_u64).unwrap_or_default()
}

impl<'a> Trial<'a> {
    fn new(
        spec: &Spec,
        (label, query): (&str, &'a Query),
        point: &Row,
        contender: &Contender,
        registry: &Registry,
    ) -> Result<Self> {
        let algorithm = contender.create(registry)?;
        let mut row = Row::default();
        row.set("query", label);
        row.set("label", contender.label.as_str());
        row.set("algorithm", algorithm.about().name);
        let options = contender.options.iter().map(|(key, value)| format!("{key}={value}"));
        row.set("options", options.collect::<Vec<_>>().join(" "));
        for (key, value) in &contender.options {
            row.set(format!("set.{key}"), value.as_str());
        }
        for column in OF_MACHINE.into_iter().chain(["build"]) {
            row.set(column, point.get(column).cloned());
        }
        let (page_size, memory) = (whole(point, "page_size"), whole(point, "memory"));
        row.set("frames", memory / page_size);

        let (mut inputs, mut question) = (Vec::new(), query.to_string());
        let mut own = Row::default();
        for (at, name) in query.names().iter().enumerate() {
            let mut input = Naming { name, point, general: &mut row, own: &mut own };
            let source = input.source(spec, at)?;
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

        let machine = Machine::builder()
            .page_size(page_size as usize)
            .memory(memory as usize)
            .policy(named(Policy::ALL, &point.text("policy"))?)
            .device(named(DeviceKind::ALL, &point.text("device"))?);
        let build = named(Build::ALL, &point.text("build"))?;
        Ok(Self { query, algorithm, machine, build, inputs, parameters: row, question })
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

    fn source(&mut self, spec: &Spec, position: usize) -> Result<Source> {
        if self.point.get(&format!("{}.file", self.name)).is_some() {
            let file = self.settle("file");
            let file = spec.folder.join(self.point.text(&file));
            let (path, layer) = split_layer(&file.to_string_lossy());
            return Ok(Source::File { path, layer, geometry: spec.exact });
        }
        let [kind, count, density, seed] =
            ["kind", "count", "density", "seed"].map(|key| self.settle(key));
        if self.point.get(&seed).is_none() {
            self.own.set(&seed, whole(self.point, "seed") * SEEDS_APART + position as u64);
        }
        if let Some(replicate) = self.point.get(Spec::REPLICATE) {
            self.general.set(Spec::REPLICATE, replicate.clone());
            let offset = whole(self.point, Spec::REPLICATE) * REPLICATES_APART;
            self.own.set(&seed, whole(self.own, &seed) + offset);
        }
        let extent = format!("{}.extent", self.name);
        let corners =
            self.point.get(&extent).inspect(|&given| self.own.set(&extent, given.clone()));
        let corners = corners.map(<[f64; 4]>::deserialize).transpose()?;
        Ok(Source::Generated(Recipe {
            kind: named(Kind::value_variants(), &self.own.text(&kind))?,
            count: whole(self.own, &count),
            density: self.own.number(&density).unwrap_or_default(),
            seed: whole(self.own, &seed),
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
