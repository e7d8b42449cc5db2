//! Forward checking (Haralick and Elliott 1980) over lists of entries in memory.
//!
//! When a variable gets a value, each neighbour that has none yet gets a new, shorter domain. The
//! domain table is a stack of such lists, so backtracking only pops them. The search is an
//! iterator whose whole position is a [`Place`]: the table can be given up, and rebuilt from that.

use outcore_storage::{Buffer, Machine, Reservation};

use super::graph::{Graph, Link, operand};
use super::order::Order;
use crate::Result;
use crate::index::rtree::Entry;

/// A part of the domain table.
#[derive(Clone, Copy, Default)]
struct Span {
    start: u32,
    end: u32,
}

/// The most that [`Domains`] must hold. Both are below 2³².
#[derive(Clone, Copy)]
pub(super) struct Room {
    /// The values of all variables together.
    pub(super) values: usize,
    /// The length of the domain table.
    pub(super) table: usize,
}

impl Room {
    /// What it takes of M.
    pub(super) fn bytes(self, graph: &Graph) -> usize {
        self.values * size_of::<Entry>() + self.table * size_of::<u32>() + bookkeeping(graph)
    }
}

fn bookkeeping(graph: &Graph) -> usize {
    let variable = 2 * size_of::<Span>() + 2 * size_of::<u32>() + size_of::<bool>();
    graph.variables() * variable + graph.pairs() * size_of::<(u32, Span)>()
}

/// How far a search has come.
pub(super) struct Place {
    /// How many variables before the current one have values.
    depth: usize,
    /// By depth, how many values of the domain were tried.
    tried: Vec<u32>,
}

impl Place {
    pub(super) fn new(graph: &Graph) -> Self {
        Self { depth: 0, tried: vec![0; graph.variables()] }
    }

    /// Goes back to before the first solution.
    #[inline]
    pub(super) fn rewind(&mut self) {
        (self.depth, self.tried[0]) = (0, 0);
    }

    /// Skips all solutions that agree with the one just found up to `depth`, inclusive.
    #[inline]
    pub(super) fn skip_from(&mut self, depth: usize) {
        self.depth = depth;
    }
}

/// The variables' values, and which of them are still consistent.
pub(super) struct Domains<'a> {
    graph: &'a Graph,
    values: Buffer<Entry>,
    /// Lists of positions in `values`: each variable's whole list, then the reduced ones.
    table: Buffer<u32>,
    top: usize,
    whole: Vec<Span>,
    current: Vec<Span>,
    /// The domains that reductions replaced, with their variables.
    trail: Vec<(u32, Span)>,
    /// By depth, the length of the trail on arrival.
    marks: Vec<u32>,
    chosen: Vec<u32>,
    are_records: Vec<bool>,
    is_sorted: bool,
    pub(super) comparisons: u64,
    _bookkeeping: Reservation,
}

impl<'a> Domains<'a> {
    pub(super) fn new(machine: &Machine, graph: &'a Graph, room: Room) -> Result<Self> {
        let count = graph.variables();
        Ok(Self {
            graph,
            _bookkeeping: machine.reserve(bookkeeping(graph))?,
            values: Buffer::with_capacity(machine, room.values)?,
            table: Buffer::filled(machine, room.table, 0)?,
            top: 0,
            whole: vec![Span::default(); count],
            current: vec![Span::default(); count],
            trail: Vec::with_capacity(graph.pairs()),
            marks: vec![0; count],
            chosen: vec![0; count],
            are_records: vec![false; count],
            is_sorted: false,
            comparisons: 0,
        })
    }

    /// Forgets all values. Each variable must then be [filled](Self::fill).
    pub(super) fn clear(&mut self) {
        self.values.clear();
        self.trail.clear();
        (self.top, self.is_sorted) = (0, false);
    }

    /// Gives a variable the values that `append` adds, and says whether there are any.
    #[inline]
    pub(super) fn fill(
        &mut self,
        variable: usize,
        are_records: bool,
        append: impl FnOnce(&mut Buffer<Entry>) -> Result<()>,
    ) -> Result<bool> {
        let start = self.top;
        append(&mut self.values)?;
        self.top = self.values.len();
        let span = Span { start: start as u32, end: self.top as u32 };
        self.table[start..self.top].iter_mut().zip(span.start..).for_each(|(slot, at)| *slot = at);
        (self.whole[variable], self.current[variable]) = (span, span);
        self.are_records[variable] = are_records;
        Ok(start < self.top)
    }

