//! One row's geometry, gathered vertex by vertex from any format.

mod to_wkb;
mod well_known;
mod wkt;

use geo_types::{
    Coord, Geometry, GeometryCollection, LineString, MultiLineString, MultiPoint, MultiPolygon,
    Point, Polygon,
};
use outcore_theory::Rect;

use crate::error::Flaw;
use crate::limits;

pub(crate) use well_known::{is_point, looks_like_geometry};

/// The cause given for circular arcs, TINs, triangles, polyhedral surfaces and multipatches.
pub(crate) const CURVED: &str =
    "curves and 3D surfaces (arcs, TINs, multipatches) are not supported";

/// The simple geometry types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Point,
    MultiPoint,
    LineString,
    MultiLineString,
    Polygon,
    MultiPolygon,
}

impl Kind {
    pub(crate) fn from_name(name: &str) -> Option<Self> {
        [
            ("Point", Self::Point),
            ("MultiPoint", Self::MultiPoint),
            ("LineString", Self::LineString),
            ("MultiLineString", Self::MultiLineString),
            ("Polygon", Self::Polygon),
            ("MultiPolygon", Self::MultiPolygon),
        ]
        .into_iter()
        .find_map(|(known, kind)| known.eq_ignore_ascii_case(name).then_some(kind))
    }

    /// How many lists surround a vertex.
    pub(crate) fn depth(self) -> usize {
        match self {
            Self::Point => 0,
            Self::MultiPoint | Self::LineString => 1,
            Self::MultiLineString | Self::Polygon => 2,
            Self::MultiPolygon => 3,
        }
    }
}

/// What to make of a row's geometry.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Keep {
    /// Only its box.
    Box,
    Geometry,
    Wkb,
}

/// Takes vertices, then the ends of their lines and polygons, and last their [`Kind`], since
/// GeoJSON may tell that last. Empty parts are dropped and nested collections flattened.
pub(crate) struct Shape {
    keep: Keep,
    vertices: Vec<Coord>,
    /// Where each line or ring ends in `vertices`.
    lines: Vec<usize>,
    /// Where each polygon ends in `lines`.
    polygons: Vec<usize>,
    parts: Vec<Geometry>,
    /// How many parts have been written to `wkb`.
    written: usize,
    collection: bool,
    size: usize,
    rect: Rect,
    flaw: Option<Box<Flaw>>,
    /// The finished geometry, if it is kept.
    pub(crate) geometry: Option<Geometry>,
    /// Its WKB, if that is kept and it is more than a point. Whoever takes it clears it.
    pub(crate) wkb: Vec<u8>,
    /// The bytes that hexadecimal digits stood for.
    unhexed: Vec<u8>,
}

impl Shape {
    pub(crate) fn new(keep: Keep) -> Self {
        Self {
            keep,
            vertices: vec![],
            lines: vec![],
            polygons: vec![],
            parts: vec![],
            collection: false,
            size: 0,
            rect: Rect::EMPTY,
            flaw: None,
            geometry: None,
            written: 0,
            wkb: vec![],
            unhexed: vec![],
        }
    }

    /// Marks the geometry as invalid. The first cause stands.
    #[cold]
    pub(crate) fn reject(&mut self, cause: impl ToString) {
        self.flaw.get_or_insert_with(|| Flaw::new(cause));
    }

    #[inline]
    pub(crate) fn vertex(&mut self, x: f64, y: f64) {
        self.size += 1;
        if !(x.is_finite() && y.is_finite()) {
            self.reject(format_args!("a vertex is at ({x}, {y}), but coordinates must be finite"));
        } else if self.size > limits::VERTICES {
            self.reject(format_args!("the geometry has more than {} vertices", limits::VERTICES));
        } else {
            self.vertices.push(Coord { x, y });
        }
    }

    /// A vertex that stands alone. Binary formats spell an empty point as two NaNs.
    pub(crate) fn point(&mut self, x: f64, y: f64) {
        if !(x.is_nan() && y.is_nan()) {
            self.vertex(x, y);
        }
    }

    /// A vertex of a geometry of this kind, from a binary format.
    #[inline]
    pub(crate) fn vertex_of(&mut self, kind: Kind, x: f64, y: f64) {
        match kind {
            Kind::Point | Kind::MultiPoint => self.point(x, y),
            _ => self.vertex(x, y),
        }
    }

