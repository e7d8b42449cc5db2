//! The synchronous descent of any number of R-trees, which `mfc` and `mrj` share.
//!
//! A node tuple has one node of each tree. Forward checking finds the tuples of their entries that
//! can hold a result, and each of those is the next node tuple, depth first. The trees start
//! together at their roots. When a short one reaches its records, it carries a single record down.
//!
//! Each depth keeps its node tuple and its place in it, 48 bytes a variable. The entries and the
//! domain table of a node tuple lie in a [`Desk`], and desks take at most half of M. If that is
//! not one a depth, the deepest tuples have them, and a tuple that lost its desk requests its
//! nodes again when the descent returns to it. So K node tuples make at most 2nK requests.
//!
//! At worst K is about the product of the trees' leaves. No tuple is visited twice. It has a node
//! of the tallest tree, and of each other tree one of the nodes on that depth, which are no more
//! than its leaves. Only a tree that may be shorter may give one of its N records instead.

use outcore_storage::{Buffer, Reservation};
use outcore_theory::{Axis, Bound, Query, Rect};

use super::domains::{Domains, Place, Room};
use super::graph::{Graph, Link, operand};
use super::indirect::{IndirectFilter, Paths};
use super::order::Order;
use super::trees;
use crate::index::rtree::{Entry, MaxInfo, RTree, Sides, TreeSize};
use crate::join::worst_case::{tree_reads, tree_sizes};
use crate::{Algorithm, Outcome, Output, Result, Task};

pub(super) const FORMULA: &str = "n·K, for K node tuples";
pub(super) const BOUND: &str = "n·K, for K node tuples; at worst n·N^(n−1)·T";

/// Enough for one desk and a frame, and for trees of 24 levels at the smallest page size.
pub(super) fn min_pages(query: &Query) -> usize {
    2 + 7 * query.relations() + Graph::new(query).pairs().div_ceil(6)
}

/// The bound of a traversal that makes up to `before` requests to find its order.
pub(super) fn bound(
    algorithm: &dyn Algorithm,
    task: &Task,
    outcome: &Outcome,
    before: f64,
) -> Bound {
    let sizes = tree_sizes(task);
    let tuples_if_tallest =
        |(tallest, own): (usize, &TreeSize)| {
            let others = sizes.iter().enumerate().filter(|&(at, _)| at != tallest);
            let choices = others.map(|(_, other)| {
                if other.least_height < own.height { other.records } else { other.leaves }
            });
            own.nodes * choices.product::<f64>()
        };
    let tuples = sizes.iter().enumerate().map(tuples_if_tallest).fold(1.0, f64::max);
    let variables = sizes.len() as f64;
    Bound::new(FORMULA, variables * outcome.number("node_tuples")).at_most(tree_reads(
        algorithm,
        task,
        before + 2.0 * variables * tuples,
    ))
}

/// How a node tuple is searched.
pub(super) enum Search {
    /// Forward checking on all entries, in this order.
    Plain(Order),
    /// Space restriction ordering, then plane-sweep forward checking. For each variable, there is
    /// the order to follow when the line stops at one of its entries.
    Sweep(Vec<Order>),
}

impl Search {
    /// The order of the entry tuple that `visit` has just found.
    fn order(&self, visit: &Visit) -> &Order {
        match self {
            Self::Plain(order) => order,
            Self::Sweep(orders) => &orders[visit.first.unwrap_or(0)],
        }
    }
}

/// A node tuple on the way down, and how far its search has come.
struct Visit {
    /// What the parents hold for the nodes, or the records that are carried down.
    nodes: Vec<Entry>,
    place: Place,
    /// For each variable, how many entries lie behind the sweep line.
    passed: Vec<u32>,
    /// The variable at whose entry the line stands.
    first: Option<usize>,
}

/// Room to search one node tuple.
struct Desk<'a> {
    domains: Domains<'a>,
    /// The NMAX or EMAX for each value in `domains`, if the filter uses them.
    sides: Buffer<Sides>,
    /// The depth whose tuple it holds.
    depth: usize,
}

pub(super) struct Traversal<'a> {
    graph: &'a Graph,
    trees: Vec<&'a RTree>,
    search: &'a Search,
    filter: IndirectFilter,
    /// No max-info is taken to be less than this.
    floor: Sides,
    dmax: Vec<Sides>,
    paths: Option<Paths>,
    visits: Vec<Visit>,
    desks: Vec<Desk<'a>>,
    /// The variables in the order of restriction, each with its promise and its window.
    restrictions: Vec<(f64, usize, Rect)>,
    node_tuples: u64,
    pruned_tuples: u64,
    reloaded_tuples: u64,
    comparisons: u64,
    _visits: Reservation,
}

