//! A query's conditions, grouped by the variable that they are seen from.

use outcore_theory::{Edge, Operand, Predicate, Query, Rect};

/// All conditions between a variable and one neighbour.
pub(super) struct Link {
    pub(super) neighbour: usize,
    /// How far apart on an axis the two can be, unless all the conditions are directions.
    pub(super) reach: Option<f64>,
    /// The conditions that say more than the [`window`](Self::window): all but `intersects`.
    beyond_window: Vec<Edge>,
}

impl Link {
    /// What the rectangle at one end must meet, if that at the other end lies in `rect`.
    #[inline]
    pub(super) fn window(&self, rect: &Rect) -> Rect {
        self.reach.map_or(Rect::PLANE, |reach| rect.grown(reach))
    }

    /// Whether meeting the window is all that the conditions ask.
    #[inline]
    pub(super) fn is_plain(&self) -> bool {
        self.beyond_window.is_empty()
    }

    /// Whether the conditions can hold between two operands that pass the window test.
    #[inline]
    pub(super) fn may_hold(&self, own: Operand, neighbour: Operand) -> bool {
        self.beyond_window.iter().all(|edge| edge.may_hold_at(self.neighbour, neighbour, own))
    }
}

/// What an entry's rectangle tells: all for a record, and only where to look for a subtree.
#[inline]
pub(super) fn operand(rect: Rect, is_record: bool) -> Operand {
    if is_record { Operand::Is(rect) } else { Operand::Inside(rect) }
}

/// The constraint graph.
pub(super) struct Graph {
    links: Vec<Vec<Link>>,
}

impl Graph {
    pub(super) fn new(query: &Query) -> Self {
        let mut links: Vec<Vec<Link>> = query.names().iter().map(|_| Vec::new()).collect();
        for edge in query.edges() {
            for own in [edge.left, edge.right] {
                let (links, neighbour) = (&mut links[own], edge.other(own));
                let at = links.iter().position(|link| link.neighbour == neighbour);
                let at = at.unwrap_or_else(|| {
                    links.push(Link { neighbour, reach: None, beyond_window: Vec::new() });
                    links.len() - 1
                });
                let link = &mut links[at];
                link.reach = link.reach.into_iter().chain(edge.predicate.reach()).reduce(f64::min);
                if edge.predicate != Predicate::Intersects {
                    link.beyond_window.push(*edge);
                }
            }
        }
        Self { links }
    }

    #[inline]
    pub(super) fn variables(&self) -> usize {
        self.links.len()
    }

    /// How many pairs of variables are neighbours.
    pub(super) fn pairs(&self) -> usize {
        self.links.iter().map(Vec::len).sum::<usize>() / 2
    }

    #[inline]
    pub(super) fn links(&self, variable: usize) -> &[Link] {
        &self.links[variable]
    }
}
