//! A claim's values over several seeds.

use anyhow::Result;
use serde::Serialize;

use super::claim::{Case, Claim, Ratio};
use super::selection::Columns;
use crate::experiment::Spec;

/// The runs of one seed.
pub(super) struct Replicate<'a> {
    /// `None` if the runs were not repeated, so that this is the only replicate.
    pub(super) seed: Option<u64>,
    runs: Vec<&'a dyn Columns>,
}

impl<'a> Replicate<'a> {
    /// A run on files alone was made once, and belongs to every seed.
    pub(super) fn split(runs: &[&'a dyn Columns], seeds: &[u64]) -> Vec<Self> {
        let seed_of = |run: &dyn Columns| run.get(Spec::REPLICATE)?.as_u64();
        if runs.iter().all(|&run| seed_of(run).is_none()) {
            return vec![Self { seed: None, runs: runs.to_vec() }];
        }
        let replicate = |&seed: &u64| {
            let own = runs.iter().filter(|&&run| seed_of(run).is_none_or(|own| own == seed));
            Self { seed: Some(seed), runs: own.copied().collect() }
        };
        seeds.iter().map(replicate).collect()
    }

    pub(super) fn sample(&'a self, claim: &Claim) -> Result<Sample<'a>> {
        let ratios = claim.ratios(&self.runs)?;
        let cases = claim.cases(&ratios)?;
        Ok(Sample { seed: self.seed, runs: &self.runs, ratios, cases })
    }
}

/// What the runs of one seed say about a claim.
pub(super) struct Sample<'a> {
    pub(super) seed: Option<u64>,
    pub(super) runs: &'a [&'a dyn Columns],
    pub(super) ratios: Vec<Ratio<'a>>,
    pub(super) cases: Vec<Case>,
}

/// One case over all seeds.
#[derive(Debug, Serialize)]
pub(super) struct Spread {
    pub(super) case: String,
    /// The median of `values`.
    pub(super) value: f64,
    pub(super) values: Vec<f64>,
}

impl Spread {
    /// All seeds have the same grid, and so the same cases in the same order.
    pub(super) fn of_cases(samples: &[Sample]) -> Vec<Self> {
        let spread = |(at, first): (usize, &Case)| {
            let value = |sample: &Sample| sample.cases.get(at).map_or(f64::NAN, |case| case.value);
            let values = Vec::from_iter(samples.iter().map(value));
            Self { case: first.case.clone(), value: median(&values), values }
        };
        samples[0].cases.iter().enumerate().map(spread).collect()
    }
}

/// What one selected run measured with each seed, and what that was divided by.
#[derive(Debug, Serialize)]
pub(super) struct Counts {
    case: String,
    measure: Vec<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    divisor: Vec<f64>,
}

impl Counts {
    pub(super) fn of_runs(claim: &Claim, samples: &[Sample]) -> Vec<Self> {
        let counts = |(at, first): (usize, &Ratio)| {
            let ratios = || samples.iter().filter_map(|sample| sample.ratios.get(at));
            Self {
                case: claim.case_name(first.run, ""),
                measure: ratios().map(|ratio| ratio.measure).collect(),
                divisor: ratios().filter_map(|ratio| ratio.divisor).collect(),
            }
        };
        samples[0].ratios.iter().enumerate().map(counts).collect()
    }
}

/// The lower middle value, so that it is one that was measured. NaN counts as the highest.
pub(super) fn median(values: &[f64]) -> f64 {
    let mut numbers = Vec::from_iter(values.iter().copied().filter(|value| !value.is_nan()));
    numbers.sort_by(f64::total_cmp);
    numbers.get(values.len().saturating_sub(1) / 2).copied().unwrap_or(f64::NAN)
}

/// The least and the most of those values that are numbers.
pub(super) fn range(values: &[f64]) -> [f64; 2] {
    [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick))
}
