//! The pieces into which a shape cuts a segment, and what lies beside each.
//!
//! A piece is known by the site at which it starts. Nothing changes along it, so a *probe* just
//! after that site speaks for all of it. Probes do not depend on each other, so the cuts need
//! neither sorting nor memory.

use outcore_theory::{Axis, Rect};

use crate::Shape;
use crate::exact::{Point, Segment, Site, Span};
use crate::prepared::Ray;
use crate::shape::{Chain, Figure, Part};

/// Whether `test` passes for a site of `span`, other than its ends, where a segment of `shape`
/// crosses it or has an end. A site may be given more than once.
pub(super) fn any_cut(span: &Span, shape: &Shape, test: &mut dyn FnMut(Site) -> bool) -> bool {
    let line = &span.line;
    let is_inner = |site: &Site| span.from.is_before(site) && site.is_before(&span.to);
    shape.any_segment(&line.bounds(), |other| {
        let on_line = [other.from, other.to].into_iter().filter(|&end| line.side(end) == 0);
        let sites = on_line.map(Site::Vertex).chain(Site::crossing(line, &other));
        sites.filter(is_inner).any(&mut *test)
    })
}

/// Whether `test` passes for the probe of a piece into which `shape` cuts `span`.
pub(super) fn any_piece(span: &Span, shape: &Shape, mut test: impl FnMut(&Probe) -> bool) -> bool {
    let mut test = |start| test(&Probe { start, line: span.line });
    test(span.from) || any_cut(span, shape, &mut test)
}

/// Whether `site` is a point of the figure of `shape`.
pub(super) fn holds_site(shape: &Shape, site: &Site) -> bool {
    match *site {
        Site::Vertex(point) => shape.holds(point),
        Site::Crossing(line, _) => {
            let is_on =
                |segment: Segment| site.side_of(&segment) == 0 && site.is_in(&segment.bounds());
            shape.any_segment(&site.bounds(), is_on)
                || Probe { start: *site, line: line.rising() }.has_on_left(shape)
        }
    }
}

/// A point of `line` that lies after `start`, and nearer to it than any other site.
pub(super) struct Probe {
    pub(super) start: Site,
    /// It is rising, and `start` is one of its points, but not its end.
    line: Segment,
}

impl Probe {
    /// Whether a segment of `shape` runs along the piece.
    pub(super) fn is_along(&self, shape: &Shape) -> bool {
        shape.any_segment(&self.start.bounds(), |segment| {
            let other = Span::of(&segment);
            self.line.side(segment.from) == 0
                && self.line.side(segment.to) == 0
                && !self.start.is_before(&other.from)
                && self.start.is_before(&other.to)
        })
    }

    /// Whether the points just left of the piece are inside a polygon of `shape`.
    pub(super) fn has_on_left(&self, shape: &Shape) -> bool {
        shape.any_part(&self.start.bounds(), |part| part.is_polygon() && self.is_left_inside(part))
    }

    /// Counts the crossings of a ray to the east, from just left of the probe.
    fn is_left_inside(&self, polygon: &Part) -> bool {
        let bounds = self.start.bounds();
        let ray = match self.start {
            Site::Vertex(point) => polygon.ray(point),
            Site::Crossing(..) => Ray::ENDLESS,
        };
        let (end, mut inside) = match ray {
            Ray::Needless { inside } => return inside,
            Ray::Until { end, inside } => (end, inside),
        };
        let window = Rect { xmax: end.unwrap_or(f64::INFINITY), ..bounds };
        // The line rises, or else its left is the north. Either way the ray is a little above `start`.
        let is_above = |end: Point| {
            end.y > bounds.ymax
                || (end.y > bounds.ymin && self.start.compare(&Site::Vertex(end), Axis::Y) < 0)
        };
        polygon.any_chain(&window, &mut |chain: Chain| {
            for segment in chain.segments().filter(|of| is_above(of.from) != is_above(of.to)) {
                let segment = segment.rising();
                let stops_short =
                    end.is_some_and(|x| segment.side(Point { x, y: bounds.ymin }) > 0);
                inside ^= !stops_short && self.is_left_west_of(&segment);
            }
            false
        });
        inside
    }

    /// Whether the points just left of the probe lie west of the rising `segment`.
    fn is_left_west_of(&self, segment: &Segment) -> bool {
        match self.start.side_of(segment) {
            // If the two run together, what is left of one is left of the other.
            0 => segment.side(self.line.to) >= 0,
            side => side > 0,
        }
    }
}
