//! The table under a plot: a power law for each curve, and the constant that its bound hides.
//!
//! Only points at which the input exceeds M are fitted. Below that an algorithm works in memory,
//! and the step from one regime to the other would pass for a steep slope.

use outcore_storage::Bytes;

use super::curve::{Curve, Point};
use super::mean;
use crate::report::{Report, Script, Text, fit, rounded};
use crate::row::is_size;
use crate::spec::PlotSpec;

/// A line through fewer points than this says little.
const LEAST_POINTS: usize = 4;
/// A curve is no power law if the slopes of its first and its last step differ by more than this.
const STEADY_WITHIN: f64 = 0.25;

const HEADER: [&str; 4] = ["algorithm", "fitted on", "log-log slope", "fit"];
const HEADER_OF_BOUNDS: [&str; 3] = ["slope of the bound", "I/Os ÷ bound", "bound"];

pub(super) fn add_table(report: &mut Report, curves: &[Curve], plot: &PlotSpec) {
    let has_bounds = plot.y() == "io";
    let mut header = HEADER.to_vec();
    if has_bounds {
        header.extend(HEADER_OF_BOUNDS);
    }
    let line = |curve: &Curve| {
        let mut cells = vec![Text::plain(&curve.label)];
        cells.extend(fitted(curve, &plot.x));
        cells.resize(header.len(), Text::default());
        if has_bounds && let Some(formula) = &curve.formula {
            cells[header.len() - 1] = Text::formula(formula);
        }
        cells
    };
    report.table_with_formulae(&header, curves.iter().map(line).collect());
    for note in curves.iter().filter_map(unsteady_slope) {
        report.paragraph(note);
    }
}

fn points_to_fit(curve: &Curve) -> Vec<&Point> {
    let can_be_fitted = |point: &&Point| point.exceeds_memory && point.x > 0.0 && point.y > 0.0;
    let mut points: Vec<_> = curve.points.iter().filter(can_be_fitted).collect();
    points.dedup_by(|a, b| a.x == b.x);
    points
}

/// Just above M a buffer pool still saves most I/Os, and ever fewer as N grows. That looks like a
/// steep slope too, but one that does not last.
fn unsteady_slope(curve: &Curve) -> Option<String> {
    let points = points_to_fit(curve);
    if points.len() < LEAST_POINTS {
        return None;
    }
    let slope = |[from, to]: &[&Point; 2]| (to.y / from.y).ln() / (to.x / from.x).ln();
    let first = slope(points.first_chunk()?);
    let last = slope(points.last_chunk()?);
    ((first - last).abs() > STEADY_WITHIN).then(|| {
        format!(
            "The slope of {} is not steady: it is {first:.2} between the first two fitted points, \
             and {last:.2} between the last two. Do not take the fit for its order of growth.",
            curve.label
        )
    })
}

/// The cells after the name and before the formula, or only the reason why there is no fit.
fn fitted(curve: &Curve, x: &str) -> Vec<Text> {
    let points = points_to_fit(curve);
    let measured: Vec<_> = points.iter().map(|point| (point.x, point.y)).collect();
    let Some(law) = fit(&measured).filter(|_| points.len() >= LEAST_POINTS) else {
        return vec![Text::plain(format!(
            "no fit: it takes {LEAST_POINTS} positive points at which the input exceeds M, and has {}",
            points.len()
        ))];
    };
    let shown = |value: f64| match is_size(x) {
        true => Bytes(value as usize).to_string(),
        false => rounded(value),
    };
    let first = points[0].x;
    let last = points[points.len() - 1].x;
    let slope = format!("{:.2}", law.slope);
    // The law is given from the first point on. Its value at x = 1 may be off by any power of ten.
    let start = rounded(law.constant * first.powf(law.slope));
    let mut cells = vec![
        Text::plain(format!("{} points, {} to {}", points.len(), shown(first), shown(last))),
        Text::plain(&slope),
        Text::plain(format!("{start}·({x} / {})", shown(first)))
            + Text::in_script(slope, Script::Super),
    ];
    let bound: Vec<_> = points.iter().filter_map(|point| Some((point.x, point.bound?))).collect();
    if bound.iter().all(|&(_, pages)| pages > 0.0)
        && let Some(of_bound) = fit(&bound)
        && let Some(log_ratio) = mean(points.iter().zip(&bound).map(|(p, b)| (p.y / b.1).ln()))
    {
        cells.push(Text::plain(format!("{:.2}", of_bound.slope)));
        cells.push(Text::plain(rounded(log_ratio.exp())));
    }
    cells
}