impl<'a> Traversal<'a> {
    /// No input may be empty.
    pub(super) fn new(
        task: &'a Task,
        graph: &'a Graph,
        search: &'a Search,
        filter: IndirectFilter,
        floor: f64,
    ) -> Result<Self> {
        let (machine, trees, count) = (&task.machine, trees(task)?, graph.variables());
        let height = trees.iter().map(|tree| tree.height() as usize).fold(1, usize::max);
        let reserved = machine.reserve(height * count * (size_of::<Entry>() + 8))?;
        let visit = |_| Visit {
            nodes: trees.iter().map(|tree| root_entry(tree)).collect(),
            place: Place::new(graph),
            passed: vec![0; count],
            first: None,
        };

        let fan_out = trees.iter().map(|tree| tree.fan_out()).fold(1, usize::max);
        let room = Room { values: count * fan_out, table: (count + graph.pairs()) * fan_out };
        let sides = if filter.max_info() == MaxInfo::None { 0 } else { room.values };
        let desk_bytes = room.bytes(graph) + sides * size_of::<Sides>();
        let desks = task.memory.saturating_sub(reserved.bytes()) / 2 / desk_bytes;
        let desk = |_| {
            let domains = Domains::new(machine, graph, room)?;
            Ok(Desk { domains, sides: Buffer::with_capacity(machine, sides)?, depth: 0 })
        };

        let floor = Sides { width: floor, height: floor };
        let dmax: Vec<_> = trees.iter().map(|tree| tree.dmax().max(floor)).collect();
        Ok(Self {
            paths: (filter != IndirectFilter::None).then(|| Paths::new(graph, &dmax)),
            visits: (0..height).map(visit).collect(),
            desks: (0..desks.clamp(1, height)).map(desk).collect::<Result<_>>()?,
            restrictions: Vec::with_capacity(count),
            graph,
            trees,
            search,
            filter,
            floor,
            dmax,
            node_tuples: 0,
            pruned_tuples: 0,
            reloaded_tuples: 0,
            comparisons: 0,
            _visits: reserved,
        })
    }

    /// Reports all results, and notes what it counted.
    pub(super) fn run(mut self, out: &mut Output) -> Result<()> {
        let result = self.visit(0, &mut vec![0; self.trees.len()], out);
        let searching: u64 = self.desks.iter().map(|desk| desk.domains.comparisons).sum();
        let filtering = self.paths.map_or(0, |paths| paths.comparisons);
        out.note("node_tuples", self.node_tuples);
        out.note("pruned_tuples", self.pruned_tuples);
        out.note("reloaded_tuples", self.reloaded_tuples);
        out.note("comparisons", self.comparisons + searching + filtering);
        result
    }

    fn visit(&mut self, depth: usize, rows: &mut [u64], out: &mut Output) -> Result<()> {
        self.node_tuples += 1;
        let desk = depth % self.desks.len();
        if !self.load(depth, desk)? {
            return Ok(());
        }
        let visit = &mut self.visits[depth];
        visit.place.rewind();
        visit.passed.fill(0);
        visit.first = None;
        while self.advance(depth, desk) {
            if depth + 1 == self.visits.len() {
                let domains = &self.desks[desk].domains;
                rows.iter_mut().enumerate().for_each(|(at, row)| *row = domains.value(at).id);
                out.emit(rows)?;
            } else if self.passes_filter(depth, desk) {
                for (variable, node) in self.visits[depth + 1].nodes.iter_mut().enumerate() {
                    *node = *self.desks[desk].domains.value(variable);
                }
                self.visit(depth + 1, rows, out)?;
                if self.desks[desk].depth != depth {
                    self.reload(depth, desk)?;
                }
            } else {
                self.pruned_tuples += 1;
            }
        }
        Ok(())
    }

    /// Finds the next entry tuple that satisfies the query's own conditions.
    #[inline]
    fn advance(&mut self, depth: usize, desk: usize) -> bool {
        let (domains, visit) = (&mut self.desks[desk].domains, &mut self.visits[depth]);
        let orders = match self.search {
            Search::Plain(order) => return domains.advance(order, &mut visit.place),
            Search::Sweep(orders) => orders,
        };
        loop {
            if let Some(first) = visit.first {
                if domains.advance(&orders[first], &mut visit.place) {
                    return true;
                }
                visit.passed[first] += 1;
                visit.place.rewind();
            }
            visit.first = domains.stop_line(&visit.passed);
            if visit.first.is_none() {
                return false;
            }
        }
    }

    /// Tests the indirect predicates on the entry tuple just found. If it fails, the search skips
    /// all others that begin with the same offending entries.
    #[inline]
    fn passes_filter(&mut self, depth: usize, desk: usize) -> bool {
        let Some(paths) = &mut self.paths else { return true };
        let (Desk { domains, sides, .. }, visit) = (&self.desks[desk], &mut self.visits[depth]);
        let rank = &self.search.order(visit).rank;
        let rect = |variable| &domains.value(variable).rect;
        let conflict = match self.filter.max_info() {
            MaxInfo::None => paths.conflict(rank, rect, None::<fn(usize) -> Sides>),
            _ => paths.conflict(rank, rect, Some(|variable| sides[domains.position(variable)])),
        };
        conflict.inspect(|&rank| visit.place.skip_from(rank)).is_none()
    }

