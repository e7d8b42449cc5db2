//! The grid statistics of a relation, kept on the device.

use outcore_storage::{Buffer, Stream};
use outcore_theory::estimate::{Cell, Grid};

use super::Relation;
use crate::Result;

impl Relation {
    /// This relation with grid statistics for the optimiser, gathered by one scan in the `index`
    /// phase. The grid is 50 × 50, or coarser if it would have more cells than the relation has
    /// rectangles, or take more than half of the available memory.
    pub fn with_statistics(&self) -> Result<Self> {
        let machine = self.machine();
        let _phase = machine.top_phase("index");
        let most = (machine.available() / 2 / size_of::<Cell>()).min(self.len() as usize);
        let grid = Grid::new(self.extent, most.isqrt().min(Grid::DEFAULT_SIDE));
        let mut cells = Buffer::filled(machine, grid.cells(), Cell::default())?;
        self.count_into(&grid, &mut cells)?;
        Ok(Self { grid: Some(Stream::collect(machine, cells.iter().copied())?), ..self.clone() })
    }

    /// The cells along one axis of its grid statistics, if it has any.
    pub fn grid_side(&self) -> Option<usize> {
        self.grid.as_ref().map(|cells| cells.len().isqrt() as usize).filter(|&side| side > 0)
    }

    /// Adds its rectangles to the `cells` of a grid around it. That reads its own statistics, unless
    /// there are none or `rescan` is set: then it scans the relation, in the `index` phase.
    pub(crate) fn describe(&self, grid: &Grid, cells: &mut [Cell], rescan: bool) -> Result<()> {
        let (Some(stored), Some(side), false) = (&self.grid, self.grid_side(), rescan) else {
            let _phase = self.machine().top_phase("index");
            return self.count_into(grid, cells);
        };
        let (own, mut reader) = (Grid::new(self.extent, side), stored.reader()?);
        for at in 0..own.cells() {
            grid.absorb(cells, &own, at, reader.read()?.unwrap_or_default());
        }
        Ok(())
    }

    fn count_into(&self, grid: &Grid, cells: &mut [Cell]) -> Result<()> {
        self.scan(|record| {
            grid.add(cells, &record.rect);
            Ok(())
        })
    }
}
