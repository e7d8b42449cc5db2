//! The pass that checks a geometry, measures it, and shows its structure to a visitor.

use outcore_theory::Rect;

use super::cursor::{Cursor, Header};
use super::{Limits, Outline, Vertices, WkbError};

/// The type of a geometry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// One vertex.
    Point,
    /// Vertices joined by segments.
    LineString,
    /// Rings.
    Polygon,
    /// Points.
    MultiPoint,
    /// Lines.
    MultiLineString,
    /// Polygons.
    MultiPolygon,
    /// Geometries of any type.
    Collection,
}

/// What some vertices stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A point.
    Point,
    /// A line, perhaps of one vertex.
    Line,
    /// The first ring of a polygon that is not empty. It need not repeat its first vertex.
    OuterRing,
    /// A later ring.
    InnerRing,
}

/// Hears of a geometry in the order of its bytes. Members begin and end within their
/// multi-geometry or collection, and empty ones do too.
pub trait Visitor {
    /// A geometry or member begins.
    fn begin(&mut self, _kind: Kind) {}

    /// A point, line or ring that is not empty, and whose coordinates are finite.
    fn path(&mut self, _role: Role, _vertices: Vertices<'_>) {}

    /// A geometry or member ends.
    fn end(&mut self, _kind: Kind) {}
}

impl Visitor for () {}

/// Like [`outline`](super::outline), with other limits or a visitor. It stops at the first error.
pub fn visit(
    bytes: &[u8],
    limits: Limits,
    visitor: &mut impl Visitor,
) -> Result<Outline, WkbError> {
    match bytes {
        [] => return Ok(Outline { rect: None, srid: None, vertices: 0, parts: 0 }),
        [0, _, ..] | [1, _, _, _, _, ..] => {}
        _ => return Err(WkbError::NotWkb),
    }
    let cursor = Cursor(bytes);
    let mut pass = Pass { cursor, limits, visitor, rect: Rect::EMPTY, vertices: 0, parts: 0 };
    let header = pass.cursor.header()?;
    pass.geometry(header, 0)?;
    let Pass { rect, vertices, parts, .. } = pass;
    // Adding zero turns -0.0 into 0.0, as `Rect::validated` does.
    let rect = Rect::new(rect.xmin + 0.0, rect.ymin + 0.0, rect.xmax + 0.0, rect.ymax + 0.0);
    Ok(Outline { rect: (parts > 0).then_some(rect), srid: header.srid, vertices, parts })
}

struct Pass<'a, V> {
    cursor: Cursor<'a>,
    limits: Limits,
    visitor: &'a mut V,
    rect: Rect,
    vertices: usize,
    parts: usize,
}

impl<V: Visitor> Pass<'_, V> {
    /// Reads what follows `header`, within `depth` collections.
    #[inline]
    fn geometry(&mut self, header: Header, depth: usize) -> Result<(), WkbError> {
        let Header { kind, layout, .. } = header;
        self.visitor.begin(kind);
        match kind {
            Kind::Point => {
                if let Some(vertex) = self.cursor.point(layout)? {
                    self.path(Role::Point, vertex)?;
                }
            }
            Kind::LineString => {
                if let Some(vertices) = self.cursor.line(layout)? {
                    self.path(Role::Line, vertices)?;
                }
            }
            Kind::Polygon => {
                let mut role = Role::OuterRing;
                for _ in 0..self.cursor.number(layout)? {
                    if let Some(vertices) = self.cursor.line(layout)? {
                        self.path(role, vertices)?;
                        role = Role::InnerRing;
                    }
                }
            }
            Kind::MultiPoint => self.members(header, Some(Kind::Point), depth)?,
            Kind::MultiLineString => self.members(header, Some(Kind::LineString), depth)?,
            Kind::MultiPolygon => self.members(header, Some(Kind::Polygon), depth)?,
            Kind::Collection if depth >= self.limits.nesting => {
                return Err(WkbError::TooDeep(self.limits.nesting));
            }
            Kind::Collection => self.members(header, None, depth + 1)?,
        }
        self.visitor.end(kind);
        Ok(())
    }

    #[inline(never)]
    fn members(&mut self, of: Header, only: Option<Kind>, depth: usize) -> Result<(), WkbError> {
        for _ in 0..self.cursor.number(of.layout)? {
            let member = self.cursor.header()?;
            if only.is_some_and(|kind| kind != member.kind) {
                return Err(WkbError::Damaged);
            }
            self.geometry(member, depth)?;
        }
        Ok(())
    }

    #[inline]
    fn path(&mut self, role: Role, vertices: Vertices<'_>) -> Result<(), WkbError> {
        let Some(bounds) = vertices.bounds() else { return Err(not_finite(vertices)) };
        self.vertices += vertices.count();
        if self.vertices > self.limits.vertices {
            return Err(WkbError::TooManyVertices(self.limits.vertices));
        }
        if role != Role::InnerRing {
            self.rect = self.rect.union(&bounds);
            self.parts += 1;
        }
        self.visitor.path(role, vertices);
        Ok(())
    }
}

#[cold]
fn not_finite(vertices: Vertices<'_>) -> WkbError {
    let first = vertices.iter().find(|vertex| !vertex.iter().all(|value| value.is_finite()));
    first.map_or(WkbError::Damaged, |[x, y]| WkbError::NotFinite(x, y))
}
