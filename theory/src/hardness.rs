//! The reduction from k-clique to the emptiness of a direction join (Zhu, Su and Ibarra 2001, §5).
//!
//! The graph's adjacency matrix is drawn with small squares: V is its diagonal, R the edges below
//! the diagonal, B a row under it and L a column to its left. `V_i` picks the clique's i-th vertex,
//! `B_i` and `L_i` mark that vertex's column and row, and `R_i_j` must lie in the column of i and
//! the row of j.
//!
//! The paper puts R above the diagonal, where its conditions can never hold; here it is below. In
//! the bounded form each further use of `B_i` or `L_i` goes to a copy one step further out. A copy
//! spends two conditions on that chain, so it has room for one use, not the paper's two.

use std::collections::{BTreeMap, BTreeSet};

use crate::Direction::{East, North, South, West};
use crate::{Direction, Query, QueryError, Rect};

/// A join that has one result for each k-clique of a graph.
///
/// ```
/// # use outcore_theory::{Reduction, evaluate};
/// let reduction = Reduction::plain([(1, 2), (2, 3), (3, 1), (3, 4)], 3)?;
/// let mut triangles = 0;
/// evaluate(reduction.query(), &reduction.inputs(), |_| triangles += 1);
/// assert_eq!(triangles, 1);
/// # Ok::<(), outcore_theory::QueryError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Reduction {
    query: Query,
    vertices: Vec<u64>,
    tables: BTreeMap<String, Vec<Rect>>,
    /// The table of each of the query's relations.
    uses: Vec<String>,
}

impl Reduction {
    /// The largest k whose plain form has at most [`Query::MAX_RELATIONS`] relations.
    pub const MAX_PLAIN: usize = 20;
    /// The same for the bounded form.
    pub const MAX_BOUNDED: usize = 12;

    /// The reduction for the undirected graph with these edges, in 3k + k(k − 1)/2 relations.
    /// Repeated edges count once, and a loop only declares its vertex.
    pub fn plain(
        edges: impl IntoIterator<Item = (u64, u64)>,
        k: usize,
    ) -> Result<Self, QueryError> {
        Self::new(edges.into_iter().collect(), k, false)
    }

    /// Like [`plain`](Self::plain), but no relation is in more than three conditions.
    pub fn bounded(
        edges: impl IntoIterator<Item = (u64, u64)>,
        k: usize,
    ) -> Result<Self, QueryError> {
        Self::new(edges.into_iter().collect(), k, true)
    }

    fn new(edges: Vec<(u64, u64)>, k: usize, bounded: bool) -> Result<Self, QueryError> {
        let most = if bounded { Self::MAX_BOUNDED } else { Self::MAX_PLAIN };
        if !(1..=most).contains(&k) {
            return Err(QueryError::new(format!(
                "a clique cannot have {k} vertices here: this form takes 1 to {most}, as a query \
                 has at most {} relations",
                Query::MAX_RELATIONS
            )));
        }
        let vertices: BTreeSet<_> = edges.iter().flat_map(|&(a, b)| [a, b]).collect();
        let vertices = Vec::from_iter(vertices);
        let place = |vertex: u64| vertices.partition_point(|&other| other <= vertex);
        let cells: BTreeSet<_> = edges
            .iter()
            .filter(|(a, b)| a != b)
            .map(|&(a, b)| (place(a.max(b)), place(a.min(b))))
            .collect();

        let conditions = conditions(k, bounded);
        let query = Query::new(conditions.iter().map(|&(a, p, b)| (a.name(), p, b.name())))?;
        let (mut tables, mut uses) = (BTreeMap::new(), vec![String::new(); query.relations()]);
        for (&(left, _, right), edge) in conditions.iter().zip(query.edges()) {
            for (role, relation) in [(left, edge.left), (right, edge.right)] {
                uses[relation] = role.table();
                tables.entry(role.table()).or_insert_with(|| role.squares(vertices.len(), &cells));
            }
        }
        Ok(Self { query, vertices, tables, uses })
    }

