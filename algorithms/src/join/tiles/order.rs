//! The order in which inputs follow one another.

use outcore_theory::{Edge, Predicate, Query, Rect};

/// One input's turn. The turns are a depth-first walk of the query graph, so each condition ties
/// an input to one of its ancestors, and the subtrees of two children have nothing in common.
pub(super) struct Step {
    pub(super) input: usize,
    /// Its conditions with earlier inputs.
    pub(super) earlier: Vec<Edge>,
    /// Whether a rectangle that meets the [`window`](Self::window) passes them all.
    pub(super) exact: bool,
    /// Positions among the steps.
    pub(super) children: Vec<usize>,
}

impl Step {
    /// What a rectangle must meet, given one around each earlier input's. Its low sides may lie
    /// above its high ones; a rectangle must then span the gap.
    #[inline(always)]
    pub(super) fn window(&self, around: &[Rect]) -> Rect {
        self.earlier.iter().fold(Rect::PLANE, |window, edge| {
            let mut other = around[edge.other(self.input)];
            if let Predicate::Near(distance) = edge.predicate {
                other = other.grown(distance);
            }
            window.intersection(&other)
        })
    }

    /// Whether `rect` passes its conditions with these rectangles of the earlier inputs.
    #[inline]
    pub(super) fn admits(&self, rect: &Rect, bound: &[Rect]) -> bool {
        self.earlier
            .iter()
            .all(|edge| edge.holds_at(self.input, rect, &bound[edge.other(self.input)]))
    }
}

/// The steps that begin with `root`.
pub(super) fn steps(query: &Query, root: usize) -> Vec<Step> {
    let mut steps = Vec::with_capacity(query.relations());
    visit(query, root, &mut vec![false; query.relations()], &mut steps);
    steps
}

fn visit(query: &Query, input: usize, seen: &mut [bool], steps: &mut Vec<Step>) {
    let earlier: Vec<_> =
        query.edges_at(input).filter(|edge| seen[edge.other(input)]).copied().collect();
    let exact = earlier.iter().all(|edge| edge.predicate == Predicate::Intersects);
    let own = steps.len();
    seen[input] = true;
    steps.push(Step { input, earlier, exact, children: Vec::new() });
    for edge in query.edges_at(input) {
        if !seen[edge.other(input)] {
            let child = steps.len();
            steps[own].children.push(child);
            visit(query, edge.other(input), seen, steps);
        }
    }
}

/// For each input, whether none is fewer steps away from all others. Starting at such a one keeps
/// windows small.
pub(super) fn central(query: &Query) -> Vec<bool> {
    let farthest = |input| query.steps_from(input).into_iter().max();
    let farthest: Vec<_> = (0..query.relations()).map(farthest).collect();
    let least = farthest.iter().min();
    farthest.iter().map(|steps| Some(steps) == least).collect()
}
