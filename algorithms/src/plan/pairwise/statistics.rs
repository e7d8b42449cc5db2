//! The inputs' grid statistics over one workspace, and the sizes that follow from them (§4.3).

use outcore_storage::Buffer;
use outcore_theory::estimate::{Cell, Grid, output_size};
use outcore_theory::{Axis, Edge, Rect};

use super::set::Set;
use crate::join::partition::reach;
use crate::{Result, Task};

/// The pages left for reading statistics, or for scanning an input that has none.
const SCAN_PAGES: usize = 16;
/// The most steps, each one condition in one cell, that the default grid may cost the optimiser.
const MOST_WORK: usize = 100_000_000;

/// One end of a condition, where it is within reach of the other end's extent.
#[derive(Clone, Copy)]
pub(super) struct End {
    /// The share of its rectangles that lie there.
    pub(super) share: f64,
    /// Their mean sides with the reach added, as fractions of the region that both ends cover.
    pub(super) sides: [f64; 2],
}

pub(super) struct Statistics<'a> {
    task: &'a Task,
    pub(super) grid: Grid,
    /// One input's cells after another's.
    cells: Buffer<Cell>,
    /// The I/Os of reading stored statistics.
    pub(super) pages: u64,
}

impl<'a> Statistics<'a> {
    /// Makes the grid coarser than `side` as far as memory demands. The default one also gets
    /// coarser if so many `subgraphs` would take seconds, or the inputs are tiny.
    pub(super) fn gather(task: &'a Task, side: Option<usize>, subgraphs: usize) -> Result<Self> {
        let Task { machine, inputs, query, .. } = task;
        let memory = machine.available().saturating_sub(SCAN_PAGES * machine.page_size());
        let work = subgraphs * (inputs.len() + query.edges().len() / 2);
        let largest = inputs.iter().map(|input| input.len()).max().unwrap_or(0) as usize;
        let usual = (MOST_WORK / work).min(largest).isqrt().min(Grid::DEFAULT_SIDE);
        let fitting = (memory / inputs.len() / size_of::<Cell>()).isqrt();
        let extents = inputs.iter().filter_map(|input| input.extent());
        let workspace = extents.fold(Rect::EMPTY, |all, extent| all.union(&extent));
        let grid = Grid::new(workspace, side.unwrap_or(usual).min(fitting));

        let (each, mut pages) = (grid.cells(), 0);
        let mut cells = Buffer::filled(machine, each * inputs.len(), Cell::default())?;
        for (at, input) in inputs.iter().enumerate() {
            if let Some(twin) = inputs[..at].iter().position(|earlier| earlier.is(input)) {
                cells.copy_within(twin * each..(twin + 1) * each, at * each);
                continue;
            }
            let rescan = side.is_some() && input.grid_side() < Some(grid.side());
            input.describe(&grid, &mut cells[at * each..][..each], rescan)?;
            pages += input.grid.as_ref().filter(|_| !rescan).map_or(0, |stored| stored.pages());
        }
        Ok(Self { task, grid, cells, pages })
    }

    fn size_of(&self, edges: &[Edge]) -> f64 {
        output_size(edges, &self.grid, &self.cells.chunks(self.grid.cells()).collect::<Vec<_>>())
    }

    /// The expected results of the conditions within a connected set.
    pub(super) fn size(&self, set: Set) -> f64 {
        let edges = self.task.query.edges().iter().copied();
        match edges.filter(|edge| set.is_linked(&set, edge)).collect::<Vec<_>>() {
            none if none.is_empty() => set.iter().map(|at| self.count(at)).sum(),
            edges => self.size_of(&edges),
        }
    }

    fn count(&self, input: usize) -> f64 {
        self.task.inputs[input].len() as f64
    }

    /// The share of all pairs that satisfy a condition.
    pub(super) fn selectivity(&self, edge: &Edge) -> f64 {
        self.size_of(&[*edge]) / (self.count(edge.left) * self.count(edge.right)).max(1.0)
    }

    /// The end `own` of a condition.
    pub(super) fn end(&self, edge: &Edge, own: usize) -> End {
        let extent = |input: usize| self.task.inputs[input].extent().unwrap_or(Rect::EMPTY);
        let other = extent(edge.other(own));
        let window = other.grown(reach(edge.predicate));
        let cells = &self.cells[own * self.grid.cells()..][..self.grid.cells()];
        let there = self.grid.total(cells, &window);
        let region = self.grid.normalised(&window.intersection(&extent(own)));
        let side = |axis: Axis| {
            let side = there.side(axis) + self.grid.fraction(axis, reach(edge.predicate));
            (side / region.side(axis).max(f64::MIN_POSITIVE)).min(1.0)
        };
        End {
            share: (there.count() / self.count(own).max(1.0)).min(1.0),
            sides: Axis::BOTH.map(side),
        }
    }
}
