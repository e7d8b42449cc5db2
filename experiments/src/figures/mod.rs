//! The figures of an experiment: a measure against each varied parameter, and the split by phase.

mod curve;
mod fits;
mod logarithm;
mod phases;
mod quantity;

use anyhow::Result;

use crate::report::{Captioned, Figure, Plot, Report};
use crate::row::{grouped, is_size};
use crate::spec::{PlotSpec, Subject};
use crate::{Row, Spec};
use curve::{Curve, curves};
use quantity::value;
pub(crate) use quantity::why_empty;

/// The most figures of one kind, each for other values of the remaining parameters.
const MOST_PANELS: usize = 12;
/// An axis is logarithmic by default if its values span this factor.
const LOG_SPAN: f64 = 8.0;
const RATIO: &str = "io / bound";

impl Spec {
    /// The columns that tell the points of the grid apart.
    pub(crate) fn varied(&self) -> Vec<&str> {
        let varied = self.parameters.iter().filter(|each| each.varies());
        let has_queries = matches!(&self.subject, Subject::Joins(joins) if joins.queries.len() > 1);
        let query = has_queries.then_some("query");
        query.into_iter().chain(varied.map(|each| each.column.as_str())).collect()
    }

    /// The varied parameters and options that can be an x axis.
    fn scales(&self) -> Vec<&str> {
        let options = match &self.subject {
            Subject::Joins(joins) => &joins.options[..],
            Subject::Workloads(_) => &[],
        };
        let all = self.parameters.iter().chain(options);
        let scales =
            all.filter(|each| each.varies() && each.is_numeric() && !is_seed(&each.column));
        grouped(scales, |each| each.column.as_str()).into_iter().map(|(name, _)| name).collect()
    }

    fn is_of_joins(&self) -> bool {
        matches!(self.subject, Subject::Joins(_))
    }

    fn axis_label(&self, quantity: &str) -> String {
        match quantity {
            "io" if self.is_of_joins() => "I/Os of the join".into(),
            "count" if self.is_of_joins() => "N, rectangles in each input".into(),
            "count" => "N".into(),
            "memory" => "M, memory".into(),
            "page_size" => "b, page size".into(),
            _ => quantity::name(quantity),
        }
    }
}

fn is_seed(column: &str) -> bool {
    column.rsplit('.').next() == Some("seed")
}

/// The row's values in these columns, as in `count = 1000, memory = 1MiB`.
pub(crate) fn setting(row: &Row, columns: &[&str]) -> String {
    let present = columns.iter().filter(|column| row.get(column).is_some());
    let cells: Vec<_> = present.map(|column| format!("{column} = {}", row.shown(column))).collect();
    cells.join(", ")
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

fn spans_widely(values: impl Iterator<Item = f64> + Clone) -> bool {
    let least = values.clone().fold(f64::INFINITY, f64::min);
    least > 0.0 && values.fold(0.0, f64::max) >= least * LOG_SPAN
}

fn titled(title: &str, setting: &str) -> String {
    if setting.is_empty() { title.into() } else { format!("{title} ({setting})") }
}

fn note_left_out(report: &mut Report, panels: usize) {
    if panels > MOST_PANELS {
        report.paragraph(format!("These are {MOST_PANELS} of {panels}; the CSV has all runs."));
    }
}

impl PlotSpec {
    fn y(&self) -> &str {
        self.y.as_deref().unwrap_or("io")
    }

    fn title(&self) -> String {
        let usual = || format!("{} against {}", quantity::name(self.y()), self.x);
        self.title.clone().unwrap_or_else(usual)
    }

    fn is_log_y(&self, curves: &[Curve]) -> bool {
        let points = curves.iter().flat_map(|curve| &curve.points);
        let ys = points.flat_map(|point| [point.y].into_iter().chain(point.bound));
        // A run that fits in M may take no I/O, which must not flatten all the others.
        let ys = ys.filter(|&y| y > 0.0 || self.y() != "io");
        self.log_y.unwrap_or_else(|| spans_widely(ys))
    }

    /// The plot of I/Os ÷ bound that goes beside a plot of I/Os.
    fn ratio(&self) -> Self {
        Self {
            x: self.x.clone(),
            y: Some(RATIO.into()),
            title: self.title.as_ref().map(|title| format!("{title}: I/Os ÷ bound")),
            log_x: self.log_x,
            log_y: None,
        }
    }
}

pub(crate) struct Figures<'a> {
    spec: &'a Spec,
    rows: Vec<&'a Row>,
}

impl<'a> Figures<'a> {
    pub(crate) fn new(spec: &'a Spec, rows: &'a [Row]) -> Self {
        Self { spec, rows: rows.iter().filter(|row| row.is_ok()).collect() }
    }

