//! From the runs of a figure to its lines.

use super::mean;
use super::quantity::value;
use crate::Row;
use crate::row::grouped;
use crate::spec::PlotSpec;

/// The runs at one step of a curve, which differ only in their seeds.
pub(super) struct Point {
    pub(super) runs: usize,
    pub(super) x: f64,
    /// The mean, like `x` and `bound`.
    pub(super) y: f64,
    /// The least and the most y.
    pub(super) range: [f64; 2],
    /// There is one only if y is the I/Os.
    pub(super) bound: Option<f64>,
    /// Whether the input of every run is larger than its M.
    pub(super) exceeds_memory: bool,
}

/// One algorithm's line in one figure.
pub(super) struct Curve {
    pub(super) label: String,
    /// In the order of x.
    pub(super) points: Vec<Point>,
    /// There is none if the runs have several, as when `auto` chooses anew at each point.
    pub(super) formula: Option<String>,
}

impl Point {
    fn new(rows: &[&Row], plot: &PlotSpec) -> Option<Self> {
        let all = |quantity| rows.iter().filter_map(move |row| value(row, quantity));
        let ys = || all(plot.y());
        Some(Self {
            runs: ys().count(),
            x: mean(all(&plot.x))?,
            y: mean(ys())?,
            range: [ys().reduce(f64::min)?, ys().reduce(f64::max)?],
            bound: mean(all("bound")).filter(|_| plot.y() == "io"),
            exceeds_memory: rows.iter().all(|row| row.whole("input_pages") > row.whole("frames")),
        })
    }
}

impl Curve {
    pub(super) fn bound(&self) -> Vec<(f64, f64)> {
        self.points.iter().filter_map(|point| Some((point.x, point.bound?))).collect()
    }
}

/// A curve for each label, with a point for each value of the parameter `along`.
pub(super) fn curves(rows: &[&Row], along: &str, plot: &PlotSpec) -> Vec<Curve> {
    // An option on the x axis is no part of a line's name.
    let label = |row: &&Row| match along.strip_prefix("set.") {
        Some(key) => row.text("label").replace(&format!(" {key}={}", row.text(along)), ""),
        None => row.text("label"),
    };
    let curve = |(label, rows): (String, Vec<&Row>)| {
        let formula = match &grouped(&rows, |row| row.text("bound_formula"))[..] {
            [(only, _)] => Some(only.clone()),
            _ => None,
        };
        let steps = grouped(rows, |row| row.text(along));
        let mut points =
            Vec::from_iter(steps.iter().filter_map(|(_, rows)| Point::new(rows, plot)));
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        Curve { label, points, formula }
    };
    grouped(rows.iter().copied(), label).into_iter().map(curve).collect()
}
