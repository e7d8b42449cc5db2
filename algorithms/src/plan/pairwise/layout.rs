//! The words of an operator's tuples, and how they are made from those of its two sides.
//!
//! A tuple holds the rectangle that the next operator joins on, then any others that a later
//! condition needs, then a row number for each of its relations. So a relation's tuple is its
//! record, and the last operator's is a result.

use outcore_theory::{Predicate, Query};

use super::set::{Graph, Set};
use crate::join::partition::{RECT_WORDS, key};

pub(super) struct Layout {
    set: Set,
    /// The relations whose rectangles it has, in order.
    rects: Vec<usize>,
}

impl Layout {
    pub(super) fn new(graph: &Graph, set: Set, key: Option<usize>) -> Self {
        let others = graph.boundary(set).filter(|&member| Some(member) != key);
        Self { set, rects: key.into_iter().chain(others).collect() }
    }

    pub(super) fn width(&self) -> usize {
        RECT_WORDS * self.rects.len() + self.set.len()
    }

    fn rect(&self, relation: usize) -> usize {
        RECT_WORDS * self.rects.iter().take_while(|&&member| member != relation).count()
    }

    fn row(&self, relation: usize) -> usize {
        RECT_WORDS * self.rects.len() + self.set.iter().take_while(|&at| at != relation).count()
    }
}

/// A word of the build tuple (side 0) or of the probe tuple (side 1).
#[derive(Clone, Copy)]
struct Place {
    side: usize,
    word: usize,
}

/// Tests a candidate pair of tuples, and makes one of them.
pub(super) struct Combiner {
    conditions: Vec<(Place, Predicate, Place)>,
    /// Where each word of the new tuple comes from.
    words: Vec<Place>,
}

impl Combiner {
    pub(super) fn new(query: &Query, sides: [&Layout; 2], joined: &Layout) -> Self {
        let find = |relation: usize, word: fn(&Layout, usize) -> usize| {
            let side = usize::from(sides[1].set.has(relation));
            Place { side, word: word(sides[side], relation) }
        };
        let rect = |relation| find(relation, Layout::rect);
        let between =
            query.edges().iter().filter(|edge| sides[0].set.is_linked(&sides[1].set, edge));
        let rects = joined.rects.iter().map(|&relation| rect(relation));
        let rects =
            rects.flat_map(|at| (0..RECT_WORDS).map(move |i| Place { word: at.word + i, ..at }));
        Self {
            conditions: between
                .map(|edge| (rect(edge.left), edge.predicate, rect(edge.right)))
                .collect(),
            words: rects
                .chain(joined.set.iter().map(|relation| find(relation, Layout::row)))
                .collect(),
        }
    }

    /// Fills `joined`, if all conditions between the two hold.
    #[inline]
    pub(super) fn combine(&self, sides: [&[u64]; 2], joined: &mut [u64]) -> bool {
        let rect = |at: Place| key(&sides[at.side][at.word..]);
        let holds =
            self.conditions.iter().all(|&(a, predicate, b)| predicate.holds(rect(a), rect(b)));
        if holds {
            joined
                .iter_mut()
                .zip(&self.words)
                .for_each(|(word, at)| *word = sides[at.side][at.word]);
        }
        holds
    }
}
