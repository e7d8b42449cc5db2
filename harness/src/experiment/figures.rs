//! The figures of an experiment: a measure against each varied parameter, and the split by phase.

use anyhow::Result;

use super::row::{grouped, is_size};
use super::spec::PlotSpec;
use super::{Row, Spec};
use crate::report::{Bars, Plot, Report, fit, rounded};

/// The most figures of one kind, each for other values of the remaining parameters.
const MOST_PANELS: usize = 12;
/// An axis is logarithmic by default if its values span this factor.
const LOG_SPAN: f64 = 8.0;

type Points = Vec<(f64, f64)>;

impl Spec {
    /// The columns that tell the points of the grid apart.
    pub(super) fn varied(&self) -> Vec<&str> {
        let varied = self.parameters.iter().filter(|each| each.varies());
        let query = (self.queries.len() > 1).then_some("query");
        query.into_iter().chain(varied.map(|each| each.column.as_str())).collect()
    }

    /// The varied parameters and options that can be an x axis.
    fn scales(&self) -> Vec<&str> {
        let all = self.parameters.iter().chain(&self.options);
        let scales =
            all.filter(|each| each.varies() && each.is_numeric() && !is_seed(&each.column));
        grouped(scales, |each| each.column.as_str()).into_iter().map(|(name, _)| name).collect()
    }
}

fn is_seed(column: &str) -> bool {
    column.rsplit('.').next() == Some("seed")
}

/// The row's values in these columns, as in `count = 1000, memory = 1MiB`.
pub(super) fn setting(row: &Row, columns: &[&str]) -> String {
    let present = columns.iter().filter(|column| row.get(column).is_some());
    let cells: Vec<_> = present.map(|column| format!("{column} = {}", row.shown(column))).collect();
    cells.join(", ")
}

fn axis_label(column: &str) -> &str {
    match column {
        "io" => "I/Os of the join",
        "count" => "N, rectangles in each input",
        "memory" => "M, memory",
        "page_size" => "b, page size",
        "cpu_seconds" => "CPU time in seconds",
        "modelled_seconds" => "modelled time in seconds",
        _ => column.trim_start_matches("details.").trim_start_matches("set."),
    }
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

fn mean_of(rows: &[&Row], column: &str) -> Option<f64> {
    mean(rows.iter().filter_map(|row| row.number(column)))
}

fn spans_widely(values: impl Iterator<Item = f64> + Clone) -> bool {
    let least = values.clone().fold(f64::INFINITY, f64::min);
    least > 0.0 && values.fold(0.0, f64::max) >= least * LOG_SPAN
}

fn titled(title: &str, setting: &str) -> String {
    if setting.is_empty() { title.into() } else { format!("{title} ({setting})") }
}

/// One algorithm's line in one figure.
struct Curve {
    label: String,
    points: Points,
    /// Its bound at the same x, if y is its I/Os.
    bound: Points,
    formula: String,
}

pub(super) struct Figures<'a> {
    spec: &'a Spec,
    rows: Vec<&'a Row>,
}

impl<'a> Figures<'a> {
    pub(super) fn new(spec: &'a Spec, rows: &'a [Row]) -> Self {
        Self { spec, rows: rows.iter().filter(|row| row.is_ok()).collect() }
    }

    pub(super) fn add_to(&self, report: &mut Report) -> Result<()> {
        let against = |x: &str| PlotSpec { x: x.into(), ..PlotSpec::default() };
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
        let (x, y) = (plot.x.as_str(), plot.y.as_deref().unwrap_or("io"));
        let along = self.along(x);
        let has_both = |row: &&Row| row.number(x).is_some() && row.number(y).is_some();
        let panels = self.panels(self.rows.iter().copied().filter(has_both).collect(), &[along]);
        if panels.is_empty() {
            return Ok(());
        }
        let measure = if y == "io" { "I/Os" } else { axis_label(y) };
        let title = plot.title.clone().unwrap_or_else(|| format!("{measure} against {x}"));
        report.subheading(&title);
        let mut caption = String::from(if y == "io" { "Dashed lines are bounds." } else { "" });
        if self.spec.varied().into_iter().any(|column| is_seed(column) && column != along) {
            caption += " Each point is the mean over the seeds.";
        }
        for (setting, rows) in panels.iter().take(MOST_PANELS) {
            let curves = curves(rows, along, x, y);
            let figure = draw(plot, titled(&title, setting), &curves, y)?;
            report.figure(&format!("{y} {x} {setting}"), figure, &caption);
            add_fits(report, &curves, x);
        }
        note_left_out(report, panels.len());
        Ok(())
    }

