//! Rectangles in the plane.

use anyhow::Result;
use outcore_theory::Rect;
use plotters::prelude::*;

use super::axis::Axis;
use super::canvas::{Canvas, Chart, colour, swatch};
use super::drawing::Drawing;
use super::pgfplots::{Pgfplots, tex_colour, tex_number};
use super::text::Text;
use super::{Figure, svg};

const FILL_OPACITY: f64 = 0.55;

#[derive(Clone, Debug)]
struct Layer {
    name: String,
    rects: Vec<Rect>,
    filled: bool,
}

/// Layers of rectangles, such as data and the nodes of its tree. Each axis fits its own range.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Sketch {
    title: String,
    layers: Vec<Layer>,
}

impl Sketch {
    /// A sketch without layers.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), layers: Vec::new() }
    }

    /// Adds filled, translucent rectangles in the next colour. The smallest are drawn as dots.
    pub fn filled(self, name: impl Into<String>, rects: impl IntoIterator<Item = Rect>) -> Self {
        self.layer(name.into(), rects, true)
    }

    /// Adds outlines in the next colour.
    pub fn outlined(self, name: impl Into<String>, rects: impl IntoIterator<Item = Rect>) -> Self {
        self.layer(name.into(), rects, false)
    }

    fn layer(mut self, name: String, rects: impl IntoIterator<Item = Rect>, filled: bool) -> Self {
        let rects = rects.into_iter().filter_map(|rect| rect.validated().ok()).collect();
        self.layers.push(Layer { name, rects, filled });
        self
    }

    fn style(&self, layer: usize) -> ShapeStyle {
        let colour = colour(layer);
        if self.layers[layer].filled {
            colour.mix(FILL_OPACITY).filled()
        } else {
            colour.stroke_width(1)
        }
    }

    /// Draws it.
    pub fn svg(&self) -> Result<String> {
        Ok(svg::write(&self.drawing()?))
    }

    /// Draws it in all forms. For pgfplots the rectangles are in the picture, and there is no table.
    pub fn figure(&self) -> Result<Figure> {
        Figure::new(&self.drawing()?, self.pgfplots())
    }

    fn canvas(&self) -> Canvas<'_> {
        let rects = || self.layers.iter().flat_map(|layer| &layer.rects);
        Canvas {
            title: &self.title,
            x: (Axis::linear(rects().flat_map(|r| [r.xmin, r.xmax]), false, false), "x"),
            y: (Axis::linear(rects().flat_map(|r| [r.ymin, r.ymax]), false, false), "y"),
            size: (440, 440),
            legend: self.layers.iter().map(|layer| Text::plain(&layer.name)).collect(),
        }
    }

    fn drawing(&self) -> Result<Drawing> {
        let canvas = self.canvas();
        canvas.drawing(|chart| self.draw(chart), |area, at, key| swatch(area, self.style(at), key))
    }

    fn pgfplots(&self) -> Pgfplots {
        let mut pgfplots = self.canvas().pgfplots();
        pgfplots.option("scale only axis, width=7cm, height=7cm");
        for (at, layer) in self.layers.iter().enumerate() {
            let colour = tex_colour(colour(at));
            // The outline shows rectangles that are too small to be seen.
            let mut style = format!("draw={colour}");
            if layer.filled {
                style += &format!(", fill={colour}, opacity={FILL_OPACITY}");
            }
            pgfplots.command(format!("\\begin{{scope}}[every path/.style={{{style}}}]"));
            for rect in &layer.rects {
                let [xmin, ymin, xmax, ymax] =
                    [rect.xmin, rect.ymin, rect.xmax, rect.ymax].map(tex_number);
                pgfplots.command(format!("\\path ({xmin},{ymin}) rectangle ({xmax},{ymax});"));
            }
            pgfplots.command("\\end{scope}".into());
            pgfplots.command(format!("\\addlegendimage{{area legend, {style}}}"));
            pgfplots.legend_entry(&Text::plain(&layer.name));
        }
        pgfplots
    }

    fn draw(&self, chart: &mut Chart) -> Result<()> {
        for (at, layer) in self.layers.iter().enumerate() {
            for rect in &layer.rects {
                let corner = (rect.xmin, rect.ymax);
                let (from, to) =
                    (chart.backend_coord(&corner), chart.backend_coord(&(rect.xmax, rect.ymin)));
                let size = ((to.0 - from.0).max(2), (to.1 - from.1).max(2));
                let shape = Rectangle::new([(0, 0), size], self.style(at));
                chart.plotting_area().draw(&(EmptyElement::at(corner) + shape))?;
            }
        }
        Ok(())
    }
}
