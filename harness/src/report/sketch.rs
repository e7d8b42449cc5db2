//! Rectangles in the plane.

use anyhow::Result;
use outcore_theory::Rect;
use plotters::prelude::*;

use super::axis::Axis;
use super::canvas::{Canvas, Chart, colour, swatch};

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
        if self.layers[layer].filled { colour.mix(0.55).filled() } else { colour.stroke_width(1) }
    }

    /// Draws it.
    pub fn svg(&self) -> Result<String> {
        let rects = || self.layers.iter().flat_map(|layer| &layer.rects);
        let canvas = Canvas {
            title: &self.title,
            x: (Axis::linear(rects().flat_map(|r| [r.xmin, r.xmax]), false, false), "x"),
            y: (Axis::linear(rects().flat_map(|r| [r.ymin, r.ymax]), false, false), "y"),
            size: (480, 480),
            legend: self.layers.iter().map(|layer| layer.name.as_str()).collect(),
        };
        canvas
            .svg(|chart| self.draw(chart), |area, at, centre| swatch(area, self.style(at), centre))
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