    /// The query.
    pub fn query(&self) -> &Query {
        &self.query
    }

    /// The graph's vertices, rising. In a result, the rows of `V_1` to `V_k` are the positions
    /// here of a clique's vertices.
    pub fn vertices(&self) -> &[u64] {
        &self.vertices
    }

    /// The distinct sets of squares, by name: `V`, `R`, `B`, `L`, and copies `B1`, `L1` and so on.
    pub fn tables(&self) -> impl Iterator<Item = (&str, &[Rect])> {
        self.tables.iter().map(|(name, squares)| (&name[..], &squares[..]))
    }

    /// For each of the query's relations, the name of its table.
    pub fn table_names(&self) -> &[String] {
        &self.uses
    }

    /// For each of the query's relations, its squares.
    pub fn inputs(&self) -> Vec<&[Rect]> {
        self.uses.iter().map(|name| &self.tables[name][..]).collect()
    }
}

/// What a relation stands for. Members of the clique count from 1, and copies from 0.
#[derive(Clone, Copy)]
enum Role {
    Vertex(usize),
    Edge(usize, usize),
    Bottom { member: usize, copy: usize },
    Left { member: usize, copy: usize },
}

impl Role {
    fn table(self) -> String {
        match self {
            Self::Vertex(_) => "V".into(),
            Self::Edge(..) => "R".into(),
            Self::Bottom { copy: 0, .. } => "B".into(),
            Self::Left { copy: 0, .. } => "L".into(),
            Self::Bottom { copy, .. } => format!("B{copy}"),
            Self::Left { copy, .. } => format!("L{copy}"),
        }
    }

    fn name(self) -> String {
        match self {
            Self::Edge(i, j) => format!("R_{i}_{j}"),
            Self::Vertex(member) | Self::Bottom { member, .. } | Self::Left { member, .. } => {
                format!("{}_{member}", self.table())
            }
        }
    }

    fn squares(self, vertices: usize, cells: &BTreeSet<(usize, usize)>) -> Vec<Rect> {
        let square = |x: f64, y: f64| Rect::new(x - 0.25, y - 0.25, x + 0.25, y + 0.25);
        let places = (1..=vertices).map(|place| place as f64);
        match self {
            Self::Vertex(_) => places.map(|at| square(at, at)).collect(),
            Self::Edge(..) => cells.iter().map(|&(x, y)| square(x as f64, y as f64)).collect(),
            Self::Bottom { copy, .. } => places.map(|x| square(x, -(copy as f64))).collect(),
            Self::Left { copy, .. } => places.map(|y| square(-(copy as f64), y)).collect(),
        }
    }
}

fn conditions(k: usize, bounded: bool) -> Vec<(Role, Direction, Role)> {
    let copy = |turn: usize| if bounded { turn } else { 0 };
    let bottom = |member, turn| Role::Bottom { member, copy: copy(turn) };
    let left = |member, turn| Role::Left { member, copy: copy(turn) };
    let mut all = Vec::new();
    for i in 1..=k {
        all.push((bottom(i, 0), South, Role::Vertex(i)));
        all.push((left(i, 0), West, Role::Vertex(i)));
        if bounded {
            all.extend((1..i - 1).map(|turn| (bottom(i, turn), South, bottom(i, turn - 1))));
            all.extend((1..k - i + 2).map(|turn| (left(i, turn), West, left(i, turn - 1))));
        }
        // S compares only squares in one column, so neighbours in the order take copies 0 and 1
        // by turns. The edges get the later ones.
        if i > 1 {
            all.push((left(i - 1, i % 2), South, left(i, i % 2)));
        }
        for j in 1..i {
            all.push((Role::Edge(i, j), North, bottom(i, j - 1)));
            all.push((Role::Edge(i, j), East, left(j, i - j + 1)));
        }
    }
    all
}
