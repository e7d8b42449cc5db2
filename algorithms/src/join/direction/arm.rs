//! How a direction and a centre become a heading for the line and a search (Table 3).

use std::fmt;

use outcore_storage::Stream;
use outcore_theory::{Axis, Class, Direction, Record};

use super::endpoint::View;

/// An operand of a predicate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Side {
    /// `a` in `a W b`.
    Left,
    /// `b` in `a W b`.
    #[default]
    Right,
}

/// The way the line moves. It passes a rectangle's partners before it reaches the rectangle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Heading(pub(super) View);

impl Heading {
    pub(crate) const ALL: [Self; 4] = [
        Self(View { axis: Axis::X, reversed: false }),
        Self(View { axis: Axis::X, reversed: true }),
        Self(View { axis: Axis::Y, reversed: false }),
        Self(View { axis: Axis::Y, reversed: true }),
    ];

    pub(super) fn of(direction: Direction, centre: Side) -> Self {
        // Every direction is apart on some axis.
        Self::ALL.into_iter().find(|way| way.serves(direction, centre)).unwrap_or(Self::ALL[0])
    }

    fn serves(self, direction: Direction, centre: Side) -> bool {
        let passed = if centre == Side::Right { Class::Before } else { Class::After };
        direction.class(self.0.axis) == if self.0.reversed { passed.mirrored() } else { passed }
    }
}

impl fmt::Display for Heading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match (self.0.axis, self.0.reversed) {
            (Axis::X, false) => "east",
            (Axis::X, true) => "west",
            (Axis::Y, false) => "north",
            (Axis::Y, true) => "south",
        })
    }
}

/// Where a partner's interval lies, seen from the centre's, across the line's path. Reflection
/// leaves only these. Which of two equal ends counts as the outer one depends on the centre's side.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Search {
    /// It begins after the centre ends.
    Beyond,
    /// It lies within the centre.
    Nested,
    /// The centre lies within it.
    Enclosing,
    /// It begins within the centre and ends after it.
    Straddling,
}

/// A relation that is joined with the centre.
#[derive(Clone, Copy)]
pub(crate) struct Arm<'a> {
    /// No two have the same row.
    pub(crate) records: &'a Stream<Record>,
    pub(crate) direction: Direction,
    /// Which operand of `direction` the centre is.
    pub(crate) centre: Side,
}

impl Arm<'_> {
    /// A heading that it allows.
    pub(crate) fn heading(&self) -> Heading {
        Heading::of(self.direction, self.centre)
    }

    /// A corner allows two headings, any other direction one.
    pub(crate) fn allows(&self, heading: Heading) -> bool {
        heading.serves(self.direction, self.centre)
    }

    /// The search, and the view across the line's path in which it applies.
    pub(super) fn search(&self, heading: Heading) -> (Search, View) {
        let (axis, left) = (heading.0.axis.other(), self.centre == Side::Left);
        let (search, reversed) = match self.direction.class(axis) {
            Class::After => (Search::Beyond, left),
            Class::Before => (Search::Beyond, !left),
            Class::HighEnd => (Search::Straddling, left),
            Class::LowEnd => (Search::Straddling, !left),
            class if (class == Class::Inside) == left => (Search::Enclosing, false),
            _ => (Search::Nested, false),
        };
        (search, View { axis, reversed })
    }
}
