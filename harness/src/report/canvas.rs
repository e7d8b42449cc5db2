//! What all figures share: colours, type, the frame with its axes, and the legend.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use crate::console::printable;

/// The colours of Okabe and Ito (2008), which stay apart under colour blindness. Their yellow is
/// left out, as it is faint on white.
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
const FONT: (&str, u32) = ("sans-serif", 17);
/// A generous width of one character, since the reader's font is not known.
const CHARACTER: u32 = 8;
const LONGEST_LABEL: usize = 60;
const TITLE_HEIGHT: u32 = 40;
const LEGEND_LINE: u32 = 22;
const X_LABELS_HEIGHT: u32 = 50;
const MARGIN: u32 = 16;

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;

pub(super) fn colour(series: usize) -> RGBColor {
    PALETTE[series % PALETTE.len()]
}

/// A user's text as a label: on one line, and not too long.
pub(super) fn shortened(text: &str) -> String {
    let text = printable(text);
    match text.char_indices().nth(LONGEST_LABEL) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

fn width<'a>(labels: impl Iterator<Item = &'a str>) -> u32 {
    labels.map(|label| label.chars().count() as u32 * CHARACTER).max().unwrap_or(0)
}

pub(super) struct Canvas<'a> {
    pub(super) title: &'a str,
    pub(super) x: (Axis, &'a str),
    pub(super) y: (Axis, &'a str),
    /// The pixels between the axes.
    pub(super) size: (u32, u32),
    pub(super) legend: Vec<&'a str>,
}

impl Canvas<'_> {
    /// `draw` fills the chart, and `key` draws the sample of a legend's line around a pixel.
    pub(super) fn svg(
        self,
        draw: impl FnOnce(&mut Chart) -> Result<()>,
        key: impl Fn(&Area, usize, (i32, i32)) -> Result<()>,
    ) -> Result<String> {
        let Self { title, x, y, size, legend } = self;
        let title = printable(title);
        let legend: Vec<_> = legend.into_iter().map(shortened).collect();
        let y_labels = width(y.0.labels()) + if y.1.is_empty() { 12 } else { 40 };
        let (left, height) = (y_labels + size.0 + 2 * MARGIN, size.1 + X_LABELS_HEIGHT + MARGIN);
        let whole = (
            (left + 60 + width(legend.iter().map(String::as_str)))
                .max(width([title.as_str()].into_iter()) * 9 / 8 + 2 * MARGIN),
            TITLE_HEIGHT + height.max(legend.len() as u32 * LEGEND_LINE + MARGIN),
        );

        let mut svg = String::new();
        {
            let root = SVGBackend::with_string(&mut svg, whole).into_drawing_area();
            root.fill(&WHITE)?;
            let from_left = Pos::new(HPos::Left, VPos::Center);
            let heading = TextStyle::from((FONT.0, 19).into_font()).pos(from_left);
            root.draw_text(&title, &heading, (MARGIN as i32, TITLE_HEIGHT as i32 / 2))?;
            let area = root.clone().shrink((0, TITLE_HEIGHT), (left, height));
            let mut chart = ChartBuilder::on(&area)
                .margin(MARGIN)
                .margin_top(0)
                .x_label_area_size(X_LABELS_HEIGHT)
                .y_label_area_size(y_labels)
                .build_cartesian_2d(x.0, y.0)?;
            chart
                .configure_mesh()
                .bold_line_style(RGBColor(228, 228, 228))
                .label_style(FONT)
                .x_desc(shortened(x.1))
                .y_desc(shortened(y.1))
                .draw()?;
            draw(&mut chart)?;
            let text = TextStyle::from(FONT.into_font()).pos(from_left);
            for (at, name) in legend.iter().enumerate() {
                let y = (TITLE_HEIGHT + 10 + at as u32 * LEGEND_LINE) as i32;
                key(&root, at, (left as i32 + 18, y))?;
                root.draw_text(name, &text, (left as i32 + 44, y))?;
            }
            root.present()?;
        }
        Ok(svg)
    }
}

/// A legend's sample for areas.
pub(super) fn swatch(area: &Area, style: ShapeStyle, (x, y): (i32, i32)) -> Result<()> {
    Ok(area.draw(&Rectangle::new([(x, y - 7), (x + 16, y + 7)], style))?)
}
