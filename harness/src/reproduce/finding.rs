//! A claim's verdict over the seeds.

use serde::Serialize;

use super::Study;
use super::claim::Claim;
use super::spread::{Counts, Sample, Spread};
use super::wording;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Verdict {
    Reproduced,
    Differs,
    NotComparable,
    DependsOnSeed,
}

impl Verdict {
    pub(super) const ALL: [Self; 4] =
        [Self::Reproduced, Self::Differs, Self::NotComparable, Self::DependsOnSeed];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Reproduced => "reproduced",
            Self::Differs => "differs",
            Self::NotComparable => "not-comparable",
            Self::DependsOnSeed => "depends-on-seed",
        }
    }
}

/// An entry of `claims.json`.
#[derive(Debug, Serialize)]
pub(super) struct Finding {
    pub(super) paper: String,
    pub(super) experiment: String,
    pub(super) source: String,
    pub(super) claim: String,
    pub(super) published: String,
    pub(super) measured: String,
    pub(super) tolerance: String,
    pub(super) verdict: Verdict,
    pub(super) note: String,
    pub(super) spread: String,
    seeds: Vec<u64>,
    /// The seeds with which the claim is within its limits.
    holds_for: Vec<u64>,
    cases: Vec<Spread>,
    counts: Vec<Counts>,
}

impl Finding {
    /// A claim that was not measured, for this reason if it is not the claim's own.
    pub(super) fn unmeasured(study: &Study, claim: &Claim, reason: Option<&str>) -> Self {
        let notes = [claim.note.as_deref(), reason].into_iter().flatten();
        Self {
            paper: study.paper.clone(),
            experiment: study.name.clone(),
            source: claim.source.clone(),
            claim: claim.claim.clone(),
            published: claim.published.clone(),
            measured: "not measured".into(),
            tolerance: wording::tolerance(claim),
            verdict: Verdict::NotComparable,
            note: Vec::from_iter(notes).join(" "),
            spread: String::new(),
            seeds: Vec::new(),
            holds_for: Vec::new(),
            cases: Vec::new(),
            counts: Vec::new(),
        }
    }

    /// Judges each sample by itself. There is at least one.
    pub(super) fn new(study: &Study, claim: &Claim, measure: &str, samples: &[Sample]) -> Self {
        let missing = claim.needs.iter().filter(|name| !study.supplied.contains(name));
        let missing = Vec::from_iter(missing.map(String::as_str));
        let comparable = claim.limits().next().is_some() && missing.is_empty();
        let holds = |sample: &&Sample| comparable && claim.holds(&sample.cases);
        let holding = Vec::from_iter(samples.iter().filter(holds));
        let verdict = match holding.len() {
            _ if !comparable => Verdict::NotComparable,
            0 => Verdict::Differs,
            count if count == samples.len() => Verdict::Reproduced,
            _ => Verdict::DependsOnSeed,
        };

        let lacking = (!missing.is_empty())
            .then(|| format!("Measured on stand-ins for {}.", missing.join(", ")));
        let fails = matches!(verdict, Verdict::Differs | Verdict::DependsOnSeed);
        let explanation = claim.explanation.clone().filter(|_| fails);
        let notes = [claim.note.clone(), lacking, explanation].into_iter().flatten();

        let cases = Spread::of_cases(samples);
        let mut spread = String::new();
        if verdict == Verdict::DependsOnSeed {
            spread += &format!("holds for {} of {} seeds; ", holding.len(), samples.len());
        }
        if samples.len() > 1 {
            spread += &wording::spread(claim, &cases);
        }
        let quantity = wording::quantity(claim, measure);
        Self {
            measured: format!("{quantity}: {}", wording::medians(claim, &cases)),
            verdict,
            note: Vec::from_iter(notes).join(" "),
            spread,
            seeds: samples.iter().filter_map(|sample| sample.seed).collect(),
            holds_for: holding.iter().filter_map(|sample| sample.seed).collect(),
            cases,
            counts: Counts::of_runs(claim, samples),
            ..Self::unmeasured(study, claim, None)
        }
    }
}
