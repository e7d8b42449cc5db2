//! Query graphs: relations are the vertices, and predicates the edges.

mod error;
mod filter;
mod parse;
mod tokens;

use std::fmt;
use std::str::FromStr;

use crate::{Direction, Operand, Predicate, Rect};
pub use error::QueryError;
pub use filter::{Comparison, Filter, Literal};

/// One spatial condition. Its ends are positions in [`Query::names`], and differ.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// The relation before the predicate.
    pub left: usize,
    /// The condition.
    pub predicate: Predicate,
    /// The relation after the predicate.
    pub right: usize,
}

impl Edge {
    /// The end that is not `relation`.
    #[inline]
    pub fn other(&self, relation: usize) -> usize {
        if relation == self.left { self.right } else { self.left }
    }

    /// Whether it holds with `own` at the end `relation`, and `other` at the other end.
    #[inline]
    pub fn holds_at(&self, relation: usize, own: &Rect, other: &Rect) -> bool {
        let (left, right) = if relation == self.left { (own, other) } else { (other, own) };
        self.predicate.holds(left, right)
    }

    /// Like [`holds_at`](Self::holds_at), for [`Predicate::may_hold`].
    #[inline]
    pub fn may_hold_at(&self, relation: usize, own: Operand, other: Operand) -> bool {
        let (left, right) = if relation == self.left { (own, other) } else { (other, own) };
        self.predicate.may_hold(left, right)
    }
}

/// A connected graph of spatial conditions, and conditions on attributes.
///
/// Relations are numbered from 0 as they first appear in a spatial condition. Inputs and result
/// tuples follow that order. Several conditions may join the same two relations.
///
/// ```
/// # use outcore_theory::{Direction, Query};
/// let query: Query = "camps E beaches and hotels N beaches".parse()?;
/// assert_eq!(query.names(), ["camps", "beaches", "hotels"]);
///
/// let edges = [("camps", Direction::East, "beaches"), ("hotels", Direction::North, "beaches")];
/// assert_eq!(query, Query::new(edges)?);
/// # Ok::<(), outcore_theory::QueryError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    names: Vec<String>,
    edges: Vec<Edge>,
    filters: Vec<Filter>,
}

impl Query {
    /// The most relations in one query.
    pub const MAX_RELATIONS: usize = 256;
    /// The most conditions in one query, spatial and on attributes together.
    pub const MAX_CONDITIONS: usize = 65_536;
    /// The most bytes in the text of a query.
    pub const MAX_TEXT: usize = 16 << 20;

    const EMPTY: Self = Self { names: Vec::new(), edges: Vec::new(), filters: Vec::new() };

    /// The query with these conditions, each a name, a predicate and a name.
    pub fn new<N: AsRef<str>, P: Into<Predicate>>(
        conditions: impl IntoIterator<Item = (N, P, N)>,
    ) -> Result<Self, QueryError> {
        let mut query = Self::EMPTY;
        for (left, predicate, right) in conditions {
            query.add(left.as_ref(), predicate.into(), right.as_ref()).map_err(QueryError::new)?;
        }
        match query.unconnected() {
            Some((_, cause)) => Err(QueryError::new(cause)),
            None => Ok(query),
        }
    }

    /// Like `str::parse`, but a relation whose name is not `known` is an error.
    pub fn parse_over(text: &str, known: &[&str]) -> Result<Self, QueryError> {
        parse::query(text, Some(known))
    }

    fn add(&mut self, left: &str, predicate: Predicate, right: &str) -> Result<(), String> {
        if left == right {
            return Err(format!(
                "`{left}` stands on both sides; to join a relation with itself, give it two names"
            ));
        }
        predicate.check()?;
        Self::room_after(self.edges.len())?;
        let (left, right) = (self.enter(left)?, self.enter(right)?);
        self.edges.push(Edge { left, predicate, right });
        Ok(())
    }

    fn room_after(conditions: usize) -> Result<(), String> {
        if conditions == Self::MAX_CONDITIONS {
            return Err(format!("a query has at most {} conditions", Self::MAX_CONDITIONS));
        }
        Ok(())
    }

