//! The prepared form of a geometry: its segments in short runs, under a tree of boxes.

use geo::Coord;
use outcore_theory::{Axis, Predicate, Rect};

use super::segment::{self, Segment, bounds};
use crate::index::rtree::hilbert_key;

/// The most segments in a run.
pub(super) const RUN: usize = 8;
/// With more parts than this, their order says too little about their place.
const ORDERED_PARTS: usize = 32;
/// What a shape costs beside its arrays: itself, its allocations' headers and its cache entry.
const OVERHEAD: usize = 320;

/// Consecutive segments of one point, line or ring.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub(super) first: u32,
    /// The number of the polygon whose ring it is part of.
    pub(super) polygon: Option<u32>,
    pub(super) segments: u8,
    pub(super) starts_part: bool,
}

/// A node of the tree: its place in preorder, and the runs below it.
#[derive(Clone, Copy)]
struct Node {
    at: usize,
    first: usize,
    runs: usize,
}

impl Node {
    fn children(self) -> [Self; 2] {
        let Self { at, first, runs } = self;
        let half = runs / 2;
        [
            Self { at: at + 1, first, runs: half },
            Self { at: at + 2 * half, first: first + half, runs: runs - half },
        ]
    }
}

/// The union of some points, lines and polygons. A polygon is its rings and the points that an
/// odd number of them go around, which gives an invalid one a meaning too.
pub(super) struct Shape {
    vertices: Vec<Coord>,
    runs: Vec<Run>,
    boxes: Vec<Rect>,
    pub(super) has_area: bool,
    /// Whether it is a row's rectangle, so that the join has judged it.
    pub(super) is_rect: bool,
}

/// The polygons that an odd number of rings were crossed of.
#[derive(Default)]
pub(super) struct Parity(Vec<u32>);

impl Parity {
    pub(super) fn cross(&mut self, polygon: u32) {
        match self.0.iter().rposition(|&open| open == polygon) {
            Some(at) => drop(self.0.swap_remove(at)),
            None => self.0.push(polygon),
        }
    }

    pub(super) fn is_inside(&self) -> bool {
        !self.0.is_empty()
    }
}

impl Shape {
    /// The memory of a shape of this size, with room for the [`Parity`] of its polygons.
    pub(super) const fn bytes_for(vertices: usize, runs: usize) -> usize {
        let run = size_of::<Run>() + 2 * size_of::<Rect>() + 4 * size_of::<u32>();
        OVERHEAD + vertices * size_of::<Coord>() + runs * run
    }

    pub(super) fn new(vertices: Vec<Coord>, runs: Vec<Run>) -> Self {
        let has_area = runs.iter().any(|run| run.polygon.is_some());
        let boxes = vec![Rect::EMPTY; (2 * runs.len()).saturating_sub(1)];
        let mut shape = Self { vertices, runs, boxes, has_area, is_rect: false };
        if shape.runs.iter().filter(|run| run.starts_part).count() > ORDERED_PARTS {
            let (extent, vertices) = (around(&shape.vertices), &shape.vertices);
            let place = |run: &Run| around(&vertices[run.first as usize..][..1]);
            // The boxes are not in use yet, and hold the keys meanwhile.
            let keyed: &mut [[u64; 4]] = bytemuck::cast_slice_mut(&mut shape.boxes);
            let keyed = &mut keyed[..shape.runs.len()];
            for (slot, run) in keyed.iter_mut().zip(&shape.runs) {
                let small = u64::from(run.segments) << 1 | u64::from(run.starts_part);
                let polygon = run.polygon.map_or(u64::MAX, u64::from);
                *slot = [hilbert_key(&place(run), &extent), run.first.into(), polygon, small];
            }
            keyed.sort_unstable();
            for (run, &[_, first, polygon, small]) in shape.runs.iter_mut().zip(&*keyed) {
                let (segments, starts_part) = ((small >> 1) as u8, small & 1 == 1);
                let polygon = polygon.try_into().ok();
                *run = Run { first: first as u32, polygon, segments, starts_part };
            }
        }
        if let Some(root) = shape.root() {
            shape.enclose(root);
        }
        shape
    }

    /// A rectangle, which is a segment or a point if it has no area.
    pub(super) fn of_rect(Rect { xmin, ymin, xmax, ymax }: Rect) -> Self {
        let polygon = (xmin < xmax && ymin < ymax).then_some(0);
        let ring = [(xmin, ymin), (xmax, ymin), (xmax, ymax), (xmin, ymax), (xmin, ymin)];
        let corners = if polygon.is_some() { &ring[..] } else { &[ring[0], ring[2]] };
        let run = Run { first: 0, polygon, segments: corners.len() as u8 - 1, starts_part: true };
        Self { is_rect: true, ..Self::new(corners.iter().map(|&c| c.into()).collect(), vec![run]) }
    }

