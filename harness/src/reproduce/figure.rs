//! The plot of the runs behind a claim.

use std::collections::HashSet;

use anyhow::Result;
use serde::Deserialize;

use super::claim::{Claim, Curves, Ratio};
use super::formula::{self, evaluate};
use super::selection::Columns;
use super::spread::{Sample, median, range};
use super::wording::ratio_name;
use crate::report::{self, Bars, Plot};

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

/// A run of the first seed, with the values of that run under all seeds.
struct Point<'a> {
    run: &'a dyn Columns,
    ys: Vec<f64>,
}

impl Figure {
    /// Draws the median over the seeds, and on curves also the least and the most.
    pub(super) fn draw(
        &self,
        title: &str,
        claim: &Claim,
        samples: &[Sample],
    ) -> Result<report::Figure> {
        let title = self.title.as_deref().unwrap_or(title);
        let measure = claim.measure.as_deref().unwrap_or_default();
        let y_label = if self.ratio { ratio_name(claim, measure) } else { formula::name(measure) };
        let points = self.points(claim, samples);
        let tells_apart = |naming: &Naming| {
            let mut seen = HashSet::new();
            let place = |&Point { run, .. }| (self.series(*naming, claim, run), run.text(&self.x));
            points.iter().map(place).all(|place| seen.insert(place))
        };
        let naming = [Naming::Case, Naming::Label].into_iter().find(tells_apart);
        let series = |run: &dyn Columns| self.series(naming.unwrap_or(Naming::Both), claim, run);
        if points.iter().any(|point| point.run.number(&self.x).is_none()) {
            let bar = |bars: Bars, Point { run, ys }: &Point| {
                let name = format!("{} {}", run.text(&self.x), series(*run));
                bars.bar(name.trim(), [(y_label.as_str(), median(ys))])
            };
            return points.iter().fold(Bars::new(title, &y_label), bar).figure();
        }

        let per = claim.per.as_ref().filter(|_| !self.ratio && claim.against.is_none());
        let x_of = |point: &Point| point.run.number(&self.x).unwrap_or_default();
        let mut curves = Curves::default();
        for point in &points {
            curves.add(series(point.run), (x_of(point), median(&point.ys)));
        }
        let mut plot =
            Plot::new(title, formula::name(&self.x), &y_label).log_x(self.log).log_y(self.log);
        for (name, medians) in curves.sorted() {
            let own = || points.iter().filter(|point| series(point.run) == name);
            plot = plot.series(if name.is_empty() { &y_label } else { &name }, medians);
            plot = plot.ranges(own().map(|point| (x_of(point), range(&point.ys))));
            if let Some(per) = per {
                let reference = |point: &Point| Some((x_of(point), evaluate(per, point.run).ok()?));
                plot = plot.reference(formula::name(per), own().filter_map(reference));
            }
        }
        plot.figure()
    }

    fn points<'a>(&self, claim: &Claim, samples: &[Sample<'a>]) -> Vec<Point<'a>> {
        let first = &samples[0];
        let mut points = Vec::new();
        if self.ratio {
            for (at, ratio) in first.ratios.iter().enumerate() {
                let ys = samples.iter().filter_map(|sample| Some(sample.ratios.get(at)?.value));
                points.push(Point { run: ratio.run, ys: ys.collect() });
            }
        } else {
            let measure = claim.measure.as_deref().unwrap_or_default();
            for (at, &run) in first.runs.iter().enumerate() {
                if self.all || self.shows(claim, &first.ratios, run) {
                    let y = |sample: &Sample| evaluate(measure, *sample.runs.get(at)?).ok();
                    points.push(Point { run, ys: samples.iter().filter_map(y).collect() });
                }
            }
        }
        points.retain(|point| median(&point.ys).is_finite());
        points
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
            && (ratios.iter()).any(|ratio| claim.pairs(ratio.run, run, free))
    }
}
