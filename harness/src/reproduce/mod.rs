//! Judging published claims by experiments.
//!
//! A spec is an [experiment](crate::experiment) with `[[claim]]` tables. Each selects runs, turns
//! them into values, and gives the limits within which those count as reproduced.

mod claim;
mod figure;
mod finding;
mod pages;
mod reduction;
mod selection;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use outcore_algorithms::Registry;
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::console::{Console, printable};
use crate::experiment::{Experiment, Results, Spec};
use claim::Claim;
use finding::Finding;
pub(crate) use pages::{tally, write};
use reduction::Graphs;
use selection::Columns;

/// The parts of a spec that are not the experiment engine's.
#[derive(Deserialize)]
struct Header {
    title: Option<String>,
    #[serde(default)]
    description: String,
    #[serde(default)]
    claim: Vec<Claim>,
    #[serde(default)]
    inputs: BTreeMap<String, IgnoredAny>,
    reduction: Option<Graphs>,
    quick: Option<Quick>,
}

#[derive(Deserialize)]
struct Quick {
    reduction: Option<Graphs>,
}

enum Work {
    Joins(Box<Spec>),
    Reduction(Graphs),
}

/// One spec, read and ready to run.
pub(crate) struct Study {
    paper: String,
    name: String,
    title: String,
    description: String,
    claims: Vec<Claim>,
    inputs: Vec<String>,
    supplied: Vec<String>,
    quick: bool,
    work: Work,
}

/// What a study found.
pub(crate) struct Outcome {
    study: Study,
    results: Option<Results>,
    findings: Vec<Finding>,
    /// The SVG of each claim that has a plot, with its number in the spec and its caption.
    figures: Vec<(usize, String, String)>,
}

impl Study {
    /// `None` if it has no part in a quick run. `spec` reads the same text for the engine.
    pub(crate) fn new(
        [paper, name]: [&str; 2],
        text: &str,
        quick: bool,
        spec: impl FnOnce() -> Result<Spec>,
    ) -> Result<Option<Self>> {
        let header: Header = toml::from_str(text)?;
        ensure!(!header.claim.is_empty(), "it has no [[claim]]");
        for (number, claim) in (1..).zip(&header.claim) {
            claim.check().with_context(|| format!("claim {number}"))?;
        }
        let graphs = match header.quick {
            None if quick => return Ok(None),
            Some(smaller) if quick => smaller.reduction.or(header.reduction),
            _ => header.reduction,
        };
        Ok(Some(Self {
            paper: paper.into(),
            name: name.into(),
            title: header.title.unwrap_or_else(|| name.into()),
            description: header.description,
            claims: header.claim,
            inputs: header.inputs.into_keys().collect(),
            supplied: Vec::new(),
            quick,
            work: match graphs {
                Some(graphs) => Work::Reduction(graphs),
                None => Work::Joins(spec()?.into()),
            },
        }))
    }

    /// The names that [`with_files`](Self::with_files) looks for.
    pub(crate) fn inputs(&self) -> &[String] {
        &self.inputs
    }

    /// Puts files in place of the generated inputs of those names.
    pub(crate) fn with_files(mut self, files: &[(String, PathBuf)]) -> Self {
        for (name, path) in files.iter().filter(|(name, _)| self.inputs.contains(name)) {
            if let Work::Joins(spec) = self.work {
                self.work = Work::Joins(spec.with_file(name, path).into());
            }
            self.supplied.push(name.clone());
        }
        self
    }

    pub(crate) fn run(self, registry: &Registry, jobs: usize, console: Console) -> Result<Outcome> {
        let name = printable(&format!("{}/{}", self.paper, self.name));
        let started = std::time::Instant::now();
        let outcome = self.judged(registry, jobs, console).context(name.clone())?;
        let seconds = started.elapsed().as_secs_f64();
        console.tell(format_args!("{name}: {} in {seconds:.1} s", tally([&outcome])));
        Ok(outcome)
    }

    fn judged(self, registry: &Registry, jobs: usize, console: Console) -> Result<Outcome> {
        let (results, reductions) = match &self.work {
            Work::Joins(spec) => {
                let experiment = Experiment::new(spec, registry).jobs(jobs);
                let results = experiment.progress(!console.quiet).run()?;
                results.check()?;
                (Some(results), Vec::new())
            }
            Work::Reduction(graphs) => (None, graphs.run()?),
        };
        let joins = results.iter().flat_map(Results::rows).map(|run| run as &dyn Columns);
        let runs = Vec::from_iter(joins.chain(reductions.iter().map(|run| run as &dyn Columns)));
        let (mut findings, mut figures) = (Vec::new(), Vec::new());
        for (number, claim) in (1..).zip(&self.claims) {
            let judged = self.judge(claim, &runs).with_context(|| format!("claim {number}"))?;
            let Some((finding, svg)) = judged else { continue };
            let caption = format!("{} {} ({})", claim.source, claim.claim, finding.verdict.name());
            figures.extend(svg.map(|svg| (number, svg, caption)));
            findings.push(finding);
        }
        Ok(Outcome { study: self, results, findings, figures })
    }

    /// `None` if the claim is about runs that a quick run leaves out.
    fn judge(
        &self,
        claim: &Claim,
        runs: &[&dyn Columns],
    ) -> Result<Option<(Finding, Option<String>)>> {
        let ratios = claim.ratios(runs)?;
        let cases = claim.cases(&ratios)?;
        if cases.is_empty() && claim.measure.is_some() {
            ensure!(self.quick, "`where` and `figures` select too few runs to judge it");
            return Ok(None);
        }
        let svg = claim.plot.as_ref().map(|plot| plot.svg(&self.title, claim, &ratios, runs));
        let missing = claim.needs.iter().filter(|name| !self.supplied.contains(name));
        let missing = Vec::from_iter(missing.map(String::as_str));
        let finding = Finding::new([&self.paper, &self.name], claim, cases, &missing);
        Ok(Some((finding, svg.transpose()?)))
    }
}
