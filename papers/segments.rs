//! The papers' maps have one rectangle for each segment of a line.

use geo_types::{Geometry, Line, LineString, Polygon};

/// The xmin, ymin, xmax and ymax of each segment of a geometry's lines and rings.
pub fn segments(geometry: &Geometry) -> Vec<[f64; 4]> {
    match geometry {
        Geometry::Point(_) | Geometry::MultiPoint(_) => Vec::new(),
        Geometry::Line(line) => vec![corners(*line)],
        Geometry::LineString(line) => of_line(line).collect(),
        Geometry::MultiLineString(lines) => lines.iter().flat_map(of_line).collect(),
        Geometry::Polygon(polygon) => of_polygon(polygon).collect(),
        Geometry::MultiPolygon(polygons) => polygons.iter().flat_map(of_polygon).collect(),
        Geometry::Rect(rect) => rect.to_lines().map(corners).into(),
        Geometry::Triangle(triangle) => triangle.to_lines().map(corners).into(),
        Geometry::GeometryCollection(parts) => parts.iter().flat_map(segments).collect(),
    }
}

fn of_polygon(polygon: &Polygon) -> impl Iterator<Item = [f64; 4]> {
    std::iter::once(polygon.exterior()).chain(polygon.interiors()).flat_map(of_line)
}

fn of_line(line: &LineString) -> impl Iterator<Item = [f64; 4]> {
    line.lines().map(corners)
}

fn corners(Line { start, end }: Line) -> [f64; 4] {
    [start.x.min(end.x), start.y.min(end.y), start.x.max(end.x), start.y.max(end.y)]
}
