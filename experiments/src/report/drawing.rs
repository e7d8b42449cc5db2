//! A figure as a list of shapes and labels. `plotters` draws into it, and it is then written as SVG
//! or as PDF, so the two look the same.

use std::convert::Infallible;

use plotters_backend::text_anchor::{HPos, VPos};
use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingBackend, DrawingErrorKind,
    FontTransform,
};

use super::font;
use super::text::Text;

/// The height of a capital letter, as a share of the type's size.
pub(super) const CAP_HEIGHT: f32 = 0.73;

/// Coordinates are in pixels, from the top left corner.
pub(super) struct Drawing {
    pub(super) title: String,
    pub(super) size: (u32, u32),
    pub(super) shapes: Vec<Shape>,
    /// They lie on top of the shapes.
    pub(super) labels: Vec<Label>,
}

pub(super) struct Shape {
    pub(super) points: Vec<BackendCoord>,
    pub(super) colour: BackendColor,
    pub(super) paint: Paint,
}

#[derive(Clone, Copy)]
pub(super) enum Paint {
    Fill,
    Stroke { width: u32, closed: bool },
}

pub(super) struct Label {
    pub(super) text: Text,
    pub(super) size: f32,
    /// The point of the baseline that `align` names.
    pub(super) anchor: (f32, f32),
    pub(super) align: HPos,
    /// Whether it reads from the bottom to the top.
    pub(super) upward: bool,
}

type Drawn<T = ()> = Result<T, DrawingErrorKind<Infallible>>;

impl Drawing {
    fn add(&mut self, points: Vec<BackendCoord>, style: &impl BackendStyle, paint: Paint) -> Drawn {
        if points.len() > 1 && style.color().alpha > 0.0 {
            self.shapes.push(Shape { points, colour: style.color(), paint });
        }
        Ok(())
    }
}

impl DrawingBackend for &mut Drawing {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        self.size
    }

    fn ensure_prepared(&mut self) -> Drawn {
        Ok(())
    }

    fn present(&mut self) -> Drawn {
        Ok(())
    }

    fn draw_pixel(&mut self, (x, y): BackendCoord, colour: BackendColor) -> Drawn {
        self.draw_rect((x, y), (x + 1, y + 1), &colour, true)
    }

    fn draw_line<S: BackendStyle>(
        &mut self,
        from: BackendCoord,
        to: BackendCoord,
        style: &S,
    ) -> Drawn {
        self.draw_path([from, to], style)
    }

    fn draw_rect<S: BackendStyle>(
        &mut self,
        (left, top): BackendCoord,
        (right, bottom): BackendCoord,
        style: &S,
        fill: bool,
    ) -> Drawn {
        let corners = vec![(left, top), (right, top), (right, bottom), (left, bottom)];
        let outline = Paint::Stroke { width: style.stroke_width(), closed: true };
        self.add(corners, style, if fill { Paint::Fill } else { outline })
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        path: I,
        style: &S,
    ) -> Drawn {
        let paint = Paint::Stroke { width: style.stroke_width(), closed: false };
        self.add(path.into_iter().collect(), style, paint)
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        corners: I,
        style: &S,
    ) -> Drawn {
        self.add(corners.into_iter().collect(), style, Paint::Fill)
    }

    fn draw_text<S: BackendTextStyle>(
        &mut self,
        text: &str,
        style: &S,
        (x, y): BackendCoord,
    ) -> Drawn {
        let size = style.size() as f32;
        let to_baseline = size
            * match style.anchor().v_pos {
                VPos::Top => CAP_HEIGHT,
                VPos::Center => CAP_HEIGHT / 2.0,
                VPos::Bottom => CAP_HEIGHT - 1.0,
            };
        let upward = matches!(style.transform(), FontTransform::Rotate270);
        let anchor = match upward {
            true => (x as f32 + to_baseline, y as f32),
            false => (x as f32, y as f32 + to_baseline),
        };
        let align = style.anchor().h_pos;
        self.labels.push(Label { text: Text::plain(text), size, anchor, align, upward });
        Ok(())
    }

    fn estimate_text_size<S: BackendTextStyle>(&self, text: &str, style: &S) -> Drawn<(u32, u32)> {
        let size = style.size() as f32;
        Ok((font::width(&Text::plain(text), size) as u32, size as u32))
    }
}
