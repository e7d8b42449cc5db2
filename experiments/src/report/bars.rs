//! Stacked bars.

use anyhow::Result;
use plotters::prelude::*;

use super::axis::Axis;
use super::canvas::{Canvas, Chart, colour, shortened, swatch};
use super::drawing::Drawing;
use super::pgfplots::{Pgfplots, TABLE, tex_colour};
use super::text::Text;
use super::{Figure, svg};

/// Horizontal bars, each a stack of named parts. Parts of one name have one colour.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Bars {
    title: String,
    value_label: String,
    parts: Vec<String>,
    /// Each bar's label, and its values by position in `parts`.
    bars: Vec<(String, Vec<(usize, f64)>)>,
}

impl Bars {
    /// A chart without bars.
    pub fn new(title: impl Into<String>, value_label: impl Into<String>) -> Self {
        Self { title: title.into(), value_label: value_label.into(), ..Self::default() }
    }

    /// Adds a bar below the others. Parts that are not positive and finite are left out.
    pub fn bar<N: Into<String>>(
        mut self,
        label: impl Into<String>,
        parts: impl IntoIterator<Item = (N, f64)>,
    ) -> Self {
        let mut stack = Vec::new();
        for (name, value) in parts.into_iter().filter(|(_, v)| v.is_finite() && *v > 0.0) {
            let name = name.into();
            let known = self.parts.iter().position(|part| *part == name);
            stack.push((known.unwrap_or(self.parts.len()), value));
            self.parts.extend(known.is_none().then_some(name));
        }
        self.bars.push((label.into(), stack));
        self
    }

    /// Draws it.
    pub fn svg(&self) -> Result<String> {
        Ok(svg::write(&self.drawing()?))
    }

    /// Draws it in all forms.
    pub fn figure(&self) -> Result<Figure> {
        Figure::new(&self.drawing()?, self.pgfplots())
    }

    fn canvas(&self) -> Canvas<'_> {
        let totals = self.bars.iter().map(|(_, stack)| stack.iter().map(|part| part.1).sum());
        Canvas {
            title: &self.title,
            x: (Axis::linear(totals, true, false), &self.value_label),
            y: (Axis::of_names(self.bars.iter().map(|(label, _)| shortened(label))), ""),
            size: (400, 10 + 30 * self.bars.len() as u32),
            legend: self.parts.iter().map(Text::plain).collect(),
        }
    }

    fn drawing(&self) -> Result<Drawing> {
        self.canvas()
            .drawing(|chart| self.draw(chart), |area, at, centre| swatch(area, fill(at), centre))
    }

    fn pgfplots(&self) -> Pgfplots {
        let mut pgfplots = self.canvas().pgfplots();
        pgfplots.option("xbar stacked, y=0.7cm, bar width=0.5cm");
        let places = (0..self.bars.len()).map(|at| 0.0 - at as f64).collect();
        let labels: Vec<_> = self.bars.iter().map(|(label, _)| label.as_str()).collect();
        pgfplots.column("bar".into(), Text::plain(labels.join("; ")), places);
        for (at, name) in self.parts.iter().enumerate() {
            let share = |(_, stack): &(String, Vec<(usize, f64)>)| {
                stack.iter().filter(|part| part.0 == at).fold(0.0, |sum, part| sum + part.1)
            };
            let column = format!("part{}", at + 1);
            pgfplots.command(format!(
                "\\addplot[draw=none, fill={}, fill opacity={}] table[x={column}, y=bar] {{{TABLE}}};",
                tex_colour(colour(at)),
                opacity(at),
            ));
            pgfplots.legend_entry(&Text::plain(name));
            pgfplots.column(column, Text::plain(name), self.bars.iter().map(share).collect());
        }
        pgfplots
    }

    fn draw(&self, chart: &mut Chart) -> Result<()> {
        for (at, (_, stack)) in self.bars.iter().enumerate() {
            let (y, mut start) = (-(at as f64), 0.0);
            for &(part, value) in stack {
                let corners = [(start, y + 0.35), (start + value, y - 0.35)];
                chart.draw_series([Rectangle::new(corners, fill(part))])?;
                start += value;
            }
        }
        Ok(())
    }
}

/// When the colours run out, they come again, paler.
fn opacity(part: usize) -> f64 {
    let round = (0..part).filter(|&earlier| colour(earlier) == colour(part)).count();
    0.5f64.powi(round as i32)
}

fn fill(part: usize) -> ShapeStyle {
    colour(part).mix(opacity(part)).filled()
}
