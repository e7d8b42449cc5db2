//! The plot of the runs behind a claim.

use std::collections::HashSet;

use anyhow::Result;
use serde::Deserialize;

use super::claim::{Claim, Curves, Ratio};
use super::finding::{column_name, ratio_name};
use super::selection::Columns;
use crate::report::{Bars, Plot};

/// A claim's `plot`.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Figure {
    /// A column of numbers gives curves, and any other gives bars.
    x: String,
    title: Option<String>,
    /// Shows the claim's ratios in place of its measure.
    #[serde(default)]
    ratio: bool,
    #[serde(default)]
    log: bool,
    /// Shows the experiment's other runs too.
    #[serde(default)]
    all: bool,
}

/// What a curve or bar is named after: the first of these that tells them all apart.
#[derive(Clone, Copy)]
enum Naming {
    Case,
    Label,
    Both,
}

impl Figure {
    pub(super) fn svg(
        &self,
        title: &str,
        claim: &Claim,
        ratios: &[Ratio],
        runs: &[&dyn Columns],
    ) -> Result<String> {
        let (title, measure) = (self.title.as_deref().unwrap_or(title), claim.measure.as_deref());
        let measure = measure.unwrap_or_default();
        let (y_label, mut points) = if self.ratio {
            (ratio_name(claim, measure), ratios.to_vec())
        } else {
            let shown = runs.iter().filter(|&&run| self.all || self.shows(claim, ratios, run));
            let point = |&run| Some((run, Columns::number(run, measure)?));
            (column_name(measure), shown.filter_map(point).collect())
        };
        points.retain(|&(run, y)| run.ran() && y.is_finite());
        let tells_apart = |naming: &Naming| {
            let mut seen = HashSet::new();
            let place = |&(run, _): &Ratio| (self.series(*naming, claim, run), run.text(&self.x));
            points.iter().map(place).all(|place| seen.insert(place))
        };
        let naming = [Naming::Case, Naming::Label].into_iter().find(tells_apart);
        let series = |run: &dyn Columns| self.series(naming.unwrap_or(Naming::Both), claim, run);
        if points.iter().any(|(run, _)| run.number(&self.x).is_none()) {
            let bar = |bars: Bars, &(run, y): &Ratio| {
                let name = format!("{} {}", run.text(&self.x), series(run));
                bars.bar(name.trim(), [(y_label.as_str(), y)])
            };
            return points.iter().fold(Bars::new(title, &y_label), bar).svg();
        }

        let per = claim.per.as_ref().filter(|_| !self.ratio && claim.against.is_none());
        let (mut curves, mut references) = (Curves::default(), Curves::default());
        for &(run, y) in &points {
            let x = run.number(&self.x).unwrap_or_default();
            curves.add(series(run), (x, y));
            if let Some(reference) = per.and_then(|per| run.number(per)) {
                references.add(series(run), (x, reference));
            }
        }
        let mut plot =
            Plot::new(title, column_name(&self.x), &y_label).log_x(self.log).log_y(self.log);
        let references = Vec::from_iter(references.sorted());
        for (name, points) in curves.sorted() {
            plot = plot.series(if name.is_empty() { &y_label } else { &name }, points);
            if let Some(((_, points), per)) = references.iter().find(|(of, _)| *of == name).zip(per)
            {
                plot = plot.reference(column_name(per), points.iter().copied());
            }
        }
        plot.svg()
    }

    fn series(&self, naming: Naming, claim: &Claim, run: &dyn Columns) -> String {
        // A varied option is part of the label, but not of the curve that runs along it.
        let varied = format!(" {}={}", self.x.trim_start_matches("set."), run.text(&self.x));
        let (label, case) = (run.text("label").replace(&varied, ""), claim.case_name(run, &self.x));
        match naming {
            Naming::Case => case,
            Naming::Label => label,
            Naming::Both => format!("{label} {case}"),
        }
    }

    /// Whether `run` is on a curve that the claim reads, at any x.
    fn shows(&self, claim: &Claim, ratios: &[Ratio], run: &dyn Columns) -> bool {
        let free = if run.number(&self.x).is_some() { self.x.as_str() } else { "" };
        let rival = claim.against.as_ref().is_some_and(|against| against.admits(run));
        (rival || claim.selection.admits_but_for(free, run))
            && (ratios.iter()).any(|&(of, _)| claim.pairs(of, run, free))
    }
}