    fn enter(&mut self, name: &str) -> Result<usize, String> {
        if let Some(known) = self.position(name) {
            return Ok(known);
        }
        if self.names.len() == Self::MAX_RELATIONS {
            return Err(format!("a query has at most {} relations", Self::MAX_RELATIONS));
        }
        self.names.push(name.to_owned());
        Ok(self.names.len() - 1)
    }

    /// A relation that the first cannot reach, and the complaint about it.
    fn unconnected(&self) -> Option<(usize, String)> {
        let Some(first) = self.names.first() else {
            return Some((0, "a query needs a spatial condition, such as `a intersects b`".into()));
        };
        let apart = self.steps_from(0).iter().position(|&steps| steps == usize::MAX)?;
        Some((apart, format!("no conditions connect `{}` with `{first}`", self.names[apart])))
    }

    /// The number of relations, at least 2.
    #[inline]
    pub fn relations(&self) -> usize {
        self.names.len()
    }

    /// The relations' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of the relation with this name.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }

    /// The spatial conditions, as written.
    #[inline]
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    /// The conditions on attributes. They are applied while loading; a join does not see them.
    pub fn filters(&self) -> &[Filter] {
        &self.filters
    }

    /// This query without its conditions on attributes, for inputs that they were applied to.
    #[must_use]
    pub fn without_filters(&self) -> Self {
        Self { filters: Vec::new(), ..self.clone() }
    }

    /// The spatial conditions on one relation.
    pub fn edges_at(&self, relation: usize) -> impl Iterator<Item = &Edge> {
        self.edges.iter().filter(move |edge| edge.left == relation || edge.right == relation)
    }

    /// For each relation, the fewest edges between it and `start`.
    pub fn steps_from(&self, start: usize) -> Vec<usize> {
        let mut steps = vec![usize::MAX; self.relations()];
        let mut queue = std::collections::VecDeque::from([(start, 0)]);
        while let Some((relation, distance)) = queue.pop_front() {
            if steps.get(relation) == Some(&usize::MAX) {
                steps[relation] = distance;
                queue.extend(self.edges_at(relation).map(|e| (e.other(relation), distance + 1)));
            }
        }
        steps
    }

    /// The predicate, if there is only one. Relation 0 is then on its left.
    pub fn as_pair(&self) -> Option<Predicate> {
        match self.edges[..] {
            [edge] => Some(edge.predicate),
            _ => None,
        }
    }

    /// Whether it has no cycle. Two conditions on the same two relations are a cycle.
    pub fn is_tree(&self) -> bool {
        self.edges.len() + 1 == self.relations()
    }

    /// Whether every two relations are joined by a condition.
    pub fn is_clique(&self) -> bool {
        (0..self.relations()).all(|from| self.steps_from(from).iter().all(|&steps| steps <= 1))
    }
}

/// `a P b`. A join refuses it if P is `near` with a distance that [`Query::new`] would refuse.
impl From<Predicate> for Query {
    fn from(predicate: Predicate) -> Self {
        let edges = vec![Edge { left: 0, predicate, right: 1 }];
        Self { names: vec!["a".into(), "b".into()], edges, filters: Vec::new() }
    }
}

/// `a D b`.
impl From<Direction> for Query {
    fn from(direction: Direction) -> Self {
        Predicate::from(direction).into()
    }
}

impl From<&Query> for Query {
    fn from(query: &Query) -> Self {
        query.clone()
    }
}

impl FromStr for Query {
    type Err = QueryError;

    fn from_str(text: &str) -> Result<Self, QueryError> {
        parse::query(text, None)
    }
}

/// Prints text that parses to the same query.
impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |relation: usize| tokens::spell(&self.names[relation]);
        let edges = self
            .edges
            .iter()
            .map(|edge| format!("{} {} {}", name(edge.left), edge.predicate, name(edge.right)));
        let filters =
            self.filters.iter().map(|Filter { relation, column, comparison, literal }| {
                format!("{}.{} {comparison} {literal}", name(*relation), tokens::spell(column))
            });
        f.write_str(&edges.chain(filters).collect::<Vec<_>>().join(" and "))
    }
}
