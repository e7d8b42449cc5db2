//! A tree-shaped query, hung from one of its relations.

use outcore_theory::{Edge, Query};

/// A relation and the condition that ties it to its parent.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) child: usize,
    pub(super) edge: Edge,
}

impl Link {
    pub(super) fn parent(&self) -> usize {
        self.edge.other(self.child)
    }

    /// The same condition with the roles exchanged.
    pub(super) fn reversed(&self) -> Self {
        Self { child: self.parent(), edge: self.edge }
    }
}

pub(super) struct Shape {
    pub(super) root: usize,
    /// The most conditions between the root and another relation.
    pub(super) depth: usize,
    /// For each relation, those directly below it.
    pub(super) below: Vec<Vec<Link>>,
    /// All conditions, each before those below it.
    pub(super) links: Vec<Link>,
}

impl Shape {
    /// `query` must be a tree.
    pub(super) fn from(query: &Query, root: usize) -> Self {
        let steps = query.steps_from(root);
        let below = |at: usize| {
            let links = query.edges_at(at).map(|&edge| Link { child: edge.other(at), edge });
            links.filter(|link| steps[link.child] > steps[at]).collect::<Vec<_>>()
        };
        let below: Vec<_> = (0..query.relations()).map(below).collect();
        let (mut links, mut waiting) = (Vec::new(), below[root].clone());
        while let Some(link) = waiting.pop() {
            links.push(link);
            waiting.extend(&below[link.child]);
        }
        Self { root, depth: steps.into_iter().max().unwrap_or(0), below, links }
    }

    /// The shape of least depth, if `query` is a tree. Of two relations, the right one is the root.
    pub(super) fn shallowest(query: &Query) -> Option<Self> {
        if !query.is_tree() {
            return None;
        }
        // The middle of a longest path, which ends at the relation farthest from any other.
        let farthest = |steps: &[usize]| (0..steps.len()).max_by_key(|&at| steps[at]);
        let from_one_end = query.steps_from(farthest(&query.steps_from(0))?);
        let from_other_end = query.steps_from(farthest(&from_one_end)?);
        let depth = |at: &usize| from_one_end[*at].max(from_other_end[*at]);
        Some(Self::from(query, (0..query.relations()).rev().min_by_key(depth)?))
    }

    /// The shallowest shape, if `query` is a tree of direction predicates within this depth.
    pub(super) fn of_directions(query: &Query, depth: usize) -> Option<Self> {
        let directions = query.edges().iter().all(|edge| edge.predicate.direction().is_some());
        directions.then(|| Self::shallowest(query))?.filter(|shape| shape.depth <= depth)
    }

    /// The relations that have others below them, each after those, so the root is last.
    pub(super) fn centres(&self) -> impl Iterator<Item = usize> {
        let inner = self.links.iter().rev().map(|link| link.child);
        inner.filter(|&at| !self.below[at].is_empty()).chain([self.root])
    }

    /// A line for each star, in the order of [`centres`](Self::centres).
    pub(super) fn describe(&self, query: &Query) -> String {
        let name = |at: usize| &query.names()[at][..];
        let star = |centre: usize| {
            let arms: Vec<_> = self.below[centre].iter().map(|link| name(link.child)).collect();
            format!("star around {}: {}\n", name(centre), arms.join(", "))
        };
        self.centres().map(star).collect()
    }
}
