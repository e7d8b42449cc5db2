//! Consecutive segments, and the loops that test a point or a segment against them.
//!
//! The loops first gather a bit for each vertex, without branches, and then look closely at the
//! few segments whose ends are not on one side.

use outcore_theory::Rect;

use crate::exact::{Point, Segment};
use crate::wkb::{Layout, Vertices, Xy};

/// The most segments whose vertices have a bit each in one word.
const MASK_SEGMENTS: usize = u64::BITS as usize - 1;
/// The most vertices that are converted to the plain layout at a time.
const CONVERTED: usize = 32;

/// Where a point lies with respect to a point, line or polygon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    Outside,
    /// On one of its segments.
    On,
    Inside,
}

/// The segments between two or more consecutive vertices.
#[derive(Clone, Copy)]
pub(crate) struct Chain<'a> {
    pub(crate) vertices: &'a [Xy],
    /// Whether its first vertex is the first of a point, line or ring.
    pub(crate) starts_path: bool,
}

impl<'a> Chain<'a> {
    #[inline]
    pub(crate) fn start(&self) -> Option<Point> {
        self.vertices.first().filter(|_| self.starts_path).map(Point::read)
    }

    #[inline]
    pub(crate) fn points(&self) -> impl Iterator<Item = Point> + use<'a> {
        self.vertices.iter().map(Point::read)
    }

    #[inline]
    pub(crate) fn segments(&self) -> impl Iterator<Item = Segment> + use<'a> {
        let ends = self.vertices.array_windows();
        ends.map(|[from, to]| Segment { from: Point::read(from), to: Point::read(to) })
    }

    #[inline]
    pub(crate) fn bounds(&self) -> Rect {
        self.points().fold(Rect::EMPTY, |all, point| all.union(&point.rect()))
    }

    /// The same segments, in chains of at most `most`.
    #[inline]
    pub(crate) fn split(&self, most: usize) -> impl Iterator<Item = Chain<'a>> + use<'a> {
        let mut rest = *self;
        std::iter::from_fn(move || {
            let segments = rest.vertices.len().saturating_sub(1).min(most);
            if segments == 0 {
                return None;
            }
            let first = Chain { vertices: &rest.vertices[..=segments], ..rest };
            rest = Chain { vertices: &rest.vertices[segments..], starts_path: false };
            Some(first)
        })
    }

    /// Whether `test` passes for a segment, skipping those whose ends are both on the first of two
    /// `sides` or both on the second.
    #[inline]
    fn any_across(
        &self,
        sides: impl Fn(Point) -> [bool; 2],
        mut test: impl FnMut(Segment) -> bool,
    ) -> bool {
        self.split(MASK_SEGMENTS).any(|Chain { vertices, .. }| {
            let mut masks = [0u64; 2];
            for vertex in vertices.iter().rev() {
                let [first, second] = sides(Point::read(vertex));
                masks = [2 * masks[0] + u64::from(first), 2 * masks[1] + u64::from(second)];
            }
            let [first, second] = masks.map(|ends| ends & ends >> 1);
            let mut across = !(first | second) & ((1 << (vertices.len() - 1)) - 1);
            while across != 0 {
                let at = across.trailing_zeros() as usize;
                let from = Point::read(&vertices[at]);
                if test(Segment { from, to: Point::read(&vertices[at + 1]) }) {
                    return true;
                }
                across &= across - 1;
            }
            false
        })
    }

    /// Whether the ray to the east of `point`, raised a little, crosses an odd number of its
    /// segments; `None` if `point` is on one. The ray stops at x = `end`, which is on no segment.
    #[inline]
    pub(crate) fn crossings(&self, point: Point, end: Option<f64>) -> Option<bool> {
        let mut odd = false;
        let sides = |vertex: Point| [vertex.y > point.y, vertex.y < point.y];
        let is_on = self.any_across(sides, |segment| {
            let side = segment.side(point);
            if side == 0 {
                return segment.bounds().contains(&point.rect());
            }
            let rises = segment.to.y > point.y;
            let spans = rises != (segment.from.y > point.y);
            let is_west = |side: i8| (side > 0) == rises;
            let stops_short = end.is_some_and(|x| is_west(segment.side(Point { x, ..point })));
            odd ^= spans & is_west(side) & !stops_short;
            false
        });
        (!is_on).then_some(odd)
    }

    /// Whether it shares a point with `other`.
    #[inline]
    pub(crate) fn meets(&self, other: &Segment) -> bool {
        let sides = |vertex| {
            let (side, error) = other.rounded_side(vertex);
            [side > error, -side > error]
        };
        self.any_across(sides, |segment| segment.meets(other))
    }
}

/// Consecutive vertices of a path as they lie in the WKB, and perhaps one more.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub(crate) vertices: Vertices<'a>,
    /// The path's first vertex, where that closes a ring or makes a point a segment.
    pub(crate) closing: Option<Point>,
    pub(crate) starts_path: bool,
}

impl<'a> Run<'a> {
    /// All of a path.
    #[inline]
    pub(crate) fn of(vertices: Vertices<'a>, is_ring: bool) -> Self {
        let first = Point::from(vertices.at(0));
        let last = vertices.count - 1;
        let is_open = last == 0 || (is_ring && first != vertices.at(last).into());
        Self { vertices, closing: is_open.then_some(first), starts_path: true }
    }

    /// Whether `test` passes for one of the chains that hold its segments.
    #[inline]
    pub(crate) fn any_chain(&self, test: &mut impl FnMut(Chain) -> bool) -> bool {
        if self.vertices.layout != Layout::PLAIN || self.closing.is_some() {
            return self.any_converted(test);
        }
        test(Chain { vertices: self.vertices.bytes.as_chunks().0, starts_path: self.starts_path })
    }

    #[inline(never)]
    fn any_converted(&self, test: &mut dyn FnMut(Chain) -> bool) -> bool {
        let mut buffer = [Xy::default(); CONVERTED];
        let mut filled = 0;
        let mut starts_path = self.starts_path;
        for point in self.vertices.iter().map(Point::from).chain(self.closing) {
            if filled == CONVERTED {
                if test(Chain { vertices: &buffer, starts_path }) {
                    return true;
                }
                buffer[0] = buffer[CONVERTED - 1];
                filled = 1;
                starts_path = false;
            }
            buffer[filled] = point.to_bytes();
            filled += 1;
        }
        test(Chain { vertices: &buffer[..filled], starts_path })
    }

    pub(crate) fn bounds(&self) -> Rect {
        let own = self.vertices.bounds().unwrap_or(Rect::EMPTY);
        self.closing.map_or(own, |point| own.union(&point.rect()))
    }
}
