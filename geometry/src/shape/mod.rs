//! A row's geometry, and the two questions that all predicates ask of it: which of its segments
//! lie in a window, and whether it holds a point.

mod chain;
mod part;

use outcore_theory::Rect;

pub(crate) use chain::{Chain, Location, Run};
pub(crate) use part::Part;

use crate::Prepared;
use crate::exact::{Point, Segment, Window};
use crate::wkb::{Members, Xy, lone_path};

/// The union of some points, lines and polygons, clipped to a box.
///
/// A polygon is its rings, closed if need be, and the points that an odd number of them go around.
/// So an invalid polygon has a meaning too.
#[derive(Clone, Copy)]
pub struct Shape<'a> {
    pub(crate) rect: Rect,
    pub(crate) wkb: &'a [u8],
    pub(crate) prepared: Option<&'a Prepared>,
}

impl<'a> Shape<'a> {
    /// The shape of `wkb`, whose [outline](crate::wkb::outline) gave `rect`. If `wkb` has no bytes,
    /// the shape is `rect` itself. Other arguments give answers without meaning, but no panic.
    #[inline]
    pub fn new(rect: Rect, wkb: &'a [u8]) -> Self {
        Self { rect, wkb, prepared: None }
    }

    /// The same shape, searched through `prepared`, which was made from the same bytes.
    #[inline]
    pub fn with(self, prepared: &'a Prepared) -> Self {
        Self { prepared: Some(prepared), ..self }
    }

    /// False if a glance shows that it is one point, line or polygon.
    #[inline]
    pub fn may_have_parts(&self) -> bool {
        !matches!(self.wkb, [] | [1, 1..=3, 0, 0, ..])
    }

    /// Gives a box for each point, line and polygon. They lie in its box, and together cover it.
    pub fn part_boxes(&self, mut each: impl FnMut(Rect)) {
        if self.wkb.is_empty() {
            return each(self.rect);
        }
        let boxes = self.parts().map(|part| part.bounds().intersection(&self.rect));
        boxes.filter_map(|rect| rect.validated().ok()).for_each(each);
    }

    /// The point that it is, if it is one.
    #[inline]
    pub(crate) fn as_point(&self) -> Option<Point> {
        let Rect { xmin, ymin, xmax, ymax } = self.rect;
        (xmin == xmax && ymin == ymax).then_some(Point { x: xmin, y: ymin })
    }

    /// Whether it is all of its box.
    #[inline]
    pub(crate) fn is_rect(&self) -> bool {
        self.wkb.is_empty() || self.as_point().is_some()
    }

    /// Whether `point`, which lies in its box, is one of its points.
    #[inline(always)]
    pub(crate) fn has(&self, point: Point) -> bool {
        let grid = self.prepared.and_then(Prepared::only_grid);
        grid.and_then(|grid| grid.is_inside(point)).unwrap_or_else(|| self.search_for(point))
    }

    fn search_for(&self, point: Point) -> bool {
        match self.as_simple() {
            Some(simple) => simple.holds(point),
            None => self.is_rect() || self.holds(point),
        }
    }

    /// Whether `rect` lies wholly inside it or wholly outside, if its grids show either at once.
    #[inline(always)]
    pub(crate) fn surrounds(&self, rect: &Rect) -> Option<bool> {
        self.prepared?.surrounds(self.wkb, rect)
    }

    /// Its one line or ring, if that is all it has and no tree would search it faster.
    #[inline(always)]
    pub(crate) fn as_simple(&self) -> Option<Simple<'a>> {
        if self.is_indexed() {
            return None;
        }
        let (vertices, is_ring) = lone_path(self.wkb)?;
        Some(Simple { rect: self.rect, vertices, is_ring })
    }

    #[inline]
    pub(crate) fn is_indexed(&self) -> bool {
        self.prepared.is_some_and(Prepared::has_tree)
    }

    /// Whether a ring strays outside its box. If none does, it is the same as its [`Figure`].
    #[inline]
    pub(crate) fn is_clipped(&self) -> bool {
        match self.prepared {
            Some(prepared) => prepared.is_clipped,
            None => self.parts().any(|part| part.strays_from(&self.rect)),
        }
    }

    /// All its parts, without their indexes.
    #[inline]
    pub(crate) fn parts(&self) -> impl Iterator<Item = Part<'a>> + use<'a> {
        let wkb = self.wkb;
        Members::new(wkb).map(move |(_, member)| Part { wkb, member, index: None })
    }

    /// Whether `test` passes for a part. Parts that miss `window` may be skipped.
    #[inline]
    pub(crate) fn any_part(&self, window: &Rect, mut test: impl FnMut(&Part) -> bool) -> bool {
        match self.prepared {
            Some(prepared) if prepared.has_index() => prepared.any_part(self.wkb, window, test),
            _ => self.parts().any(|part| test(&part)),
        }
    }
}

