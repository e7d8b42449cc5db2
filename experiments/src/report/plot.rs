//! Line plots.

use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::axis::Axis;
use super::canvas::{Area, Canvas, Chart, colour};
use super::drawing::Drawing;
use super::pgfplots::{Pgfplots, TABLE, tex_colour};
use super::text::Text;
use super::{Figure, svg};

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
const PGFPLOTS_MARKERS: [&str; MARKERS.len()] =
    ["*", "triangle*", "square*", "diamond*", "triangle*, mark options={rotate=180}"];
/// Half the width of the bars at the ends of a range, in pixels.
const RANGE_END: i32 = 4;

#[derive(Clone, Debug)]
struct Line {
    name: Text,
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
        self.line(Text::plain(name), points.into_iter().collect(), false)
    }

    /// Adds a dashed line, in the colour of the series before it.
    pub fn reference(
        self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.line(Text::plain(name), points.into_iter().collect(), true)
    }

    /// Like [`reference`](Self::reference), for a formula. In it, `_` and `^` begin a subscript and
    /// a superscript, as in `log_B(N)` and `log_{M/B}(N/B)`.
    pub fn bound(self, formula: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.line(Text::formula(formula), points.into_iter().collect(), true)
    }

    /// Marks how far the points of the last series vary: at each x, the least and the most y.
    pub fn ranges(mut self, ranges: impl IntoIterator<Item = (f64, [f64; 2])>) -> Self {
        let shown = |&(x, [least, most]): &(f64, [f64; 2])| {
            least < most && fits(x, self.log_x) && fits(least, self.log_y) && most.is_finite()
        };
        let ranges = ranges.into_iter().filter(shown).collect();
        if let Some(line) = self.lines.last_mut() {
            line.ranges = ranges;
        }
        self
    }

    fn line(mut self, name: Text, mut points: Vec<(f64, f64)>, dashed: bool) -> Self {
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
        Ok(svg::write(&self.drawing()?))
    }

    /// Draws it in all forms.
    pub fn figure(&self) -> Result<Figure> {
        let mut pgfplots = self.canvas().pgfplots();
        for (number, line) in (1..).zip(&self.lines) {
            line.add_to(&mut pgfplots, number, &self.shown(line));
        }
        Figure::new(&self.drawing()?, pgfplots)
    }

    fn canvas(&self) -> Canvas<'_> {
        let points = || self.lines.iter().flat_map(|line| self.shown(line));
        let ends = self.lines.iter().flat_map(|line| &line.ranges).flat_map(|range| range.1);
        let xs = points().map(|point| point.0);
        let ys = points().map(|point| point.1).chain(ends);
        let bytes = self.bytes_x;
        let x = if self.log_x { Axis::log(xs, bytes) } else { Axis::linear(xs, false, bytes) };
        let y = if self.log_y { Axis::log(ys, false) } else { Axis::linear(ys, true, false) };
        Canvas {
            title: &self.title,
            x: (x, &self.x_label),
            y: (y, &self.y_label),
            size: (400, 270),
            legend: self.lines.iter().map(|line| line.name.clone()).collect(),
        }
    }

    fn drawing(&self) -> Result<Drawing> {
        self.canvas().drawing(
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
        let thin = colour(self.series).stroke_width(1);
        for &(x, ends) in &self.ranges {
            let bar = || PathElement::new([(-RANGE_END, 0), (RANGE_END, 0)], thin);
            chart.draw_series([PathElement::new(ends.map(|y| (x, y)), thin)])?;
            chart.draw_series(ends.map(|y| EmptyElement::at((x, y)) + bar()))?;
        }
        if points.len() <= MOST_MARKERS {
            chart
                .draw_series(points.iter().map(|&at| EmptyElement::at(at) + self.marker((0, 0))))?;
        }
        chart.draw_series(LineSeries::new(points, self.stroke()))?;
        Ok(())
    }

    /// Adds its `points` as columns whose names end in `number`, and a plot of those.
    fn add_to(&self, pgfplots: &mut Pgfplots, number: usize, points: &[(f64, f64)]) {
        if points.is_empty() {
            return;
        }
        let mut style = format!("color={}", tex_colour(colour(self.series)));
        if self.dashed {
            style += ", dashed";
        } else if points.len() <= MOST_MARKERS {
            style += &format!(", thick, mark={}", PGFPLOTS_MARKERS[self.series % MARKERS.len()]);
        } else {
            style += ", thick";
        }
        let mut column = |name: &str, meaning: &str, value: &dyn Fn(f64, f64) -> f64| {
            let values = points.iter().map(|&(x, y)| value(x, y)).collect();
            let meaning = Text::plain(meaning) + self.name.clone();
            pgfplots.column(format!("{name}{number}"), meaning, values);
        };
        column("x", "x of ", &|x, _| x);
        column("y", "y of ", &|_, y| y);
        let mut columns = format!("x=x{number}, y=y{number}");
        if !self.ranges.is_empty() {
            let ends = |x, y| self.ranges.iter().find(|range| range.0 == x).map_or([y; 2], |r| r.1);
            column("below", "y minus the least y of ", &|x, y| y - ends(x, y)[0]);
            column("above", "the most y minus y of ", &|x, y| ends(x, y)[1] - y);
            style += ", error bars/y dir=both, error bars/y explicit";
            columns += &format!(", y error minus=below{number}, y error plus=above{number}");
        }
        pgfplots.command(format!("\\addplot[{style}]\n  table[{columns}] {{{TABLE}}};"));
        pgfplots.legend_entry(&self.name);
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