    pub(crate) fn end_line(&mut self) {
        if self.vertices.len() > self.lines.last().map_or(0, |&end| end) {
            self.lines.push(self.vertices.len());
        }
    }

    pub(crate) fn end_polygon(&mut self) {
        self.end_line();
        if self.lines.len() > self.polygons.last().map_or(0, |&end| end) {
            self.polygons.push(self.lines.len());
        }
    }

    pub(crate) fn mark_collection(&mut self) {
        self.collection = true;
    }

    /// Makes the vertices so far a geometry, or a member of the collection.
    pub(crate) fn end_part(&mut self, kind: Kind) {
        if self.vertices.is_empty() {
            return;
        }
        self.end_polygon();
        let around = |rect: Rect, vertices: &[Coord]| rect.union(&bounds(vertices));
        self.rect = match kind {
            Kind::Polygon | Kind::MultiPolygon => (0..self.polygons.len())
                .map(|polygon| self.line(span(&self.polygons, polygon).start))
                .fold(self.rect, around),
            _ => around(self.rect, &self.vertices),
        };
        match self.keep {
            Keep::Box => {}
            Keep::Geometry => self.parts.push(self.build(kind)),
            Keep::Wkb => {
                let mut wkb = std::mem::take(&mut self.wkb);
                self.write_part(kind, &mut wkb);
                self.wkb = wkb;
                self.written += 1;
            }
        }
        self.discard_part();
    }

    /// Forgets the vertices since the last part.
    pub(crate) fn discard_part(&mut self) {
        self.vertices.clear();
        self.lines.clear();
        self.polygons.clear();
    }

    /// Ends the row, giving its box, or `None` if it has no vertex.
    pub(crate) fn finish(&mut self) -> Result<Option<Rect>, Box<Flaw>> {
        self.discard_part();
        self.size = 0;
        let rect = std::mem::replace(&mut self.rect, Rect::EMPTY);
        let written = std::mem::take(&mut self.written);
        let collection = std::mem::take(&mut self.collection) || self.parts.len() + written > 1;
        if collection && written > 0 {
            to_wkb::collect(written, &mut self.wkb);
        } else if self.wkb.len() == well_known::POINT_BYTES {
            self.wkb.clear();
        }
        self.geometry = if collection && !self.parts.is_empty() {
            Some(Geometry::GeometryCollection(GeometryCollection(std::mem::take(&mut self.parts))))
        } else {
            self.parts.pop()
        };
        self.flaw.take().map_or(Ok(rect.validated().ok()), Err)
    }

    /// Empties `wkb`, and gives back the memory of a huge one.
    #[inline]
    pub(crate) fn clear_wkb(&mut self) {
        const KEPT_BYTES: usize = 1 << 20;
        self.wkb.clear();
        self.wkb.shrink_to(KEPT_BYTES);
    }

    #[inline]
    pub(crate) fn keeps_wkb(&self) -> bool {
        self.keep == Keep::Wkb
    }

    fn line(&self, line: usize) -> &[Coord] {
        &self.vertices[span(&self.lines, line)]
    }

    fn build(&self, kind: Kind) -> Geometry {
        let line = |line| match self.line(line) {
            // Predicates walk over segments, and would miss a line that has none.
            &[only] => LineString(vec![only, only]),
            vertices => LineString(vertices.to_vec()),
        };
        let polygon = |polygon| {
            let rings = span(&self.polygons, polygon);
            Polygon::new(line(rings.start), rings.skip(1).map(line).collect())
        };
        match kind {
            Kind::Point => Point(self.vertices[0]).into(),
            Kind::MultiPoint => MultiPoint::from_iter(self.vertices.iter().copied()).into(),
            Kind::LineString => line(0).into(),
            Kind::MultiLineString => {
                MultiLineString((0..self.lines.len()).map(line).collect()).into()
            }
            Kind::Polygon => polygon(0).into(),
            Kind::MultiPolygon => {
                MultiPolygon((0..self.polygons.len()).map(polygon).collect()).into()
            }
        }
    }
}

/// The `index`th of the ranges that end at `ends`.
pub(crate) fn span(ends: &[usize], index: usize) -> std::ops::Range<usize> {
    index.checked_sub(1).map_or(0, |before| ends[before])..ends[index]
}

pub(crate) fn bounds(vertices: &[Coord]) -> Rect {
    vertices.iter().fold(Rect::EMPTY, |rect, vertex| rect.union(&Rect::point(vertex.x, vertex.y)))
}
