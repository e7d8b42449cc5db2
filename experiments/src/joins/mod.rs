//! Joins as a workload: queries on generated data or files, by algorithms of a registry.

#[cfg(feature = "files")]
mod files;
mod grid;
mod measure;
mod portrait;
mod source;

use anyhow::Result;
use outcore_algorithms::Registry;

use crate::plan::{Plan, Setting};
use crate::report::Captioned;
use crate::spec::JoinSpec;
use crate::workers::Workers;
use crate::{Row, Spec};
use grid::PlannedJoin;
use portrait::{Portrait, portraits};
use source::Forest;

pub(crate) struct JoinPlan<'a> {
    spec: &'a JoinSpec,
    joins: Vec<PlannedJoin<'a>>,
    forest: Forest,
}

impl<'a> JoinPlan<'a> {
    pub(crate) fn new(whole: &Spec, spec: &'a JoinSpec, registry: &Registry) -> Result<Self> {
        Ok(Self { spec, joins: grid::joins(whole, spec, registry)?, forest: Forest::new()? })
    }
}

impl Plan for JoinPlan<'_> {
    fn settings(&self) -> Vec<Setting> {
        self.joins.iter().map(|join| join.setting.clone()).collect()
    }

    #[cfg(feature = "files")]
    fn protect_inputs(&self, outputs: &[&std::path::Path]) -> Result<()> {
        let supplies = self.joins.iter().flat_map(|join| &join.inputs);
        files::protect(supplies.map(|supply| &supply.source), outputs)
    }

    fn prepare(&mut self, pending: &[usize], pictures: bool, workers: Workers) -> Result<()> {
        let portraits = if pictures { portraits(&self.joins) } else { Vec::new() };
        let able = pending.iter().map(|&at| &self.joins[at]);
        let able = able.filter(|join| join.algorithm.accepts(join.query).is_ok());
        let wanted = able.flat_map(|join| &join.inputs);
        self.forest.add(wanted.chain(portraits.iter().map(Portrait::supply)));
        let build = |supply: &_| self.forest.build(supply);
        workers.for_each("building trees", &self.forest.supplies, build, |_, built| built)
    }

    fn measure(&self, run: usize, alone: bool) -> Result<Row> {
        measure::measure(self.spec, &self.joins[run], &self.forest, alone)
    }

    fn pictures(&self) -> Vec<Captioned> {
        // What keeps a picture from being drawn, such as a bad input, is reported by its run.
        portraits(&self.joins).iter().filter_map(|each| each.draw(&self.forest).ok()?).collect()
    }
}
