//! The order in which the depth-first join takes the pairs of children of two nodes.
//!
//! Pairs come in sweep order. With pinning, whichever child of the next pair has more pairs left
//! becomes the anchor, and all of its pairs come first. Every pair is thus done when one of its
//! children is the anchor, after which that child leaves its list. So the two lists of candidates
//! are all the state, and the up to B² pairs are never stored.

use super::node_pair::{Candidates, NodeJoin, lone_leaf};
use crate::index::rtree::Node;

/// A pair of children to join.
pub(super) struct Step {
    pub(super) slots: [u16; 2],
    /// The side of the child that the next step shares, if there is one.
    pub(super) shared: Option<usize>,
}

/// The child whose pairs are being joined.
#[derive(Clone, Copy)]
struct Anchor {
    side: usize,
    /// Its position in its list.
    at: usize,
    /// The position of its next partner in the other list.
    partner: usize,
}

pub(super) struct Schedule<'l> {
    lists: &'l mut Candidates,
    pin: bool,
    anchor: Option<Anchor>,
}

impl<'l> Schedule<'l> {
    pub(super) fn new(lists: &'l mut Candidates, pin: bool) -> Self {
        Self { lists, pin, anchor: None }
    }

    pub(super) fn next(&mut self, join: &mut NodeJoin, nodes: &[Node; 2]) -> Option<Step> {
        let anchor = self.anchor.or_else(|| self.choose_anchor(join, nodes))?;
        let mut slots = [self.lists[1 - anchor.side][anchor.partner]; 2];
        slots[anchor.side] = self.lists[anchor.side][anchor.at];
        self.anchor = self.advanced(join, nodes, anchor);
        if self.anchor.is_none() {
            self.lists[anchor.side].remove(anchor.at);
        }
        Some(Step { slots, shared: self.anchor.map(|anchor| anchor.side) })
    }

    fn choose_anchor(&mut self, join: &mut NodeJoin, nodes: &[Node; 2]) -> Option<Anchor> {
        loop {
            let heads = [*self.lists[0].first()?, *self.lists[1].first()?];
            if let Some(side) = lone_leaf(nodes) {
                return Some(Anchor { side, at: 0, partner: 0 });
            }
            let xmin = |side: usize| nodes[side].entries()[usize::from(heads[side])].rect.xmin;
            let side = usize::from(join.sweep && xmin(1) < xmin(0));
            let Some(partner) = join.partner(nodes, side, heads[side], &self.lists[1 - side])
            else {
                self.lists[side].remove(0);
                continue;
            };
            let first = Anchor { side, at: 0, partner };
            let second = Anchor { side: 1 - side, at: partner, partner: 0 };
            let mut degree = |anchor| {
                std::iter::successors(Some(anchor), |&at| self.advanced(join, nodes, at)).count()
            };
            return Some(if self.pin && degree(second) > degree(first) { second } else { first });
        }
    }

    /// The anchor at its next partner, if it has another.
    fn advanced(&self, join: &mut NodeJoin, nodes: &[Node; 2], anchor: Anchor) -> Option<Anchor> {
        let Anchor { side, at, partner } = anchor;
        let rest = &self.lists[1 - side][partner + 1..];
        let skipped = match lone_leaf(nodes) {
            Some(_) => (!rest.is_empty()).then_some(0),
            None => join.partner(nodes, side, self.lists[side][at], rest),
        }?;
        Some(Anchor { side, at, partner: partner + 1 + skipped })
    }
}
