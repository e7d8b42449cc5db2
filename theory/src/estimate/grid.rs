//! Grid statistics (Mamoulis and Papadias 1999, §4.3).
//!
//! A rectangle belongs to the cell that holds its centre. The paper keeps a count and a mean size
//! for each cell. We keep the mean square too, since large rectangles take part in more results.

use bytemuck::{Pod, Zeroable};

use crate::{Axis, Rect};

/// The rectangles whose centres lie in one cell. Lengths are fractions of the grid's extent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Cell {
    count: f64,
    sides: [f32; 2],
    squares: [f32; 2],
}

impl Cell {
    /// How many there are. It need not be whole after [`Grid::absorb`].
    pub fn count(&self) -> f64 {
        self.count
    }

    /// Their mean length on an axis.
    pub fn side(&self, axis: Axis) -> f64 {
        self.sides[axis as usize].into()
    }

    /// The variance of their lengths on an axis.
    pub fn variance(&self, axis: Axis) -> f64 {
        (f64::from(self.squares[axis as usize]) - self.side(axis).powi(2)).max(0.0)
    }

    fn merge(&mut self, other: Self) {
        if other.count > 0.0 {
            self.count += other.count;
            let weight = (other.count / self.count) as f32;
            for axis in 0..2 {
                self.sides[axis] += (other.sides[axis] - self.sides[axis]) * weight;
                self.squares[axis] += (other.squares[axis] - self.squares[axis]) * weight;
            }
        }
    }
}

/// A division of a rectangle into equal cells, numbered row by row from the south-west.
///
/// The caller keeps the [`Cell`]s, in a slice of length [`cells`](Self::cells).
///
/// ```
/// # use outcore_theory::{Rect, estimate::{Cell, Grid}};
/// let grid = Grid::new(Rect::new(0.0, 0.0, 10.0, 10.0), 2);
/// let mut cells = vec![Cell::default(); grid.cells()];
/// grid.add(&mut cells, &Rect::new(6.0, 1.0, 8.0, 2.0));
/// assert_eq!(cells[1].count(), 1.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    extent: Rect,
    side: usize,
}

impl Grid {
    /// The paper's choice: 50 × 50 cells.
    pub const DEFAULT_SIDE: usize = 50;

    /// `side` × `side` cells over `extent`, and at least one.
    pub fn new(extent: Rect, side: usize) -> Self {
        Self { extent, side: side.clamp(1, u16::MAX.into()) }
    }

    /// The cells along one axis.
    pub fn side(&self) -> usize {
        self.side
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.side * self.side
    }

    /// The cell that holds a point, or the nearest one.
    #[inline]
    fn cell_at(&self, x: f64, y: f64) -> usize {
        self.index(Axis::Y, y) * self.side + self.index(Axis::X, x)
    }

    /// The column (for x) or row (for y) that holds a coordinate, or the nearest one.
    #[inline]
    fn index(&self, axis: Axis, value: f64) -> usize {
        ((self.position(axis, value) * self.side as f64) as usize).min(self.side - 1)
    }

    /// A rectangle in coordinates that run from 0 to 1 over the extent, and cut to that.
    pub fn normalised(&self, rect: &Rect) -> Rect {
        let [x, y] = Axis::BOTH
            .map(|axis| [rect.lo(axis), rect.hi(axis)].map(|end| self.position(axis, end)));
        Rect::new(x[0], y[0], x[1], y[1])
    }

    /// A length as a fraction of the extent on an axis, and at most 1.
    #[inline]
    pub fn fraction(&self, axis: Axis, length: f64) -> f64 {
        self.share(axis, length / 2.0)
    }

    /// All the `cells` that meet `window`, as one.
    pub fn total(&self, cells: &[Cell], window: &Rect) -> Cell {
        let mut total = Cell::default();
        if window.intersects(&self.extent) {
            let [columns, rows] = Axis::BOTH
                .map(|axis| self.index(axis, window.lo(axis))..=self.index(axis, window.hi(axis)));
            for row in rows {
                columns.clone().for_each(|column| total.merge(cells[row * self.side + column]));
            }
        }
        total
    }

