//! Predicates as comparisons of keys, so that all 20 directions and `intersects` are one problem.

use std::cmp::Ordering;

use outcore_theory::{Axis, Class, Direction, Rect};

use crate::join::Side;

/// A coordinate and an infinitesimal. Those of points are even and those of bounds odd, so a point
/// never ties with a bound.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Key {
    pub(super) value: f64,
    pub(super) tag: i8,
}

impl Key {
    pub(super) const MAX: Self = Self { value: f64::INFINITY, tag: 0 };

    #[inline]
    pub(super) fn order(&self, other: &Self) -> Ordering {
        self.partial_cmp(other).unwrap_or(Ordering::Equal)
    }
}

/// How to take a key from a rectangle.
#[derive(Clone, Copy)]
pub(super) struct End {
    /// Among xmin, ymin, xmax and ymax.
    field: usize,
    sign: f64,
    /// For an interval with length, and for one without.
    tags: [i8; 2],
}

impl End {
    /// For directions, an interval shrinks by 2ε at each end, and a single value grows by ε.
    fn new(axis: Axis, high: bool, tagged: bool) -> Self {
        let field = usize::from(axis == Axis::Y) + 2 * usize::from(high);
        let tags = if high { [-4, 2] } else { [4, -2] };
        Self { field, sign: 1.0, tags: if tagged { tags } else { [0; 2] } }
    }

    fn negated(self) -> Self {
        Self { sign: -self.sign, tags: self.tags.map(|tag| -tag), ..self }
    }

    #[inline]
    pub(super) fn key(&self, rect: &Rect) -> Key {
        let fields: &[f64; 4] = bytemuck::cast_ref(rect);
        let (own, opposite) = (fields[self.field & 3], fields[(self.field ^ 2) & 3]);
        Key { value: self.sign * own, tag: self.tags[usize::from(own == opposite)] }
    }
}

/// Passes if the point's key is below the query's bound.
#[derive(Clone, Copy)]
pub(super) struct Test {
    pub(super) point: End,
    pub(super) bound: End,
}

/// `a.lo < b.hi` and the like: whether each end is the high one, and the comparison.
type Condition = (bool, Comparison, bool);

#[derive(Clone, Copy, PartialEq)]
enum Comparison {
    Less,
    AtMost,
    AtLeast,
    Greater,
}

use Comparison::{AtLeast, AtMost, Greater, Less};
const LO: bool = false;
const HI: bool = true;

impl Test {
    /// The test of a condition on the left and the right operand, of which one gives the points.
    fn new(axis: Axis, (left, comparison, right): Condition, points: Side, tagged: bool) -> Self {
        let is_left = points == Side::Left;
        let ends = if is_left { [left, right] } else { [right, left] };
        let [point, mut bound] = ends.map(|high| {
            let end = End::new(axis, high, tagged);
            if matches!(comparison, Less | AtMost) == is_left { end } else { end.negated() }
        });
        let shift = if matches!(comparison, Less | Greater) { -1 } else { 1 };
        bound.tags = bound.tags.map(|tag| tag + shift);
        Self { point, bound }
    }
}

/// When a point matches a query.
#[derive(Clone, Copy)]
pub(super) struct Form {
    pub(super) x: Test,
    /// A bound that x must lie above.
    pub(super) floor: Option<End>,
    /// `None` for the corners.
    pub(super) u: Option<Test>,
    pub(super) t: Test,
    /// Whether u and t together say that the two overlap on y.
    pub(super) is_overlap: bool,
}

impl Form {
    pub(super) fn direction(direction: Direction, points: Side) -> Self {
        let along = if direction.class(Axis::Y).is_apart() { Axis::Y } else { Axis::X };
        let tests = |axis| {
            let conditions = conditions(direction.class(axis)).iter();
            conditions.map(|&each| Test::new(axis, each, points, true)).collect::<Vec<_>>()
        };
        Self::of(tests(along.other()), tests(along)[0], false)
    }

    /// The operand that is best as the points, if either will do: the inner one where one interval
    /// must hold the other. A single wide point would otherwise lengthen every query's window.
    pub(super) fn best_points(direction: Direction) -> Side {
        let spans = Axis::BOTH.into_iter().any(|axis| direction.class(axis) == Class::Spans);
        if spans { Side::Right } else { Side::Left }
    }

    /// The pairs that intersect, and in which the point's west edge is the more eastern one. A
    /// tie goes to the left operand.
    pub(super) fn intersects(points: Side) -> Self {
        let test = |axis, condition| Test::new(axis, condition, Side::Left, false);
        let start = if points == Side::Left { AtLeast } else { Greater };
        let across = [(Axis::X, (LO, AtMost, HI)), (Axis::X, (LO, start, LO))];
        let mut tests: Vec<_> = across.into_iter().map(|(axis, each)| test(axis, each)).collect();
        tests.push(test(Axis::Y, (HI, AtLeast, LO)));
        Self::of(tests, test(Axis::Y, (LO, AtMost, HI)), true)
    }

    /// Of three tests, two are on one end of the point, and give the range of x.
    fn of(mut tests: Vec<Test>, t: Test, is_overlap: bool) -> Self {
        let twin = |at: usize| (0..at).find(|&to| tests[to].point.field == tests[at].point.field);
        let range = (0..tests.len()).find_map(|at| Some((twin(at)?, at)));
        let floor = range.map(|(_, later)| tests.remove(later).bound.negated());
        let x = tests.remove(range.map_or(0, |(earlier, _)| earlier));
        Self { x, floor, u: tests.pop(), t, is_overlap }
    }

    /// When the sweep along t comes to a query.
    #[inline]
    pub(super) fn time(&self, query: &Rect) -> Key {
        if self.is_overlap { Key { value: query.ymin, tag: 1 } } else { self.t.bound.key(query) }
    }

    /// Whether the slabs that a query spans need a recursion of their own.
    pub(super) fn recurses_twice(&self) -> bool {
        self.u.is_some() && !self.is_overlap
    }
}

/// A class, on ends that carry their infinitesimals.
fn conditions(class: Class) -> &'static [Condition] {
    match class {
        Class::Before => &[(HI, Less, LO)],
        Class::After => &[(LO, Greater, HI)],
        Class::Inside => &[(LO, AtLeast, LO), (HI, AtMost, HI)],
        Class::Spans => &[(LO, Less, LO), (HI, Greater, HI)],
        Class::LowEnd => &[(LO, Less, LO), (HI, Greater, LO), (HI, AtMost, HI)],
        Class::HighEnd => &[(LO, AtLeast, LO), (LO, Less, HI), (HI, Greater, HI)],
    }
}
