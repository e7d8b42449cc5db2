//! Line plots.

use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::axis::Axis;
use super::canvas::{Area, Canvas, Chart, colour};

/// A line with more points than this gets no markers.
const MOST_MARKERS: usize = 40;
/// Series differ in shape as well as in colour, for print. Five shapes and seven colours give 35.
const MARKERS: [&[(i32, i32)]; 5] = [
    &[(-2, -5), (2, -5), (5, -2), (5, 2), (2, 5), (-2, 5), (-5, 2), (-5, -2)],
    &[(0, -6), (6, 4), (-6, 4)],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -6), (5, 0), (0, 6), (-5, 0)],
    &[(0, 6), (6, -4), (-6, -4)],
];

#[derive(Clone, Debug)]
struct Line {
    name: String,
    points: Vec<(f64, f64)>,
    /// Vertical lines, each at an x and between two y.
    ranges: Vec<(f64, [f64; 2])>,
    /// The number of the series whose colour it has.
    series: usize,
    dashed: bool,
}

/// Measured series, and dashed references such as bounds, against one parameter.
///
/// Points that an axis cannot show are left out: those that are not finite, and on a logarithmic
/// axis those that are not positive.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Plot {
    title: String,
    x_label: String,
    y_label: String,
    log_x: bool,
    log_y: bool,
    bytes_x: bool,
    lines: Vec<Line>,
}

impl Plot {
    /// An empty plot with linear axes.
    pub fn new(
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
    ) -> Self {
        let (title, x_label, y_label) = (title.into(), x_label.into(), y_label.into());
        Self { title, x_label, y_label, ..Self::default() }
    }

    /// Whether the x axis is logarithmic.
    pub fn log_x(self, log_x: bool) -> Self {
        Self { log_x, ..self }
    }

    /// Whether the y axis is logarithmic. A linear one includes 0.
    pub fn log_y(self, log_y: bool) -> Self {
        Self { log_y, ..self }
    }

    /// Whether x is in bytes, to be labelled in KiB and MiB.
    pub fn bytes_x(self, bytes_x: bool) -> Self {
        Self { bytes_x, ..self }
    }

    /// Adds a solid line with markers, in the next colour.
    pub fn series(
        self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.line(name.into(), points.into_iter().collect(), false)
    }

    /// Adds a dashed line, in the colour of the series before it.
    pub fn reference(
        self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.line(name.into(), points.into_iter().collect(), true)
    }

    /// Marks how far the points of the last series vary: at each x, the least and the most y.
    pub(crate) fn ranges(mut self, ranges: impl Iterator<Item = (f64, [f64; 2])>) -> Self {
        let shown = |&(x, [least, most]): &(f64, [f64; 2])| {
            least < most && fits(x, self.log_x) && fits(least, self.log_y) && most.is_finite()
        };
        let ranges = ranges.filter(shown).collect();
        if let Some(line) = self.lines.last_mut() {
            line.ranges = ranges;
        }
        self
    }

    fn line(mut self, name: String, mut points: Vec<(f64, f64)>, dashed: bool) -> Self {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let series = self.lines.last().map_or(0, |last| last.series + usize::from(!dashed));
        self.lines.push(Line { name, points, ranges: Vec::new(), series, dashed });
        self
    }

    fn shown(&self, line: &Line) -> Vec<(f64, f64)> {
        let points = line.points.iter().copied();
        points.filter(|&(x, y)| fits(x, self.log_x) && fits(y, self.log_y)).collect()
    }

    /// Draws it.
    pub fn svg(&self) -> Result<String> {
        let points = || self.lines.iter().flat_map(|line| self.shown(line));
        let ends = self.lines.iter().flat_map(|line| &line.ranges).flat_map(|range| range.1);
        let xs = points().map(|point| point.0);
        let ys = points().map(|point| point.1).chain(ends);
        let bytes = self.bytes_x;
        let x = if self.log_x { Axis::log(xs, bytes) } else { Axis::linear(xs, false, bytes) };
        let y = if self.log_y { Axis::log(ys, false) } else { Axis::linear(ys, true, false) };
        let canvas = Canvas {
            title: &self.title,
            x: (x, &self.x_label),
            y: (y, &self.y_label),
            size: (540, 340),
            legend: self.lines.iter().map(|line| line.name.as_str()).collect(),
        };
        canvas.svg(
            |chart| self.lines.iter().try_for_each(|line| line.draw(chart, self.shown(line))),
            |area, at, centre| self.lines[at].key(area, centre),
        )
    }
}

/// Whether an axis can show `value`.
fn fits(value: f64, log: bool) -> bool {
    value.is_finite() && (!log || value > 0.0)
}

impl Line {
    fn stroke(&self) -> ShapeStyle {
        colour(self.series).stroke_width(if self.dashed { 1 } else { 2 })
    }

    fn marker(&self, (x, y): (i32, i32)) -> Polygon<(i32, i32)> {
        let corners = MARKERS[self.series % MARKERS.len()].iter().map(|(dx, dy)| (x + dx, y + dy));
        Polygon::new(corners.collect::<Vec<_>>(), colour(self.series).filled())
    }

    fn draw(&self, chart: &mut Chart, points: Vec<(f64, f64)>) -> Result<()> {
        if self.dashed {
            chart.draw_series(DashedLineSeries::new(points, 6, 4, self.stroke()))?;
            return Ok(());
        }
        let range = |&(x, ends): &(f64, [f64; 2])| {
            PathElement::new(ends.map(|y| (x, y)), colour(self.series).stroke_width(1))
        };
        chart.draw_series(self.ranges.iter().map(range))?;
        if points.len() <= MOST_MARKERS {
            chart
                .draw_series(points.iter().map(|&at| EmptyElement::at(at) + self.marker((0, 0))))?;
        }
        chart.draw_series(LineSeries::new(points, self.stroke()))?;
        Ok(())
    }

    fn key(&self, area: &Area, (x, y): (i32, i32)) -> Result<()> {
        let ends = vec![(x - 16, y), (x + 16, y)];
        if self.dashed {
            return Ok(area.draw(&DashedPathElement::new(ends, 6, 4, self.stroke()))?);
        }
        area.draw(&PathElement::new(ends, self.stroke()))?;
        if self.points.len() <= MOST_MARKERS {
            area.draw(&self.marker((x, y)))?;
        }
        Ok(())
    }
}