    fn enclose(&mut self, node: Node) -> Rect {
        self.boxes[node.at] = if node.runs == 1 {
            around(self.vertices_of(&self.runs[node.first]))
        } else {
            let [low, high] = node.children().map(|child| self.enclose(child));
            low.union(&high)
        };
        self.boxes[node.at]
    }

    pub(super) fn bytes(&self) -> usize {
        Self::bytes_for(self.vertices.len(), self.runs.len())
    }

    /// The box around it; `None` if it is empty.
    pub(super) fn extent(&self) -> Option<Rect> {
        self.boxes.first().copied()
    }

    fn root(&self) -> Option<Node> {
        (!self.runs.is_empty()).then_some(Node { at: 0, first: 0, runs: self.runs.len() })
    }

    fn vertices_of(&self, run: &Run) -> &[Coord] {
        &self.vertices[run.first as usize..][..=run.segments.into()]
    }

    fn segments(&self, node: Node) -> impl Iterator<Item = Segment> {
        self.vertices_of(&self.runs[node.first]).array_windows().copied()
    }

    /// Whether `test` passes for a segment and its polygon. Only boxes that `enter` are searched.
    pub(super) fn any(
        &self,
        enter: impl Fn(&Rect) -> bool,
        mut test: impl FnMut(Segment, Option<u32>) -> bool,
    ) -> bool {
        self.any_run(enter, |node| {
            let polygon = self.runs[node.first].polygon;
            self.segments(node).any(|segment| test(segment, polygon))
        })
    }

    fn any_run(&self, enter: impl Fn(&Rect) -> bool, mut test: impl FnMut(Node) -> bool) -> bool {
        self.root().is_some_and(|root| self.any_below(root, &enter, &mut test))
    }

    fn any_below(
        &self,
        node: Node,
        enter: &impl Fn(&Rect) -> bool,
        test: &mut impl FnMut(Node) -> bool,
    ) -> bool {
        enter(&self.boxes[node.at])
            && match node.runs {
                1 => test(node),
                _ => node.children().into_iter().any(|child| self.any_below(child, enter, test)),
            }
    }

    /// Whether `own` shares a point with one of its segments.
    pub(super) fn meets(&self, own: Segment) -> bool {
        let window = bounds(own);
        self.any(|rect| rect.intersects(&window), |other, _| segment::meet(own, other))
    }

    /// Whether a point that is on none of its segments lies in one of its polygons.
    pub(super) fn surrounds(&self, point: Coord) -> bool {
        let spot = Rect::point(point.x, point.y);
        if !self.has_area || !self.boxes[0].contains(&spot) {
            return false;
        }
        let (ray, mut parity) = (Rect { xmax: f64::INFINITY, ..spot }, Parity::default());
        self.any(
            |rect| rect.intersects(&ray),
            |[u, v], polygon| {
                if let Some(polygon) = polygon
                    && (u.y > point.y) != (v.y > point.y)
                    && (segment::side([u, v], point) > 0) == (v.y > u.y)
                {
                    parity.cross(polygon);
                }
                false
            },
        );
        parity.is_inside()
    }

    /// Whether the two are at most `distance` apart; with 0, whether they intersect.
    pub(super) fn is_near(&self, other: &Self, distance: f64) -> bool {
        let (Some(own), Some(theirs)) = (self.root(), other.root()) else { return false };
        // If no segments meet, each part lies wholly inside or outside the other shape.
        self.segments_near(own, other, theirs, distance)
            || self.surrounds_part_of(other)
            || other.surrounds_part_of(self)
    }

    fn surrounds_part_of(&self, other: &Self) -> bool {
        self.has_area
            && other.any_run(
                |rect| rect.intersects(&self.boxes[0]),
                |node| {
                    let run = &other.runs[node.first];
                    run.starts_part && self.surrounds(other.vertices[run.first as usize])
                },
            )
    }

    fn segments_near(&self, own: Node, other: &Self, theirs: Node, distance: f64) -> bool {
        let close = |a: &Rect, b: &Rect| Predicate::Near(distance).holds(a, b);
        let (own_box, their_box) = (&self.boxes[own.at], &other.boxes[theirs.at]);
        if !close(own_box, their_box) {
            return false;
        }
        if own.runs == 1 && theirs.runs == 1 {
            return self.segments(own).filter(|&a| close(&bounds(a), their_box)).any(|a| {
                let passes = |b| close(&bounds(a), &bounds(b)) && segment::near(a, b, distance);
                other.segments(theirs).any(passes)
            });
        }
        let girth = |rect: &Rect| rect.side(Axis::X) + rect.side(Axis::Y);
        if own.runs == 1 || (theirs.runs > 1 && girth(their_box) > girth(own_box)) {
            theirs.children().into_iter().any(|to| self.segments_near(own, other, to, distance))
        } else {
            own.children().into_iter().any(|to| self.segments_near(to, other, theirs, distance))
        }
    }
}

fn around(vertices: &[Coord]) -> Rect {
    vertices.iter().fold(Rect::EMPTY, |all, c| all.union(&Rect::point(c.x, c.y)))
}
