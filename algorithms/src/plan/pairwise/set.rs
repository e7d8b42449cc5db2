//! Sets of relations, and the query graph as such sets.

use std::ops::{BitOr, Sub};

use outcore_theory::{Edge, Query};

const WORDS: usize = Query::MAX_RELATIONS / 64;

/// Some of a query's relations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Set([u64; WORDS]);

impl Set {
    pub(super) fn of(relation: usize) -> Self {
        let mut set = Self::default();
        set.0[relation / 64] = 1 << (relation % 64);
        set
    }

    /// The relations whose bits are set.
    pub(super) fn from_bits(bits: usize) -> Self {
        let mut set = Self::default();
        set.0[0] = bits as u64;
        set
    }

    #[inline]
    pub(super) fn has(&self, relation: usize) -> bool {
        self.0[relation / 64] >> (relation % 64) & 1 == 1
    }

    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Its members in rising order.
    pub(super) fn iter(self) -> impl Iterator<Item = usize> {
        self.0.into_iter().enumerate().flat_map(|(at, word)| {
            let rest = std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
            rest.take_while(|&word| word != 0)
                .map(move |word| 64 * at + word.trailing_zeros() as usize)
        })
    }

    /// Whether a condition has one end in this set and the other in `other`.
    #[inline]
    pub(super) fn is_linked(&self, other: &Self, edge: &Edge) -> bool {
        self.has(edge.left) && other.has(edge.right) || self.has(edge.right) && other.has(edge.left)
    }

    /// The end of a condition that lies in this set.
    pub(super) fn end(&self, edge: &Edge) -> usize {
        if self.has(edge.left) { edge.left } else { edge.right }
    }
}

impl BitOr for Set {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] | other.0[at]))
    }
}

impl Sub for Set {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] & !other.0[at]))
    }
}

/// Each relation's neighbours.
pub(super) struct Graph(Vec<Set>);

impl Graph {
    pub(super) fn of(query: &Query) -> Self {
        let mut neighbours = vec![Set::default(); query.relations()];
        for &Edge { left, right, .. } in query.edges() {
            neighbours[left] = neighbours[left] | Set::of(right);
            neighbours[right] = neighbours[right] | Set::of(left);
        }
        Self(neighbours)
    }

    /// The members that have a condition with a relation outside: those whose rectangles a tuple
    /// still needs.
    pub(super) fn boundary(&self, set: Set) -> impl Iterator<Item = usize> {
        set.iter().filter(move |&member| !(self.0[member] - set).is_empty())
    }

    /// Whether `set` is not empty, and its own conditions connect it.
    pub(super) fn connects(&self, set: Set) -> bool {
        let Some(first) = set.iter().next() else { return false };
        let (mut unreached, mut front) = (set - Set::of(first), Set::of(first));
        while !front.is_empty() {
            let left = front.iter().fold(unreached, |left, member| left - self.0[member]);
            (front, unreached) = (unreached - left, left);
        }
        unreached.is_empty()
    }
}

/// The ways to divide a set, given as bits, in two. The first part has the lowest member.
pub(super) fn halves(bits: usize) -> impl Iterator<Item = [usize; 2]> {
    let rest = bits & bits.wrapping_sub(1);
    let seconds = std::iter::successors(Some(rest), move |part| Some(part.wrapping_sub(1) & rest));
    seconds.take_while(|&part| part != 0).map(move |part| [bits ^ part, part])
}