    /// Counts a rectangle.
    pub fn add(&self, cells: &mut [Cell], rect: &Rect) {
        let sides = Axis::BOTH.map(|axis| self.share(axis, half_side(rect, axis)) as f32);
        let cell = Cell { count: 1.0, sides, squares: sides.map(|side| side * side) };
        cells[self.cell_at(rect.center(Axis::X), rect.center(Axis::Y))].merge(cell);
    }

    /// Counts the rectangles in cell number `at` of another grid, whose extent lies within this
    /// one's, as if they were spread evenly over that cell.
    pub fn absorb(&self, cells: &mut [Cell], from: &Self, at: usize, mut cell: Cell) {
        let [columns, rows] = Axis::BOTH.map(|axis| {
            let scale = self.share(axis, half_side(&from.extent, axis));
            cell.sides[axis as usize] *= scale as f32;
            cell.squares[axis as usize] *= (scale * scale) as f32;
            let step = [at % from.side, at / from.side][axis as usize] as f64;
            let length = scale / from.side as f64;
            self.spread(self.position(axis, from.extent.lo(axis)) + step * length, length)
        });
        for (row, height) in rows {
            for (column, width) in columns.clone() {
                let count = cell.count * width * height;
                cells[row * self.side + column].merge(Cell { count, ..cell });
            }
        }
    }

    /// The columns or rows that an interval of positions meets, each with its share of it.
    fn spread(&self, start: f64, length: f64) -> impl Iterator<Item = (usize, f64)> + Clone {
        let (lo, hi) = (start * self.side as f64, (start + length) * self.side as f64);
        let [first, last] = [lo, hi].map(|end| (end as usize).min(self.side - 1));
        (first..=last).map(move |at| {
            let inside = hi.min(at as f64 + 1.0) - lo.max(at as f64);
            (at, if first == last { 1.0 } else { inside / (hi - lo) })
        })
    }

    /// Whether the extent has no length on an axis, so that all rectangles meet there.
    pub(super) fn is_flat(&self, axis: Axis) -> bool {
        half_side(&self.extent, axis) <= 0.0
    }

    /// Twice `half` as a fraction of the extent, from 0 to 1. Halves cannot overflow.
    #[inline]
    fn share(&self, axis: Axis, half: f64) -> f64 {
        let share = half / half_side(&self.extent, axis);
        if share > 0.0 { share.min(1.0) } else { 0.0 }
    }

    #[inline]
    fn position(&self, axis: Axis, value: f64) -> f64 {
        self.share(axis, value / 2.0 - self.extent.lo(axis) / 2.0)
    }
}

#[inline]
fn half_side(rect: &Rect, axis: Axis) -> f64 {
    rect.hi(axis) / 2.0 - rect.lo(axis) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn absorbing_keeps_counts_and_lengths_and_spreads_by_area() {
        let (own, mut cells) = (Grid::new(Rect::new(2.0, 0.0, 6.0, 2.0), 1), [Cell::default()]);
        own.add(&mut cells, &Rect::new(2.0, 0.0, 3.0, 1.0));
        own.add(&mut cells, &Rect::new(3.0, 1.0, 6.0, 2.0));
        let (wider, mut into) =
            (Grid::new(Rect::new(0.0, 0.0, 10.0, 8.0), 2), [Cell::default(); 4]);
        wider.absorb(&mut into, &own, 0, cells[0]);

        let close = |a: f64, b: f64| (a - b).abs() < 1e-6;
        assert!(into.iter().zip([1.5, 0.5, 0.0, 0.0]).all(|(cell, n)| close(cell.count(), n)));
        assert!(close(into[1].side(Axis::X), 0.2) && close(into[1].side(Axis::Y), 0.125));
        assert!(close(into[1].variance(Axis::X), 0.01) && close(into[1].variance(Axis::Y), 0.0));
    }

    #[test]
    fn extents_may_be_flat_or_too_long_to_subtract() {
        let line = Rect::new(f64::MIN, 1.0, f64::MAX, 1.0);
        let (grid, mut cells) = (Grid::new(line, 3), [Cell::default(); 9]);
        grid.add(&mut cells, &line);
        assert_eq!((cells[1].count(), cells[1].sides), (1.0, [1.0, 0.0]));
    }
}
