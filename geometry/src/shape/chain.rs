//! Consecutive segments, and the loops that test a point or a segment against them.
//!
//! The loops first gather a bit for each segment or vertex, four at a time and without branches,
//! and then look closely at the few segments that are left.

use outcore_theory::Rect;

use crate::exact::{LANES, Point, Points, Segment, Segments, Window};
use crate::wkb::{Layout, Vertices, Xy};

/// The most segments whose bits are gathered in one word.
const MASK_SEGMENTS: usize = 32;
/// In a chain with more vertices, most segments are far from any one window.
const SHORT: usize = 17;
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

    /// Whether `test` passes for a segment whose bit is set in `mask`. There are at most 63.
    #[inline(always)]
    fn any_marked(&self, mask: u64, test: &mut impl FnMut(Segment) -> bool) -> bool {
        let mut mask = mask & ((1 << (self.vertices.len() - 1)) - 1);
        while mask != 0 {
            let at = mask.trailing_zeros() as usize;
            let from = Point::read(&self.vertices[at]);
            if test(Segment { from, to: Point::read(&self.vertices[at + 1]) }) {
                return true;
            }
            mask &= mask - 1;
        }
        false
    }

    /// Whether `test` passes for a segment. Segments that miss `window` may be skipped.
    #[inline(always)]
    pub(crate) fn any_segment(
        &self,
        window: &Window,
        test: &mut impl FnMut(Segment) -> bool,
    ) -> bool {
        let is_short = self.vertices.len() <= SHORT;
        for chain in self.split(MASK_SEGMENTS) {
            let mut mask = 0;
            let mut first = 0;
            while first + 1 < chain.vertices.len() {
                let segments = Segments::read(chain.vertices, first);
                let near = segments.boxes_meeting(window);
                if is_short | (near != 0) {
                    mask |= u64::from(near & !segments.lines_missing(window)) << first;
                }
                first += LANES;
            }
            if chain.any_marked(mask, test) {
                return true;
            }
        }
        false
    }

    /// Whether the ray to the east of `point`, raised a little, crosses an odd number of its
    /// segments; `None` if `point` is on one.
    #[inline]
    pub(crate) fn crossings(&self, point: Point) -> Option<bool> {
        let points = Points::splat(point);
        let mut crossed = 0;
        let mut first = 0;
        while first + 1 < self.vertices.len() {
            let [crosses, uncertain] = Segments::read(self.vertices, first).crossings(points);
            crossed ^= if uncertain == 0 { crosses } else { self.close_crossings(first, point)? };
            first += LANES;
        }
        // Bit n of this number is the parity of n.
        Some(0x6996 >> crossed & 1 == 1)
    }

    /// The exact parity for four segments.
    #[inline(never)]
    fn close_crossings(&self, first: usize, point: Point) -> Option<u32> {
        let mut odd = false;
        for segment in (Chain { vertices: &self.vertices[first..], ..*self }).segments().take(LANES)
        {
            let bounds = segment.bounds();
            if (bounds.ymin..=bounds.ymax).contains(&point.y) && point.x <= bounds.xmax {
                let side = segment.rising().side(point);
                if side == 0 && bounds.xmin <= point.x {
                    return None;
                }
                odd ^= side > 0 && point.y < bounds.ymax;
            }
        }
        Some(odd.into())
    }

    /// Whether it shares a point with `other`.
    #[inline(always)]
    pub(crate) fn meets(&self, other: &Segment) -> bool {
        for chain in self.split(MASK_SEGMENTS) {
            let mut left = 0;
            let mut right = 0;
            let mut first = 0;
            while first < chain.vertices.len() {
                let sides = Points::read(chain.vertices, first).sides(other);
                left |= u64::from(sides[0]) << first;
                right |= u64::from(sides[1]) << first;
                first += LANES;
            }
            let on_one_side = (left & left >> 1) | (right & right >> 1);
            if chain.any_marked(!on_one_side, &mut |segment| segment.meets(other)) {
                return true;
            }
        }
        false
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