/// The points, lines and polygons of a shape, not clipped to its box.
pub(crate) trait Figure {
    /// The shape's box.
    fn rect(&self) -> &Rect;

    /// Whether `test` passes for a chain. Every segment that meets `window` is in one of them.
    fn any_chain(&self, window: &Rect, test: impl FnMut(Chain) -> bool) -> bool;

    /// Whether `point` is one of its points.
    fn holds(&self, point: Point) -> bool;

    /// Whether it has a polygon.
    fn has_area(&self) -> bool;

    /// Whether it is known to be one chain, whose box is then its own.
    #[inline]
    fn is_one_chain(&self) -> bool {
        false
    }

    /// Whether `test` passes for a segment. Segments that miss `window` may be skipped.
    #[inline(always)]
    fn any_segment(&self, window: &Rect, mut test: impl FnMut(Segment) -> bool) -> bool {
        let filter = Window::new(window);
        self.any_chain(window, |chain| chain.any_segment(&filter, &mut test))
    }

    /// Whether `test` passes for the first vertex of a point, line or ring, among those in `window`.
    #[inline(always)]
    fn any_start(&self, window: &Rect, mut test: impl FnMut(Point) -> bool) -> bool {
        self.any_chain(window, |chain| {
            chain.start().is_some_and(|start| window.contains(&start.rect()) && test(start))
        })
    }
}

impl Figure for Shape<'_> {
    #[inline]
    fn rect(&self) -> &Rect {
        &self.rect
    }

    #[inline]
    fn any_chain(&self, window: &Rect, mut test: impl FnMut(Chain) -> bool) -> bool {
        self.any_part(window, |part| part.any_chain(window, &mut test))
    }

    #[inline]
    fn holds(&self, point: Point) -> bool {
        self.any_part(&point.rect(), |part| part.locate(point) != Location::Outside)
    }

    fn has_area(&self) -> bool {
        match self.prepared {
            Some(prepared) => prepared.has_area,
            None => self.parts().any(|part| part.is_polygon()),
        }
    }
}

/// One line or closed ring. Most shapes are one, and the predicates are compiled for it apart.
pub(crate) struct Simple<'a> {
    rect: Rect,
    vertices: &'a [Xy],
    is_ring: bool,
}

impl Simple<'_> {
    #[inline]
    fn chain(&self) -> Chain<'_> {
        Chain { vertices: self.vertices, starts_path: true }
    }
}

impl Figure for Simple<'_> {
    #[inline]
    fn rect(&self) -> &Rect {
        &self.rect
    }

    #[inline(always)]
    fn any_chain(&self, _: &Rect, mut test: impl FnMut(Chain) -> bool) -> bool {
        test(self.chain())
    }

    #[inline]
    fn holds(&self, point: Point) -> bool {
        self.chain().crossings(point).is_none_or(|odd| odd & self.is_ring)
    }

    #[inline]
    fn has_area(&self) -> bool {
        self.is_ring
    }

    #[inline]
    fn is_one_chain(&self) -> bool {
        true
    }

    #[inline(always)]
    fn any_segment(&self, window: &Rect, mut test: impl FnMut(Segment) -> bool) -> bool {
        self.chain().any_segment(&Window::new(window), &mut test)
    }
}

/// The WKB of a rectangle, as a polygon of one ring.
pub(crate) struct RectWkb {
    rect: Rect,
    bytes: [u8; Self::HEADER.len() + 5 * size_of::<Xy>()],
}

impl RectWkb {
    const HEADER: [u8; 13] = [1, 3, 0, 0, 0, 1, 0, 0, 0, 5, 0, 0, 0];

    pub(crate) fn new(rect: Rect) -> Self {
        let Rect { xmin, ymin, xmax, ymax } = rect;
        let ring = [[xmin, ymin], [xmax, ymin], [xmax, ymax], [xmin, ymax], [xmin, ymin]];
        let mut bytes = [0; _];
        let (header, vertices) = bytes.split_at_mut(Self::HEADER.len());
        header.copy_from_slice(&Self::HEADER);
        vertices.copy_from_slice(ring.map(|corner| Point::from(corner).to_bytes()).as_flattened());
        Self { rect, bytes }
    }

    pub(crate) fn shape(&self) -> Shape<'_> {
        Shape::new(self.rect, &self.bytes)
    }
}