    /// Takes back a desk that a deeper tuple has used.
    fn reload(&mut self, depth: usize, desk: usize) -> Result<()> {
        self.reloaded_tuples += 1;
        self.load(depth, desk)?;
        let (domains, visit) = (&mut self.desks[desk].domains, &self.visits[depth]);
        if visit.first.is_some() {
            domains.stop_line(&visit.passed);
        }
        domains.return_to(self.search.order(visit), &visit.place);
        Ok(())
    }

    /// Puts the entries of a node tuple on a desk. It gives up, and reads no further node, as
    /// soon as one has no entry left.
    fn load(&mut self, depth: usize, desk: usize) -> Result<bool> {
        self.plan_restrictions(depth);
        let (Desk { domains, sides, depth: held }, trees) = (&mut self.desks[desk], &self.trees);
        let (nodes, restricts) =
            (&self.visits[depth].nodes, matches!(self.search, Search::Sweep(_)));
        let level_of = |variable: usize| trees[variable].root_level().checked_sub(depth as u32);
        let max_info = self.filter.max_info();
        let keeps_sides = max_info != MaxInfo::None && depth + 1 < self.visits.len();
        *held = depth;
        domains.clear();
        sides.clear();
        for &(_, variable, window) in &self.restrictions {
            let own = &nodes[variable];
            let Some(level) = level_of(variable) else {
                if keeps_sides {
                    sides.push(Sides::of(&own.rect).max(self.floor))?;
                }
                domains.fill(variable, true, |values| Ok(values.push(*own)?))?;
                continue;
            };
            let node = trees[variable].node(own.child(), level)?;
            let links = self.graph.links(variable);
            let is_plain = !restricts || links.iter().all(Link::is_plain);
            let may_hold = |entry: &Entry, link: &Link| {
                let is_carried = level_of(link.neighbour).is_none();
                let neighbour = operand(nodes[link.neighbour].rect, is_carried);
                link.may_hold(operand(entry.rect, level == 0), neighbour)
            };
            let below = |slot: usize, entry: &Entry| match (max_info, node.emax()) {
                (MaxInfo::Emax, Some(emax)) => emax[slot],
                (MaxInfo::Emax, None) => Sides::of(&entry.rect),
                _ => node.nmax().unwrap_or(self.dmax[variable]),
            };
            self.comparisons += u64::from(restricts) * node.entries().len() as u64;
            let has_values = domains.fill(variable, level == 0, |values| {
                for (slot, entry) in node.entries().iter().enumerate() {
                    if entry.rect.intersects(&window)
                        && (is_plain || links.iter().all(|link| may_hold(entry, link)))
                    {
                        values.push(*entry)?;
                        if keeps_sides {
                            sides.push(below(slot, entry).max(self.floor))?;
                        }
                    }
                }
                Ok(())
            })?;
            if !has_values {
                return Ok(false);
            }
        }
        if restricts {
            domains.sort();
        }
        Ok(true)
    }

    /// Finds the window that each node's entries must meet, and puts first the node whose box it
    /// covers least. The parents' entries tell all that, so it needs no request.
    fn plan_restrictions(&mut self, depth: usize) {
        self.restrictions.clear();
        if let Search::Plain(order) = self.search {
            self.restrictions.extend(order.variables.iter().map(|&at| (1.0, at, Rect::PLANE)));
            return;
        }
        let nodes = &self.visits[depth].nodes;
        for (variable, own) in nodes.iter().enumerate() {
            let window = self.graph.links(variable).iter().fold(own.rect, |window, link| {
                window.intersection(&link.window(&nodes[link.neighbour].rect))
            });
            self.restrictions.push((share(&window, &own.rect), variable, window));
        }
        self.restrictions.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    }
}

fn root_entry(tree: &RTree) -> Entry {
    Entry { rect: tree.extent().unwrap_or(Rect::EMPTY), id: tree.root().0 }
}

/// The part of `own` that a window within it covers. It is negative if the window is turned inside
/// out: the neighbours are then apart, and only an entry that bridges them is left.
fn share(window: &Rect, own: &Rect) -> f64 {
    let [x, y] = Axis::BOTH.map(|axis| {
        let half = |rect: &Rect| rect.hi(axis) / 2.0 - rect.lo(axis) / 2.0;
        if half(own) > 0.0 { half(window) / half(own) } else { 1.0 }
    });
    if x < 0.0 || y < 0.0 { x.min(y) } else { x * y }
}
