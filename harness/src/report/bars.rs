//! Stacked bars.

use anyhow::Result;
use plotters::prelude::*;

use super::axis::Axis;
use super::canvas::{Canvas, Chart, colour, shortened, swatch};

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
        let totals = self.bars.iter().map(|(_, stack)| stack.iter().map(|part| part.1).sum());
        let canvas = Canvas {
            title: &self.title,
            x: (Axis::linear(totals, true, false), &self.value_label),
            y: (Axis::of_names(self.bars.iter().map(|(label, _)| shortened(label))), ""),
            size: (480, 10 + 30 * self.bars.len() as u32),
            legend: self.parts.iter().map(String::as_str).collect(),
        };
        canvas.svg(|chart| self.draw(chart), |area, at, centre| swatch(area, fill(at), centre))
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
fn fill(part: usize) -> ShapeStyle {
    let round = (0..part).filter(|&earlier| colour(earlier) == colour(part)).count();
    colour(part).mix(0.5f64.powi(round as i32)).filled()
}