    pub(crate) fn add_to(&self, report: &mut Report) -> Result<()> {
        let against = |x: &str| {
            // Threads are there to save time, not I/Os.
            let y = (x == "threads").then(|| "seconds".into());
            PlotSpec { x: x.into(), y, ..PlotSpec::default() }
        };
        let defaults: Vec<_> = self.spec.scales().into_iter().map(against).collect();
        for plot in if self.spec.plots.is_empty() { &defaults } else { &self.spec.plots } {
            self.add_plots(plot, report)?;
        }
        self.add_phases(report)
    }

    /// The parameter that changes along an x axis, which may be a column that follows from it.
    fn along<'x>(&'x self, x: &'x str) -> &'x str {
        let scales = self.spec.scales();
        match x {
            "relations" => "query",
            "frames" if scales.contains(&"memory") => "memory",
            _ if scales.contains(&x) || self.spec.varied().contains(&x) => x,
            _ => scales.first().copied().unwrap_or("query"),
        }
    }

    /// Groups `rows` by the varied parameters, but for seeds and those in `free`.
    fn panels(&self, rows: Vec<&'a Row>, free: &[&str]) -> Vec<(String, Vec<&'a Row>)> {
        let mut fixed = self.spec.varied();
        fixed.retain(|column| !free.contains(column) && !is_seed(column));
        grouped(rows, |row| setting(row, &fixed))
    }

    fn add_plots(&self, plot: &PlotSpec, report: &mut Report) -> Result<()> {
        let along = self.along(&plot.x);
        let has_both = |row: &&Row| value(row, &plot.x).and(value(row, plot.y())).is_some();
        let panels = self.panels(self.rows.iter().copied().filter(has_both).collect(), &[along]);
        if panels.is_empty() {
            return Ok(());
        }
        report.subheading(plot.title());
        let ratio = plot.ratio();
        for (setting, rows) in panels.iter().take(MOST_PANELS) {
            let measured = curves(rows, along, plot);
            let mut figures = vec![self.captioned(plot, setting, &measured)?];
            if plot.y() == "io" {
                figures.push(self.captioned(&ratio, setting, &curves(rows, along, &ratio))?);
            }
            report.add_row(figures);
            fits::add_table(report, &measured, plot);
            if plot.y() == "io" || plot.y().contains("bound") {
                logarithm::add_notes(report, rows);
            }
        }
        note_left_out(report, panels.len());
        Ok(())
    }

    fn captioned(&self, plot: &PlotSpec, setting: &str, curves: &[Curve]) -> Result<Captioned> {
        let mut sentences = Vec::new();
        match plot.y() {
            "io" => sentences.push("Dashed lines are bounds, without their constants."),
            RATIO => sentences.push("A level line means that the I/Os grow as the bound does."),
            _ => {}
        }
        if curves.iter().flat_map(|curve| &curve.points).any(|point| point.runs > 1) {
            sentences.push("A point is the mean over the seeds, with a bar from least to most.");
        }
        let has_zero = curves.iter().flat_map(|curve| &curve.points).any(|point| point.y <= 0.0);
        if has_zero && plot.is_log_y(curves) {
            sentences.push("Points at 0 or below are left out of the logarithmic axis.");
        }
        Ok(Captioned {
            stem: format!("{} {} {setting}", plot.y(), plot.x),
            figure: self.draw(plot, titled(&plot.title(), setting), curves)?,
            caption: sentences.join(" "),
        })
    }

    fn draw(&self, spec: &PlotSpec, title: String, curves: &[Curve]) -> Result<Figure> {
        let xs = curves.iter().flat_map(|curve| &curve.points).map(|point| point.x);
        let [x_label, y_label] = [spec.x.as_str(), spec.y()].map(|axis| self.spec.axis_label(axis));
        let mut plot = Plot::new(title, x_label, y_label)
            .bytes_x(is_size(&spec.x))
            .log_x(spec.log_x.unwrap_or_else(|| spans_widely(xs)))
            .log_y(spec.is_log_y(curves));
        for (at, curve) in curves.iter().enumerate() {
            plot = plot.series(&curve.label, curve.points.iter().map(|point| (point.x, point.y)));
            plot = plot.ranges(curve.points.iter().map(|point| (point.x, point.range)));
            let bound = curve.bound();
            if bound.is_empty() || curves[..at].iter().any(|earlier| earlier.bound() == bound) {
                continue;
            }
            plot = match &curve.formula {
                Some(formula) => plot.bound(formula, bound),
                None => plot.reference(format!("bounds of {}", curve.label), bound),
            };
        }
        plot.figure()
    }
}
