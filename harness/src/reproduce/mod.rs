//! Judging published claims by experiments.
//!
//! A spec is an [experiment](crate::experiment) with `[[claim]]` tables. Each selects runs, turns
//! them into values, and gives the limits within which those count as reproduced. The experiment is
//! repeated with several seeds, and each seed's runs are judged by themselves.

mod claim;
mod figure;
mod finding;
mod formula;
mod pages;
mod reduction;
mod segments;
mod selection;
mod spread;
mod wording;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use outcore_algorithms::Registry;
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::console::{Console, printable};
use crate::experiment::{Experiment, Results, Spec};
use crate::report::Figure;
use claim::Claim;
use finding::Finding;
pub(crate) use pages::{tally, write};
use reduction::Graphs;
pub(crate) use segments::write_segments;
use selection::Columns;
use spread::Replicate;

/// How the studies are run.
pub(crate) struct Settings {
    /// At least one.
    pub(crate) seeds: Vec<u64>,
    /// Whether to judge the claims that rest on times.
    pub(crate) timed: bool,
    pub(crate) jobs: usize,
    pub(crate) console: Console,
}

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
    /// Empty if the runs were not repeated.
    seeds: Vec<u64>,
    findings: Vec<Finding>,
    /// The SVG of each claim that has a plot, with its number in the spec and its caption.
    figures: Vec<(usize, Figure, String)>,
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

    pub(crate) fn run(self, registry: &Registry, settings: &Settings) -> Result<Outcome> {
        let name = printable(&format!("{}/{}", self.paper, self.name));
        let started = std::time::Instant::now();
        let outcome = self.judged(registry, settings).context(name.clone())?;
        let seconds = started.elapsed().as_secs_f64();
        settings.console.tell(format_args!("{name}: {} in {seconds:.1} s", tally([&outcome])));
        Ok(outcome)
    }

    fn judged(self, registry: &Registry, settings: &Settings) -> Result<Outcome> {
        let (results, reductions) = match &self.work {
            Work::Joins(spec) => {
                let mut spec = Spec::clone(spec);
                if !self.claims.iter().any(Claim::names_a_seed) {
                    spec = spec.with_replicates(&settings.seeds);
                }
                let experiment = Experiment::new(&spec, registry).jobs(settings.jobs);
                let results = experiment.progress(!settings.console.quiet).run()?;
                results.check()?;
                (Some(results), Vec::new())
            }
            Work::Reduction(graphs) => (None, graphs.run()?),
        };
        let joins = results.iter().flat_map(Results::rows).map(|run| run as &dyn Columns);
        let runs = Vec::from_iter(joins.chain(reductions.iter().map(|run| run as &dyn Columns)));
        let replicates = Replicate::split(&runs, &settings.seeds);
        let mut findings = Vec::new();
        let mut figures = Vec::new();
        for (number, claim) in (1..).zip(&self.claims) {
            let judged = self.judge(claim, &replicates, settings.timed);
            let judged = judged.with_context(|| format!("claim {number}"))?;
            let Some((finding, figure)) = judged else { continue };
            let caption = format!("{} {} ({})", claim.source, claim.claim, finding.verdict.name());
            figures.extend(figure.map(|figure| (number, figure, caption)));
            findings.push(finding);
        }
        let seeds = replicates.iter().filter_map(|replicate| replicate.seed).collect();
        Ok(Outcome { study: self, results, seeds, findings, figures })
    }

    /// `None` if the claim is about runs that a quick run leaves out.
    fn judge(
        &self,
        claim: &Claim,
        replicates: &[Replicate],
        timed: bool,
    ) -> Result<Option<(Finding, Option<Figure>)>> {
        let Some(measure) = &claim.measure else {
            return Ok(Some((Finding::unmeasured(self, claim, None), None)));
        };
        let samples = replicates.iter().map(|replicate| replicate.sample(claim));
        let samples = samples.collect::<Result<Vec<_>>>()?;
        if samples[0].cases.is_empty() {
            ensure!(self.quick, "`where` and `figures` select too few runs to judge it");
            return Ok(None);
        }
        if claim.timed && !timed {
            let reason = Some("It rests on times, and is judged only with --timed.");
            return Ok(Some((Finding::unmeasured(self, claim, reason), None)));
        }
        let figure = claim.plot.as_ref().map(|plot| plot.draw(&self.title, claim, &samples));
        Ok(Some((Finding::new(self, claim, measure, &samples), figure.transpose()?)))
    }
}
