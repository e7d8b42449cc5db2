//! Sorts a Shapefile's rings into polygons.
//!
//! The format lists rings in any order, outer ones clockwise and holes counter-clockwise, and
//! does not say whose hole is whose. A hole goes to the smallest outer ring around it. One that
//! has none was wound the wrong way, and is an outer ring itself.

use geo_types::Coord;
use outcore_theory::Rect;

use crate::geometry::{Kind, Shape, bounds};

pub(super) struct Ring {
    vertices: Vec<Coord>,
    rect: Rect,
    /// Twice the area; negative for a hole.
    area: f64,
}

impl Ring {
    pub(super) fn new(vertices: Vec<Coord>) -> Self {
        // Measured from the first vertex, so that a small ring far from 0 keeps its sign.
        let origin = vertices.first().copied().unwrap_or_default();
        let cross = |a: Coord, b: Coord| a.y * b.x - a.x * b.y;
        let area = vertices.windows(2).map(|edge| cross(edge[0] - origin, edge[1] - origin)).sum();
        Self { rect: bounds(&vertices), vertices, area }
    }

    /// Whether the other ring is inside. It may touch this one, so the first of its vertices
    /// that does not decides.
    fn surrounds(&self, other: &Self) -> bool {
        other.vertices.iter().find_map(|&vertex| self.encloses(vertex)).unwrap_or(true)
    }

    /// Counts crossings; `None` for a point on the ring.
    fn encloses(&self, point: Coord) -> Option<bool> {
        let mut inside = false;
        for (&from, &to) in self.vertices.iter().zip(self.vertices.iter().cycle().skip(1)) {
            let (a, b) = (from - point, to - point);
            let side = a.x * b.y - a.y * b.x;
            if side == 0.0 && a.x * b.x <= 0.0 && a.y * b.y <= 0.0 {
                return None;
            }
            inside ^= (a.y > 0.0) != (b.y > 0.0) && (side > 0.0) == (b.y > 0.0);
        }
        Some(inside)
    }
}

pub(super) fn assemble(rings: &[Ring], shape: &mut Shape) {
    let mut outer: Vec<usize> = (0..rings.len()).filter(|&at| rings[at].area >= 0.0).collect();
    let all_reversed = outer.is_empty();
    if all_reversed {
        outer = (0..rings.len()).collect();
    }
    outer.sort_by(|&a, &b| rings[a].area.abs().total_cmp(&rings[b].area.abs()));

    let owner = |at: usize| {
        let hole = &rings[at];
        let mut around = outer
            .iter()
            .filter(|&&other| rings[other].area.abs() > hole.area.abs())
            .filter(|&&other| rings[other].rect.contains(&hole.rect))
            .peekable();
        while let Some(&other) = around.next() {
            // A proper hole is in some ring, so the last candidate needs no test.
            if (!all_reversed && around.peek().is_none()) || rings[other].surrounds(hole) {
                return other;
            }
        }
        at
    };
    let mut owners: Vec<usize> =
        (0..rings.len()).map(|at| if rings[at].area < 0.0 { owner(at) } else { at }).collect();
    if all_reversed {
        // Winding says nothing here, so a ring within a hole is an island.
        for &at in outer.iter().rev() {
            if owners[owners[at]] != owners[at] {
                owners[at] = at;
            }
        }
    }

    let mut order: Vec<usize> = (0..rings.len()).collect();
    order.sort_by_key(|&at| (owners[at], owners[at] != at));
    let mut polygons = 0;
    for at in order {
        if owners[at] == at {
            shape.end_polygon();
            polygons += 1;
        }
        rings[at].vertices.iter().for_each(|vertex| shape.vertex(vertex.x, vertex.y));
        shape.end_line();
    }
    shape.end_part(if polygons == 1 { Kind::Polygon } else { Kind::MultiPolygon });
}
