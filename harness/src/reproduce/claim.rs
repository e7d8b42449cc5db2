//! A `[[claim]]` table, and the values that it takes from an experiment's runs.

use std::collections::BTreeMap;

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;

use super::figure::Figure;
use super::formula::evaluate;
use super::selection::{Columns, Selection};
use crate::report::fit;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Claim {
    #[serde(default)]
    pub(super) source: String,
    pub(super) claim: String,
    #[serde(default)]
    pub(super) published: String,
    pub(super) note: Option<String>,
    /// Shown only if the claim fails for some seed.
    pub(super) explanation: Option<String>,
    /// The inputs that must be the originals for the claim to be judged.
    #[serde(default)]
    pub(super) needs: Vec<String>,
    /// It rests on times, and so is judged only on request.
    #[serde(default)]
    pub(super) timed: bool,
    pub(super) plot: Option<Figure>,

    pub(super) measure: Option<String>,
    #[serde(default, rename = "where")]
    pub(super) selection: Selection,
    pub(super) except: Option<Selection>,
    #[serde(default)]
    pub(super) case: Vec<String>,
    pub(super) per: Option<String>,
    pub(super) against: Option<Selection>,
    #[serde(default)]
    pub(super) excess: bool,
    pub(super) figures: Option<BTreeMap<String, f64>>,
    #[serde(default)]
    pub(super) error: bool,

    pub(super) slope: Option<String>,
    pub(super) crossing: Option<String>,
    pub(super) summary: Option<Summary>,

    pub(super) at_least: Option<f64>,
    pub(super) above: Option<f64>,
    pub(super) at_most: Option<f64>,
    pub(super) below: Option<f64>,
    pub(super) share: Option<f64>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Summary {
    Least,
    Mean,
    Most,
}

/// A value that the limits apply to. It is NaN where a run was refused.
#[derive(Debug)]
pub(super) struct Case {
    pub(super) case: String,
    pub(super) value: f64,
}

/// A selected run with its measure, divided by all that the claim divides it by.
pub(super) struct Ratio<'a> {
    pub(super) run: &'a dyn Columns,
    pub(super) measure: f64,
    /// What `against` and `per` give.
    pub(super) divisor: Option<f64>,
    pub(super) value: f64,
}

impl Claim {
    pub(super) fn check(&self) -> Result<()> {
        let folds = [self.slope.is_some(), self.crossing.is_some(), self.summary.is_some()];
        ensure!(
            folds.iter().filter(|&&given| given).count() <= 1,
            "give only one of `slope`, `crossing` and `summary`"
        );
        ensure!(
            self.measure.is_some() || (self.limits().next().is_none() && self.plot.is_none()),
            "a limit or a plot needs a `measure`"
        );
        ensure!(
            self.share.is_none_or(|share| share > 0.0 && share <= 1.0),
            "`share` must be above 0 and at most 1"
        );
        Ok(())
    }

    /// Each limit in words, with its number.
    pub(super) fn limits(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let Self { at_least, above, at_most, below, .. } = *self;
        [("at least", at_least), ("above", above), ("at most", at_most), ("below", below)]
            .into_iter()
            .filter_map(|(words, limit)| Some((words, limit?)))
    }

    pub(super) fn admits(&self, value: f64) -> bool {
        self.at_least.is_none_or(|limit| value >= limit)
            && self.above.is_none_or(|limit| value > limit)
            && self.at_most.is_none_or(|limit| value <= limit)
            && self.below.is_none_or(|limit| value < limit)
    }

    /// Whether enough of one seed's cases are within the limits.
    pub(super) fn holds(&self, cases: &[Case]) -> bool {
        let held = cases.iter().filter(|case| self.admits(case.value)).count();
        held as f64 / cases.len() as f64 >= self.share.unwrap_or(1.0)
    }

    /// Whether it tells runs by the seed of an input, which another replicate would change.
    pub(super) fn names_a_seed(&self) -> bool {
        let selections = [Some(&self.selection), self.except.as_ref(), self.against.as_ref()];
        let selected = selections.into_iter().flatten().flat_map(Selection::columns);
        selected.chain(self.case.iter().map(String::as_str)).any(|name| name.ends_with(".seed"))
    }

    fn selects(&self, run: &dyn Columns) -> bool {
        self.selection.admits(run) && !self.except.as_ref().is_some_and(|except| except.admits(run))
    }

    /// Whether two runs are of the same case, but for what `against` sets, what `b` lacks, and the
    /// column `free`.
    pub(super) fn pairs(&self, a: &dyn Columns, b: &dyn Columns, free: &str) -> bool {
        let set =
            |column: &str| self.against.iter().flat_map(Selection::columns).any(|c| c == column);
        let agree = |column: &str| b.get(column).is_none_or(|value| a.get(column) == Some(value));
        self.case.iter().map(String::as_str).all(|c| c == free || set(c) || agree(c))
    }

