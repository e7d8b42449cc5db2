//! From a spec to the runs of its workloads.

use std::collections::HashSet;

use anyhow::Result;
use outcore_theory::suggest;

use super::{Workload, built_in, trial};
use crate::plan::{Plan, Setting, machine_cells};
use crate::spec::WorkloadSpec;
use crate::{Row, Spec, wrong_call};

pub(crate) struct WorkloadPlan<'a> {
    /// The caller's, which hide built-in ones of the same name.
    own: &'a [Workload<'a>],
    built_in: Vec<Workload<'static>>,
    settings: Vec<Setting>,
}

impl<'a> WorkloadPlan<'a> {
    pub(crate) fn new(whole: &Spec, spec: &WorkloadSpec, own: &'a [Workload<'a>]) -> Result<Self> {
        let mut plan = Self { own, built_in: built_in(), settings: Vec::new() };
        let workloads =
            spec.names.iter().map(|name| plan.find(name)).collect::<Result<Vec<_>>>()?;
        let is_taken = |key: &str| workloads.iter().any(|each| optional(each, spec).contains(&key));
        if let Some(key) = spec.given.iter().find(|key| !is_taken(key)) {
            let names = spec.names.join(" or ");
            return Err(wrong_call(format!("`{key}` is not a parameter of {names}")));
        }
        // Runs that differ only in a parameter that they don't use are made once.
        let mut seen = HashSet::new();
        let mut settings = Vec::new();
        for point in whole.points(workloads.len())? {
            for workload in &workloads {
                let setting = setting(workload, &optional(workload, spec), &point);
                if seen.insert(serde_json::to_string(&setting.parameters)?) {
                    settings.push(setting);
                }
            }
        }
        plan.settings = settings;
        Ok(plan)
    }

    fn find(&self, name: &str) -> Result<&Workload<'_>> {
        let all = || self.own.iter().chain(&self.built_in);
        all().find(|workload| workload.name == name).ok_or_else(|| {
            let help = suggest(name, all().map(|workload| workload.name.as_str()));
            wrong_call(format!("there is no workload `{name}`; {help}"))
        })
    }
}

impl Plan for WorkloadPlan<'_> {
    fn settings(&self) -> Vec<Setting> {
        self.settings.clone()
    }

    fn measure(&self, run: usize, alone: bool) -> Result<Row> {
        let setting = &self.settings[run];
        trial::measure(self.find(&setting.parameters.text("workload"))?, setting, alone)
    }
}

/// The parameters that `workload` has beyond those that all have.
fn optional<'s>(workload: &Workload, spec: &'s WorkloadSpec) -> Vec<&'s str> {
    match workload.takes {
        Some(keys) => keys.to_vec(),
        None => spec.given.iter().map(String::as_str).collect(),
    }
}

fn setting(workload: &Workload, optional: &[&str], point: &Row) -> Setting {
    let mut row = Row::default();
    row.set("workload", workload.name.as_str());
    row.set("label", workload.name.as_str());
    row.extend(&machine_cells(point));
    row.set("frames", point.whole("memory") / point.whole("page_size"));
    row.set("threads", point.whole("threads"));
    row.set("count", point.whole("count"));
    row.set("seed", point.whole("seed") + Spec::seed_offset(point));
    if let Some(replicate) = point.get(Spec::REPLICATE) {
        row.set(Spec::REPLICATE, replicate.clone());
    }
    optional.iter().for_each(|&key| row.set(key, point.get(key).cloned()));
    row.set("version", env!("CARGO_PKG_VERSION"));

    // `build` is a way to the answer. Any other parameter may be a part of the question.
    let of_data = ["count", "seed"].iter().chain(optional).filter(|&&key| key != "build");
    let data: String = of_data.map(|key| format!(" {key}={}", row.text(key))).collect();
    Setting { question: format!("{}{data}", workload.problem), parameters: row }
}
