//! A grid over one level of an R-tree, which takes a small window straight to the nodes that it can
//! meet there. A window that crosses a line of the grid, or lies in a crowded cell, starts at the root.

use outcore_storage::{Buffer, Machine};
use outcore_theory::{Axis, Rect};

use super::super::cuts::Scale;
use crate::Result;

const NODES_PER_CELL: usize = 7;
/// The cells to aim for, for each node. With more, a cell's nodes would hardly be fewer.
const CELLS_PER_NODE: usize = 64;
/// So many cells stay in a second-level cache.
const MOST_CELLS: usize = 1 << 15;
/// Each cell must be repaid by so many searches.
const SEARCHES_PER_CELL: u64 = 8;
/// The grid leaves out one node in so many on each side, so that outliers do not stretch it.
const OUTLIERS: usize = 50;

#[derive(Clone, Copy, Default)]
struct Cell {
    nodes: [u16; NODES_PER_CELL],
    /// How many nodes meet it. Beyond [`NODES_PER_CELL`], it is crowded.
    len: u16,
}

pub(super) struct Shortcuts {
    /// The level that they lead to, from 0 at the leaves.
    pub(super) level: usize,
    x: Scale,
    y: Scale,
    side: usize,
    cells: Buffer<Cell>,
}

impl Shortcuts {
    /// The most nodes of the level that they lead to.
    pub(super) const MOST_NODES: usize = 1 << 13;

    /// To a `level` of so many `nodes`, whose boxes `rect` gives. `None` unless so many `searches`
    /// repay a grid within `bytes` that has a cell for each node.
    pub(super) fn new(
        machine: &Machine,
        level: usize,
        nodes: usize,
        rect: impl Fn(usize) -> Rect,
        searches: u64,
        bytes: usize,
    ) -> Result<Option<Self>> {
        let repaid = (searches / SEARCHES_PER_CELL).min(MOST_CELLS as u64) as usize;
        let cells = (nodes * CELLS_PER_NODE).min(repaid).min(bytes / size_of::<Cell>());
        if cells < nodes {
            return Ok(None);
        }
        let side = cells.isqrt();
        let [x, y] = Axis::BOTH.map(|axis| -> Result<Scale> {
            let mut centers = Buffer::with_capacity(machine, nodes)?;
            (0..nodes).try_for_each(|node| centers.push(rect(node).center(axis)))?;
            centers.sort_unstable_by(f64::total_cmp);
            let skipped = nodes / OUTLIERS;
            Ok(Scale::new(centers[skipped], centers[nodes - 1 - skipped], side))
        });
        let cells = Buffer::filled(machine, side * side, Cell::default())?;
        let mut shortcuts = Self { level, x: x?, y: y?, side, cells };
        let covered: usize = (0..nodes).map(|node| shortcuts.cells_of(&rect(node)).len()).sum();
        // Most cells would be crowded.
        if covered > NODES_PER_CELL * side * side {
            return Ok(None);
        }
        for node in 0..nodes {
            for cell in shortcuts.cells_of(&rect(node)) {
                let cell = &mut shortcuts.cells[cell];
                if let Some(place) = cell.nodes.get_mut(usize::from(cell.len)) {
                    *place = node as u16;
                }
                cell.len += 1;
            }
        }
        Ok(Some(shortcuts))
    }

    fn cells_of(&self, rect: &Rect) -> impl ExactSizeIterator<Item = usize> + use<> {
        let side = self.side;
        let left = self.x.cell(rect.xmin);
        let bottom = self.y.cell(rect.ymin);
        let columns = self.x.cell(rect.xmax) + 1 - left;
        let rows = self.y.cell(rect.ymax) + 1 - bottom;
        (0..rows * columns).map(move |at| (bottom + at / columns) * side + left + at % columns)
    }

    /// Places for nodes, and how many of the first ones hold those that `window` can meet.
    #[inline(always)]
    pub(super) fn nodes(&self, window: &Rect) -> Option<(&[u16; NODES_PER_CELL], usize)> {
        let column = self.x.cell(window.xmin);
        let row = self.y.cell(window.ymin);
        let Cell { nodes, len } = &self.cells[row * self.side + column];
        let is_in_cell = (self.x.cell(window.xmax) == column) & (self.y.cell(window.ymax) == row);
        (is_in_cell & (usize::from(*len) <= NODES_PER_CELL)).then_some((nodes, usize::from(*len)))
    }
}