    /// Sorts each variable's values by xmin, after which a reduction ends at the window's edge.
    pub(super) fn sort(&mut self) {
        let values = &self.values[..];
        for span in &self.whole {
            let xmin = |at: &u32| values[*at as usize].rect.xmin;
            let list = &mut self.table[span.start as usize..span.end as usize];
            list.sort_unstable_by(|a, b| xmin(a).total_cmp(&xmin(b)));
        }
        self.is_sorted = true;
    }

    /// Stops a sweep line at the first value that it has not `passed`, and returns its variable.
    /// That keeps only this value, and the others those ahead of the line. There is no such stop
    /// once the line has passed all values of some variable.
    pub(super) fn stop_line(&mut self, passed: &[u32]) -> Option<usize> {
        self.undo(0);
        let (mut first, mut least) = (0, f64::INFINITY);
        for (variable, (whole, passed)) in self.whole.iter().zip(passed).enumerate() {
            let start = whole.start + passed;
            if start == whole.end {
                return None;
            }
            self.current[variable] = Span { start, end: whole.end };
            let xmin = self.values[self.table[start as usize] as usize].rect.xmin;
            if xmin < least {
                (first, least) = (variable, xmin);
            }
        }
        self.current[first].end = self.current[first].start + 1;
        Some(first)
    }

    /// Finds the next solution, if there is one.
    pub(super) fn advance(&mut self, order: &Order, place: &mut Place) -> bool {
        loop {
            let depth = place.depth;
            self.undo(self.marks[depth]);
            let variable = order.variables[depth];
            let Span { start, end } = self.current[variable];
            let next = start + place.tried[depth];
            if next == end {
                let Some(previous) = depth.checked_sub(1) else { return false };
                place.depth = previous;
                continue;
            }
            place.tried[depth] += 1;
            self.chosen[variable] = self.table[next as usize];
            if depth + 1 == order.variables.len() {
                return true;
            }
            if self.check_forward(order, depth) {
                (place.depth, place.tried[depth + 1]) = (depth + 1, 0);
            }
        }
    }

    /// Rebuilds the table as it was at `place`, from the same values as then.
    pub(super) fn return_to(&mut self, order: &Order, place: &Place) {
        for (depth, &variable) in order.variables[..place.depth].iter().enumerate() {
            let last = self.current[variable].start + place.tried[depth] - 1;
            self.chosen[variable] = self.table[last as usize];
            self.check_forward(order, depth);
        }
    }

    /// A variable's value in the solution just found.
    #[inline]
    pub(super) fn value(&self, variable: usize) -> &Entry {
        &self.values[self.position(variable)]
    }

    /// How many values were added before that one.
    #[inline]
    pub(super) fn position(&self, variable: usize) -> usize {
        self.chosen[variable] as usize
    }

    /// Reduces the later neighbours of the variable at `depth`, until one has no value left.
    #[inline]
    fn check_forward(&mut self, order: &Order, depth: usize) -> bool {
        let (graph, variable) = (self.graph, order.variables[depth]);
        let mut later = graph.links(variable).iter().filter(|l| order.rank[l.neighbour] > depth);
        let consistent = later.all(|link| self.reduce(variable, link));
        self.marks[depth + 1] = self.trail.len() as u32;
        consistent
    }

    #[inline]
    fn reduce(&mut self, variable: usize, link: &Link) -> bool {
        let (rect, old) = (self.value(variable).rect, self.current[link.neighbour]);
        let (own, window) = (operand(rect, self.are_records[variable]), link.window(&rect));
        let (is_plain, are_records) = (link.is_plain(), self.are_records[link.neighbour]);
        let beyond = if self.is_sorted { window.xmax } else { f64::INFINITY };
        let (values, (lists, free)) = (&self.values[..], self.table.split_at_mut(self.top));
        let (mut kept, mut compared) = (0, 0);
        for &at in &lists[old.start as usize..old.end as usize] {
            let rect = &values[at as usize].rect;
            compared += 1;
            if rect.xmin > beyond {
                break;
            }
            // No branch depends on the window test, which is hard to predict.
            let meets = rect.intersects(&window);
            let holds = is_plain || (meets && link.may_hold(own, operand(*rect, are_records)));
            free[kept] = at;
            kept += usize::from(meets & holds);
        }
        self.comparisons += compared;
        if kept > 0 {
            let start = self.top as u32;
            self.top += kept;
            self.trail.push((link.neighbour as u32, old));
            self.current[link.neighbour] = Span { start, end: self.top as u32 };
        }
        kept > 0
    }

    #[inline]
    fn undo(&mut self, mark: u32) {
        while self.trail.len() > mark as usize
            && let Some((variable, old)) = self.trail.pop()
        {
            self.top = std::mem::replace(&mut self.current[variable as usize], old).start as usize;
        }
    }
}