    pub(super) fn ratios<'a>(&self, runs: &[&'a dyn Columns]) -> Result<Vec<Ratio<'a>>> {
        let Some(measure) = &self.measure else { return Ok(Vec::new()) };
        let mut ratios = Vec::new();
        for &run in runs.iter().filter(|&&run| self.selects(run)) {
            let key = Vec::from_iter(self.case.iter().map(|column| run.text(column))).join(", ");
            let figure = self.figures.as_ref().map_or(Some(&1.0), |figures| figures.get(&key));
            let Some(figure) = figure else { continue };
            let divisor = match (&self.against, &self.per) {
                (Some(against), per) => {
                    let rival =
                        |&other: &&dyn Columns| against.admits(other) && self.pairs(run, other, "");
                    let rivals = Vec::from_iter(runs.iter().copied().filter(rival));
                    ensure!(!rivals.is_empty(), "`against` selects no run for the case `{key}`");
                    let of = |rival| value(rival, per.as_ref().unwrap_or(measure));
                    let values = rivals.into_iter().map(of).collect::<Result<Vec<_>>>()?;
                    Some(values.into_iter().fold(f64::NAN, f64::min))
                }
                (None, Some(per)) => Some(value(run, per)?),
                (None, None) => None,
            };
            let measure = value(run, measure)?;
            let quotient = measure / divisor.unwrap_or(1.0);
            let ratio = if self.excess { quotient - 1.0 } else { quotient } / figure;
            let value = if self.error { (ratio - 1.0).abs() } else { ratio };
            ratios.push(Ratio { run, measure, divisor, value });
        }
        Ok(ratios)
    }

    /// The name of a run's case, leaving out one column.
    pub(super) fn case_name(&self, run: &dyn Columns, without: &str) -> String {
        let part = |column: &String| match (column.as_str(), run.text(column)) {
            ("label" | "query", text) => text,
            (column, text) => format!("{}={text}", column.trim_start_matches("set.")),
        };
        Vec::from_iter(self.case.iter().filter(|column| *column != without).map(part)).join(" ")
    }

    pub(super) fn cases(&self, ratios: &[Ratio]) -> Result<Vec<Case>> {
        if let Some(column) = self.slope.as_ref().or(self.crossing.as_ref()) {
            let mut curves = Curves::default();
            for &Ratio { run, value, .. } in ratios {
                let x = run.number(column).with_context(|| format!("`{column}` is no number"))?;
                curves.add(self.case_name(run, column), (x, value));
            }
            let fold = if self.slope.is_some() { slope } else { crossing };
            let curves = curves.sorted().filter(|(_, points)| points.len() > 1);
            return Ok(curves.map(|(case, points)| Case { case, value: fold(&points) }).collect());
        }
        let values = || ratios.iter().map(|ratio| ratio.value);
        let value = match self.summary.filter(|_| !ratios.is_empty()) {
            Some(_) if values().any(f64::is_nan) => f64::NAN,
            Some(Summary::Least) => values().fold(f64::INFINITY, f64::min),
            Some(Summary::Mean) => values().sum::<f64>() / ratios.len() as f64,
            Some(Summary::Most) => values().fold(f64::NEG_INFINITY, f64::max),
            None => {
                let case = |&Ratio { run, value, .. }: &Ratio| Case {
                    case: self.case_name(run, ""),
                    value,
                };
                return Ok(ratios.iter().map(case).collect());
            }
        };
        Ok(vec![Case { case: String::new(), value }])
    }
}

fn value(run: &dyn Columns, formula: &str) -> Result<f64> {
    if !run.ran() {
        return Ok(f64::NAN);
    }
    let lacks = |column| anyhow!("the runs of `{}` have no number `{column}`", run.text("label"));
    evaluate(formula, run).map_err(lacks)
}

/// Named lists of points, in the order in which the names first came.
#[derive(Default)]
pub(super) struct Curves(Vec<(String, Vec<(f64, f64)>)>);

impl Curves {
    pub(super) fn add(&mut self, name: String, point: (f64, f64)) {
        match self.0.iter_mut().find(|(known, _)| *known == name) {
            Some((_, points)) => points.push(point),
            None => self.0.push((name, vec![point])),
        }
    }

    /// Each with rising x, and no point twice.
    pub(super) fn sorted(self) -> impl Iterator<Item = (String, Vec<(f64, f64)>)> {
        self.0.into_iter().map(|(name, mut points)| {
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            points.dedup();
            (name, points)
        })
    }
}

fn slope(points: &[(f64, f64)]) -> f64 {
    let whole = points.iter().all(|&(x, y)| x > 0.0 && y > 0.0);
    fit(points).filter(|_| whole).map_or(f64::NAN, |fit| fit.slope)
}

/// The last x at which y passes 1, between two points on logarithmic axes.
fn crossing(points: &[(f64, f64)]) -> f64 {
    let between = |pair: &[(f64, f64)]| {
        let [(x0, y0), (x1, y1)] = [pair[0], pair[1]];
        ((y0 > 1.0) != (y1 > 1.0)).then(|| x0 * (x1 / x0).powf(y0.ln() / (y0 / y1).ln()))
    };
    points.windows(2).rev().find_map(between).unwrap_or(f64::NAN)
}
