//! One point, line or polygon of a shape.

use outcore_theory::Rect;

use super::{Chain, Location, Run};
use crate::exact::Point;
use crate::prepared::{Grid, PartIndex, Ray};
use crate::wkb::{Kind, Member, Path};

#[derive(Clone, Copy)]
pub(crate) struct Part<'a> {
    /// That of the whole shape.
    pub(crate) wkb: &'a [u8],
    pub(crate) member: Member,
    pub(crate) index: Option<&'a PartIndex>,
}

impl<'a> Part<'a> {
    #[inline]
    pub(crate) fn is_polygon(&self) -> bool {
        self.member.kind == Kind::Polygon
    }

    #[inline]
    pub(crate) fn paths(&self) -> impl Iterator<Item = Path<'a>> + use<'a> {
        self.member.paths(self.wkb)
    }

    /// The box around all its vertices, those of inner rings too.
    pub(crate) fn bounds(&self) -> Rect {
        let boxes = self.paths().filter_map(|path| path.vertices.bounds());
        boxes.fold(Rect::EMPTY, |all, rect| all.union(&rect))
    }

    /// Whether an inner ring leaves `rect`.
    #[inline]
    pub(crate) fn strays_from(&self, rect: &Rect) -> bool {
        let mut inner_boxes = self.paths().skip(1).filter_map(|path| path.vertices.bounds());
        self.is_polygon() && inner_boxes.any(|ring| !rect.contains(&ring))
    }

    /// Whether `test` passes for a chain. Every segment that meets `window` is in one of them.
    #[inline]
    pub(crate) fn any_chain(&self, window: &Rect, test: &mut impl FnMut(Chain) -> bool) -> bool {
        match self.index.filter(|index| index.has_tree()) {
            Some(index) => index.any_run(self.wkb, window, |run| run.any_chain(test)),
            None => {
                self.paths().any(|path| Run::of(path.vertices, self.is_polygon()).any_chain(test))
            }
        }
    }

    #[inline]
    pub(crate) fn grid(&self) -> Option<&'a Grid> {
        self.index?.grid.as_ref()
    }

    /// How far a ray to the east of `point` must go to learn whether it is inside this polygon.
    #[inline]
    pub(crate) fn ray(&self, point: Point) -> Ray {
        self.grid().map_or(Ray::ENDLESS, |grid| grid.ray(point))
    }

    #[inline]
    pub(crate) fn locate(&self, point: Point) -> Location {
        match self.ray(point) {
            Ray::Needless { inside: true } => Location::Inside,
            Ray::Needless { inside: false } => Location::Outside,
            Ray::Until { end, inside } => self.cast(point, end, inside),
        }
    }

    /// Locates `point` by a ray to x = `end`, where the polygon is known to be `inside` or not.
    #[inline(never)]
    fn cast(&self, point: Point, end: Option<f64>, mut inside: bool) -> Location {
        let mut window = point.rect();
        if self.is_polygon() {
            window.xmax = end.unwrap_or(f64::INFINITY);
        }
        let is_on = self.any_chain(&window, &mut |chain: Chain| {
            let Some(odd) = chain.crossings(point) else { return true };
            // What the ray crosses beyond its end does not count.
            let beyond = end.and_then(|x| chain.crossings(Point { x, ..point }));
            inside ^= odd ^ (beyond == Some(true));
            false
        });
        match (is_on, inside && self.is_polygon()) {
            (true, _) => Location::On,
            (false, true) => Location::Inside,
            (false, false) => Location::Outside,
        }
    }
}
