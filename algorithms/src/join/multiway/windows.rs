//! Nested window queries, which `wr` and `jwr` share.
//!
//! A variable's window is the intersection of its earlier neighbours' rectangles, each grown by
//! the distance of a `near`. In a clique of `intersects` that is the one shared window of WR-I.
//! Elsewhere two neighbours may be apart; the window is then turned inside out, and is met by just
//! those rectangles that bridge them. Other conditions prune by what they imply for boxes.
//!
//! Each variable keeps its path in its tree, 40 bytes a level. If all paths fit in half of the
//! pool, their nodes are held there, and a query requests each node that it visits once. Otherwise
//! it requests a node again whenever it comes back from a child or from a later variable.
//!
//! At worst no window excludes anything, and the requests are those of
//! [`nested_searches`](crate::join::worst_case::nested_searches), and one after each result.

use outcore_storage::{PageId, Reservation};
use outcore_theory::{Operand, Record, Rect};

use super::graph::{Graph, Link, operand};
use super::order::Order;
use super::trees;
use crate::index::rtree::{Entry, Node, RTree};
use crate::{Output, Result, Task};

/// The pages that a variable's path may take: 24 levels at the smallest page size.
pub(super) const PAGES_A_VARIABLE: usize = 4;

/// A node on a query's path.
struct Stop<'a> {
    page: PageId,
    /// The first entry not yet tested.
    next: u32,
    held: Option<Node<'a>>,
}

/// One variable's running query.
struct Cursor<'a> {
    variable: usize,
    tree: &'a RTree,
    earlier: Vec<&'a Link>,
    is_plain: bool,
    window: Rect,
    path: Vec<Stop<'a>>,
}

/// Completes tuples whose first few variables have values.
pub(super) struct Windows<'a> {
    cursors: Vec<Cursor<'a>>,
    rects: Vec<Rect>,
    rows: Vec<u64>,
    holds_paths: bool,
    queries: u64,
    node_visits: u64,
    assignments: u64,
    comparisons: u64,
    _paths: Reservation,
}

impl<'a> Windows<'a> {
    /// For all variables but the first `given` of the order, with the use of `pages` of M.
    pub(super) fn new(
        task: &'a Task,
        graph: &'a Graph,
        order: &Order,
        given: usize,
        pages: usize,
    ) -> Result<Self> {
        let (trees, variables) = (trees(task)?, &order.variables[given..]);
        let levels: usize = variables.iter().map(|&at| trees[at].height() as usize).sum();
        let reserved = task.machine.reserve(levels * size_of::<Stop>())?;
        let frames = pages.saturating_sub(reserved.bytes().div_ceil(task.machine.page_size()));
        let cursor = |&variable: &usize| {
            let (tree, links) = (trees[variable], graph.links(variable).iter());
            let earlier: Vec<_> =
                links.filter(|link| order.rank[link.neighbour] < order.rank[variable]).collect();
            let is_plain = earlier.iter().all(|link| link.is_plain());
            let path = Vec::with_capacity(tree.height() as usize);
            Cursor { variable, tree, earlier, is_plain, window: Rect::PLANE, path }
        };
        Ok(Self {
            cursors: variables.iter().map(cursor).collect(),
            rects: vec![Rect::EMPTY; trees.len()],
            rows: vec![0; trees.len()],
            holds_paths: levels <= frames.min(task.machine.available_frames()) / 2,
            queries: 0,
            node_visits: 0,
            assignments: 0,
            comparisons: 0,
            _paths: reserved,
        })
    }

    #[inline]
    pub(super) fn assign(&mut self, variable: usize, record: &Record) {
        (self.rects[variable], self.rows[variable]) = (record.rect, record.row);
    }

    /// Reports every result with the values that were [assigned](Self::assign).
    pub(super) fn complete(&mut self, out: &mut Output) -> Result<()> {
        if self.cursors.is_empty() {
            return out.emit(&self.rows);
        }
        let mut depth = 0;
        self.open(depth);
        loop {
            match self.next(depth)? {
                None if depth == 0 => return Ok(()),
                None => depth -= 1,
                Some(record) => {
                    self.assignments += 1;
                    self.assign(self.cursors[depth].variable, &record);
                    if depth + 1 == self.cursors.len() {
                        out.emit(&self.rows)?;
                    } else {
                        depth += 1;
                        self.open(depth);
                    }
                }
            }
        }
    }

    /// Notes what it counted, with the `comparisons` of whatever gave the first values.
    pub(super) fn note(&self, comparisons: u64, out: &mut Output) {
        out.note("window_queries", self.queries);
        out.note("node_visits", self.node_visits);
        out.note("assignments", self.assignments);
        out.note("comparisons", self.comparisons + comparisons);
    }

    fn open(&mut self, depth: usize) {
        let cursor = &mut self.cursors[depth];
        cursor.window = cursor.earlier.iter().fold(Rect::PLANE, |window, link| {
            window.intersection(&link.window(&self.rects[link.neighbour]))
        });
        cursor.path.push(Stop { page: cursor.tree.root(), next: 0, held: None });
        self.queries += 1;
        self.node_visits += 1;
    }

    /// The next record in a variable's window that satisfies its conditions.
    fn next(&mut self, depth: usize) -> Result<Option<Record>> {
        let Cursor { tree, earlier, is_plain, window, path, .. } = &mut self.cursors[depth];
        loop {
            let level = tree.height() - path.len() as u32;
            let Some(stop) = path.last_mut() else { return Ok(None) };
            let node = stop.held.take().map_or_else(|| tree.node(stop.page, level), Ok)?;
            let may_hold = |entry: &Entry, link: &Link| {
                let neighbour = Operand::Is(self.rects[link.neighbour]);
                link.may_hold(operand(entry.rect, level == 0), neighbour)
            };
            let rest = node.entries().get(stop.next as usize..).unwrap_or_default();
            let found = rest.iter().position(|entry| {
                entry.rect.intersects(window)
                    && (*is_plain || earlier.iter().all(|link| may_hold(entry, link)))
            });
            self.comparisons += found.map_or(rest.len(), |at| at + 1) as u64;
            let Some(at) = found else {
                path.pop();
                continue;
            };
            let entry = rest[at];
            stop.next += at as u32 + 1;
            stop.held = self.holds_paths.then_some(node);
            if level == 0 {
                return Ok(Some(entry.record()));
            }
            path.push(Stop { page: entry.child(), next: 0, held: None });
            self.node_visits += 1;
        }
    }
}