    /// Shows the split at the last value of each numeric parameter at which any run finished.
    fn add_phases(&self, report: &mut Report) -> Result<()> {
        let mut scales = self.spec.scales();
        scales.retain(|column| !column.starts_with("set."));
        let panels = self.panels(self.rows.clone(), &scales);
        if !panels.is_empty() {
            report.subheading("I/Os by phase");
        }
        for (_, rows) in panels.iter().take(MOST_PANELS) {
            let Some((setting, rows)) = self.panels(rows.clone(), &[]).pop() else { continue };
            let mut bars = Bars::new(titled("I/Os by phase", &setting), "I/Os");
            for (label, rows) in grouped(rows, |row| row.text("label")) {
                bars = bars.bar(label, phase_split(&rows));
            }
            let caption = "Trees that were built beforehand are not counted.";
            report.figure(&format!("phases {setting}"), bars.svg()?, caption);
        }
        note_left_out(report, panels.len());
        Ok(())
    }
}

fn note_left_out(report: &mut Report, panels: usize) {
    if panels > MOST_PANELS {
        report.paragraph(format!("These are {MOST_PANELS} of {panels}; the CSV has all runs."));
    }
}

fn curves(rows: &[&Row], along: &str, x: &str, y: &str) -> Vec<Curve> {
    // An option on the x axis is no part of a line's name.
    let label = |row: &&Row| match along.strip_prefix("set.") {
        Some(key) => row.text("label").replace(&format!(" {key}={}", row.text(along)), ""),
        None => row.text("label"),
    };
    let curve = |(label, rows): (String, Vec<&Row>)| {
        // `auto` may choose another algorithm at each point.
        let formula = match &grouped(&rows, |row| row.text("bound_formula"))[..] {
            [(only, _)] => only.clone(),
            _ => format!("bounds of {label}"),
        };
        let steps = grouped(rows, |row| row.text(along));
        let points = |y: &str| -> Points {
            steps.iter().filter_map(|(_, rows)| mean_of(rows, x).zip(mean_of(rows, y))).collect()
        };
        let bound = if y == "io" { points("bound") } else { Vec::new() };
        Curve { label, points: points(y), bound, formula }
    };
    grouped(rows.iter().copied(), label).into_iter().map(curve).collect()
}

fn draw(spec: &PlotSpec, title: String, curves: &[Curve], y: &str) -> Result<String> {
    let points = curves.iter().flat_map(|curve| curve.points.iter().chain(&curve.bound));
    let mut plot = Plot::new(title, axis_label(&spec.x), axis_label(y))
        .bytes_x(is_size(&spec.x))
        .log_x(spec.log_x.unwrap_or_else(|| spans_widely(points.clone().map(|point| point.0))))
        .log_y(spec.log_y.unwrap_or_else(|| spans_widely(points.clone().map(|point| point.1))));
    for (at, curve) in curves.iter().enumerate() {
        plot = plot.series(&curve.label, curve.points.iter().copied());
        let is_drawn = curves[..at].iter().any(|earlier| earlier.bound == curve.bound);
        if !curve.bound.is_empty() && !is_drawn {
            plot = plot.reference(&curve.formula, curve.bound.iter().copied());
        }
    }
    plot.svg()
}

fn add_fits(report: &mut Report, curves: &[Curve], x: &str) {
    let law = format!("c in c·{x}^slope");
    let mut header = vec!["algorithm", "log-log slope", &law, "I/Os ÷ bound", "bound"];
    header.truncate(if curves.iter().all(|curve| curve.bound.is_empty()) { 3 } else { 5 });
    let line = |curve: &Curve| {
        let fit = fit(&curve.points);
        let ratios = curve.points.iter().zip(&curve.bound).map(|(io, bound)| (io.1 / bound.1).ln());
        let constant = mean(ratios.filter(|ratio| ratio.is_finite())).map(f64::exp);
        let cells = [
            curve.label.clone(),
            fit.map(|fit| format!("{:.2}", fit.slope)).unwrap_or_default(),
            fit.map(|fit| rounded(fit.constant)).unwrap_or_default(),
            constant.map(|constant| format!("{constant:.2}")).unwrap_or_default(),
            curve.formula.clone(),
        ];
        cells[..header.len()].to_vec()
    };
    report.table(&header, curves.iter().map(line));
}

/// The mean I/Os of each phase and each part of one, where a phase stands for what its parts leave.
fn phase_split(rows: &[&Row]) -> Vec<(String, f64)> {
    let names = rows.iter().flat_map(|row| row.columns()).filter_map(|c| c.strip_prefix("phase."));
    let names = grouped(names.filter(|name| name.matches('.').count() < 2), |name| *name);
    let ios = |name: &str| {
        let column = format!("phase.{name}");
        mean(rows.iter().map(|row| row.number(&column).unwrap_or(0.0))).unwrap_or(0.0)
    };
    let own = |name: &str| {
        let is_part = |other: &&str| other.split_once('.').is_some_and(|(of, _)| of == name);
        let parts: f64 = names.iter().map(|(other, _)| *other).filter(is_part).map(ios).sum();
        (name.replace('.', ": "), ios(name) - parts)
    };
    names.iter().map(|(name, _)| own(name)).collect()
}
