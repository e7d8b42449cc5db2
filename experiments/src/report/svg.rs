//! A drawing as SVG.

use html_escape::encode_text;
use plotters_backend::text_anchor::HPos;

use super::drawing::{Drawing, Label, Paint, Shape};

/// Labels are laid out for the first, and the second is about as wide.
const FONTS: &str = "'DejaVu Sans', Verdana, sans-serif";

pub(super) fn write(drawing: &Drawing) -> String {
    let (width, height) = drawing.size;
    let mut svg = format!(
        "<svg width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         xmlns=\"http://www.w3.org/2000/svg\" font-family=\"{FONTS}\" stroke-linejoin=\"round\">\n"
    );
    svg.extend(drawing.shapes.iter().map(path));
    svg.extend(drawing.labels.iter().map(text));
    svg + "</svg>\n"
}

fn path(shape: &Shape) -> String {
    let points: Vec<_> = shape.points.iter().map(|(x, y)| format!("{x},{y}")).collect();
    let (red, green, blue) = shape.colour.rgb;
    let colour = format!("#{red:02X}{green:02X}{blue:02X}");
    let mut paint = match shape.paint {
        Paint::Fill => format!("fill=\"{colour}\""),
        Paint::Stroke { width, .. } => {
            format!("fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"")
        }
    };
    if shape.colour.alpha < 1.0 {
        paint += &format!(" opacity=\"{}\"", shape.colour.alpha);
    }
    let is_open = matches!(shape.paint, Paint::Stroke { closed: false, .. });
    let tag = if is_open { "polyline" } else { "polygon" };
    format!("<{tag} points=\"{}\" {paint}/>\n", points.join(" "))
}

fn text(label: &Label) -> String {
    let &Label { size, anchor: (x, y), .. } = label;
    let align = match label.align {
        HPos::Left => "start",
        HPos::Center => "middle",
        HPos::Right => "end",
    };
    let mut element =
        format!("<text x=\"{x:.1}\" y=\"{y:.1}\" font-size=\"{size}\" text-anchor=\"{align}\"");
    if label.upward {
        element += &format!(" transform=\"rotate(270, {x:.1}, {y:.1})\"");
    }
    element += ">\n";
    // Firefox ignores `baseline-shift`, so each span moves the baseline from where it was.
    let mut rise = 0.0;
    for span in &label.text.spans {
        let words = encode_text(&span.text);
        let fall = (rise - span.script.rise()) * size;
        rise = span.script.rise();
        if fall == 0.0 && rise == 0.0 {
            element += &words;
        } else {
            let size = size * span.script.scale();
            element += &format!("<tspan dy=\"{fall:.2}\" font-size=\"{size:.2}\">{words}</tspan>");
        }
    }
    element + "\n</text>\n"
}
