//! WKB from vertices, for the formats that have none: two-dimensional and little-endian.

use geo_types::Coord;

use super::{Kind, Shape, span};

const LITTLE_ENDIAN: u8 = 1;
const COLLECTION: u8 = 7;

impl Shape {
    /// Appends the vertices so far to `wkb`, as a geometry of this kind.
    pub(super) fn write_part(&self, kind: Kind, wkb: &mut Vec<u8>) {
        put_header(kind, wkb);
        match kind {
            Kind::Point => put_vertex(self.vertices[0], wkb),
            Kind::LineString => put_line(self.line(0), false, wkb),
            Kind::Polygon => self.write_polygon(0, wkb),
            Kind::MultiPoint => {
                put_count(self.vertices.len(), wkb);
                for &vertex in &self.vertices {
                    put_header(Kind::Point, wkb);
                    put_vertex(vertex, wkb);
                }
            }
            Kind::MultiLineString => {
                put_count(self.lines.len(), wkb);
                for line in 0..self.lines.len() {
                    put_header(Kind::LineString, wkb);
                    put_line(self.line(line), false, wkb);
                }
            }
            Kind::MultiPolygon => {
                put_count(self.polygons.len(), wkb);
                for polygon in 0..self.polygons.len() {
                    put_header(Kind::Polygon, wkb);
                    self.write_polygon(polygon, wkb);
                }
            }
        }
    }

    fn write_polygon(&self, polygon: usize, wkb: &mut Vec<u8>) {
        let rings = span(&self.polygons, polygon);
        put_count(rings.len(), wkb);
        rings.for_each(|ring| put_line(self.line(ring), true, wkb));
    }
}

/// Makes a collection of `count` geometries that lie end to end.
pub(super) fn collect(count: usize, wkb: &mut Vec<u8>) {
    let header = [LITTLE_ENDIAN, COLLECTION, 0, 0, 0];
    wkb.splice(..0, header.into_iter().chain((count as u32).to_le_bytes()));
}

fn put_header(kind: Kind, wkb: &mut Vec<u8>) {
    let code = match kind {
        Kind::Point => 1,
        Kind::LineString => 2,
        Kind::Polygon => 3,
        Kind::MultiPoint => 4,
        Kind::MultiLineString => 5,
        Kind::MultiPolygon => 6,
    };
    wkb.extend([LITTLE_ENDIAN, code, 0, 0, 0]);
}

/// The limit on vertices keeps every count within 32 bits.
fn put_count(count: usize, wkb: &mut Vec<u8>) {
    wkb.extend((count as u32).to_le_bytes());
}

/// As in a built geometry, a ring is closed, and a line has at least two vertices.
fn put_line(vertices: &[Coord], is_ring: bool, wkb: &mut Vec<u8>) {
    let repeats_first = vertices.len() == 1 || (is_ring && vertices.first() != vertices.last());
    put_count(vertices.len() + usize::from(repeats_first), wkb);
    wkb.reserve(size_of_val(vertices));
    vertices.iter().for_each(|&vertex| put_vertex(vertex, wkb));
    if repeats_first {
        put_vertex(vertices[0], wkb);
    }
}

#[inline]
fn put_vertex(vertex: Coord, wkb: &mut Vec<u8>) {
    wkb.extend_from_slice([vertex.x.to_le_bytes(), vertex.y.to_le_bytes()].as_flattened());
}
