//! What all figures share: colours, type, the title, the frame with its axes, and the legend.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::drawing::{CAP_HEIGHT, Drawing, Label};
use super::font;
use super::pgfplots::Pgfplots;
use super::text::{Text, printable};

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
const TYPE_SIZE: f32 = 14.0;
const TITLE_SIZE: f32 = 15.0;
const LONGEST_LABEL: usize = 60;
const LONGEST_LEGEND_ENTRY: usize = 80;
/// The height of a line of the title or the legend.
const LINE: u32 = 22;
const X_LABELS_HEIGHT: u32 = 48;
/// The width of a legend's sample, with the space after it.
const KEY_WIDTH: u32 = 40;
const MARGIN: u32 = 12;

pub(super) type Area<'a> = DrawingArea<&'a mut Drawing, Shift>;
pub(super) type Chart<'a, 'b> = ChartContext<'a, &'b mut Drawing, Cartesian2d<Axis, Axis>>;

pub(super) fn colour(series: usize) -> RGBColor {
    PALETTE[series % PALETTE.len()]
}

/// A user's text as a label: on one line, and not too long.
pub(super) fn shortened(text: &str) -> String {
    Text::plain(text).shortened(LONGEST_LABEL).flat()
}

fn width(text: &Text, size: f32) -> u32 {
    font::width(text, size).ceil() as u32
}

pub(super) struct Canvas<'a> {
    pub(super) title: &'a str,
    pub(super) x: (Axis, &'a str),
    pub(super) y: (Axis, &'a str),
    /// The pixels between the axes.
    pub(super) size: (u32, u32),
    pub(super) legend: Vec<Text>,
}

impl Canvas<'_> {
    /// The title and the axes for pgfplots.
    pub(super) fn pgfplots(&self) -> Pgfplots {
        let mut pgfplots = Pgfplots::new(self.title);
        pgfplots.axis('x', &self.x.0, self.x.1);
        pgfplots.axis('y', &self.y.0, self.y.1);
        pgfplots
    }

    /// `draw` fills the chart, and `key` draws the sample of a legend's entry around a pixel. The
    /// legend lies below the chart, so that the figure suits a column of a paper.
    pub(super) fn drawing(
        &self,
        draw: impl FnOnce(&mut Chart) -> Result<()>,
        key: impl Fn(&Area, usize, (i32, i32)) -> Result<()>,
    ) -> Result<Drawing> {
        let Self { x, y, size, .. } = self;
        let title = printable(self.title);
        let legend: Vec<_> =
            self.legend.iter().map(|e| e.shortened(LONGEST_LEGEND_ENTRY)).collect();
        let entries: Vec<_> = legend.iter().map(|e| KEY_WIDTH + width(e, TYPE_SIZE)).collect();
        let ticks = y.0.labels().map(|label| width(&Text::plain(label), TYPE_SIZE));
        let y_labels = ticks.max().unwrap_or(0) + if y.1.is_empty() { 12 } else { 38 };
        // The last tick's label may stand out to the right.
        let chart_width = y_labels + size.0 + MARGIN;
        let chart_height = size.1 + X_LABELS_HEIGHT + MARGIN;
        let words = title.split(' ').map(|word| width(&Text::plain(word), TITLE_SIZE));
        let inner_width = entries.iter().copied().chain(words).fold(chart_width, u32::max);

        let title_lines = wrapped(&title, inner_width);
        let chart_top = MARGIN / 2 + LINE * title_lines.len() as u32;
        let legend_top = chart_top + chart_height + MARGIN / 2;
        let places = flowed(&entries, inner_width, legend_top);
        let bottom = places.last().map_or(legend_top, |&(_, top)| top + LINE);
        let whole = (inner_width + 2 * MARGIN, bottom + MARGIN / 2);

        let mut drawing = Drawing { title, size: whole, shapes: Vec::new(), labels: Vec::new() };
        for (number, line) in (0..).zip(title_lines) {
            let corner = (MARGIN, MARGIN / 2 + number * LINE);
            drawing.labels.push(label(Text::plain(line), TITLE_SIZE, corner));
        }
        {
            let root = (&mut drawing).into_drawing_area();
            root.fill(&WHITE)?;
            let area = root.clone().shrink((MARGIN, chart_top), (chart_width, chart_height));
            let mut chart = ChartBuilder::on(&area)
                .margin_top(MARGIN)
                .margin_right(MARGIN)
                .x_label_area_size(X_LABELS_HEIGHT)
                .y_label_area_size(y_labels)
                .build_cartesian_2d(x.0.clone(), y.0.clone())?;
            chart
                .configure_mesh()
                .set_all_tick_mark_size(5)
                .bold_line_style(RGBColor(228, 228, 228))
                .label_style(("sans-serif", f64::from(TYPE_SIZE)))
                .x_desc(shortened(x.1))
                .y_desc(shortened(y.1))
                .draw()?;
            draw(&mut chart)?;
            for (at, &(left, top)) in places.iter().enumerate() {
                key(&root, at, (left as i32 + 16, (top + LINE / 2) as i32))?;
            }
        }
        for (entry, (left, top)) in legend.into_iter().zip(places) {
            drawing.labels.push(label(entry, TYPE_SIZE, (left + KEY_WIDTH, top)));
        }
        Ok(drawing)
    }
}

/// Text in the line that has this top left corner.
fn label(text: Text, size: f32, (left, top): (u32, u32)) -> Label {
    let baseline = top as f32 + (LINE as f32 + size * CAP_HEIGHT) / 2.0;
    Label { text, size, anchor: (left as f32, baseline), align: HPos::Left, upward: false }
}

/// The title in lines of at most `room` pixels.
fn wrapped(title: &str, room: u32) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in title.split_whitespace() {
        match lines.last_mut() {
            Some(line) if width(&Text::plain(format!("{line} {word}")), TITLE_SIZE) <= room => {
                *line += &format!(" {word}");
            }
            _ => lines.push(word.into()),
        }
    }
    lines
}

/// The top left corners of entries of these widths, in lines of at most `room` pixels.
fn flowed(widths: &[u32], room: u32, mut top: u32) -> Vec<(u32, u32)> {
    let mut corners = Vec::new();
    let mut used = 0;
    for width in widths {
        if used + width > room {
            used = 0;
            top += LINE;
        }
        corners.push((MARGIN + used, top));
        used += width + 2 * MARGIN;
    }
    corners
}

/// A legend's sample for areas.
pub(super) fn swatch(area: &Area, style: ShapeStyle, (x, y): (i32, i32)) -> Result<()> {
    Ok(area.draw(&Rectangle::new([(x, y - 7), (x + 16, y + 7)], style))?)
}
