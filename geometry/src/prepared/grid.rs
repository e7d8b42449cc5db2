//! A grid over a polygon. Each cell is a *border* cell, which a ring may touch, or a *clear* one,
//! which lies wholly inside or wholly outside.
//!
//! A point in a clear cell is located at once. From a border cell, a ray need only go as far as the
//! next clear cell of its row.

use outcore_theory::{Axis, Rect};

use crate::exact::{Point, Segment};
use crate::shape::{Chain, Part};

/// Cells in a [`Word`].
const WORD_CELLS: usize = u32::BITS as usize;
/// A grid with fewer rows has few clear cells.
const LEAST_ROWS: usize = 4;
/// Reading more rows than this for one box takes longer than a search for its segments.
const MOST_ROWS_READ: usize = 32;
/// With at most this many cells on a side, a position is off by less than 2^-28 of a cell.
const MOST_SIDE: usize = 1 << 20;
/// Segments are taken to be this much thicker, in cells, which is far more than that.
const MARGIN: f64 = 1.0 / (1 << 20) as f64;

/// What it takes to learn whether a point is inside a polygon.
#[derive(Clone, Copy)]
pub(crate) enum Ray {
    /// Nothing: no ring comes near it.
    Needless { inside: bool },
    /// The crossings of a ray to the east, up to x = `end`, where no ring comes near and the
    /// answer is `inside`.
    Until { end: Option<f64>, inside: bool },
}

impl Ray {
    pub(crate) const ENDLESS: Self = Self::Until { end: None, inside: false };
}

/// Consecutive cells of a row, a bit for each.
#[derive(Clone, Copy, Default)]
struct Word {
    border: u32,
    /// While the grid is being made, the cells where inside and outside change places.
    inside: u32,
}

pub(crate) struct Grid {
    bounds: Rect,
    /// Cells in a unit of length.
    scale: Point,
    row_words: usize,
    words: Box<[Word]>,
}

impl Grid {
    pub(super) fn bytes(cells: usize) -> usize {
        cells.div_ceil(WORD_CELLS) * size_of::<Word>()
    }

    /// A grid of about square cells over `bounds`, the box of all rings of `polygon`. `None` if
    /// `bytes` are too few, or the box is too thin or too large to be measured in cells.
    pub(super) fn new(polygon: &Part, bounds: Rect, bytes: usize) -> Option<Self> {
        let words = bytes / size_of::<Word>();
        let [width, height] = Axis::BOTH.map(|axis| bounds.side(axis));
        let square = ((words as f64 * (width / height) / WORD_CELLS as f64).sqrt() + 0.5) as usize;
        let row_words = square.max(1).min(words / LEAST_ROWS).min(MOST_SIDE / WORD_CELLS);
        let rows = words.checked_div(row_words)?.min(MOST_SIDE);
        // The box ends a little before the last column and row do.
        let scale = |cells: usize, side: f64| (cells as f64 - 4.0 * MARGIN) / side;
        let scale = Point { x: scale(row_words * WORD_CELLS, width), y: scale(rows, height) };
        if ![scale.x, scale.y].iter().all(|scale| scale.is_normal() && *scale > 0.0) {
            return None;
        }
        let words = vec![Word::default(); rows * row_words].into_boxed_slice();
        let mut grid = Self { bounds, scale, row_words, words };
        polygon.any_chain(&Rect::PLANE, &mut |chain: Chain| {
            chain.segments().for_each(|segment| grid.draw(&segment));
            false
        });
        grid.fill();
        Some(grid)
    }

    /// Where a point of the box lies, in cells. It keeps the order of coordinates.
    #[inline(always)]
    fn position(&self, point: Point) -> Point {
        let x = (point.x - self.bounds.xmin) * self.scale.x;
        Point { x, y: (point.y - self.bounds.ymin) * self.scale.y }
    }

    /// Marks the cells that `segment` may touch, and notes where it passes from a row to the next.
    #[inline]
    fn draw(&mut self, segment: &Segment) {
        if !self.bounds.contains(&segment.bounds()) {
            // Only WKB that was never checked has such a segment.
            return;
        }
        let ends = Segment { from: self.position(segment.from), to: self.position(segment.to) };
        let Rect { xmin, ymin, xmax, ymax } = ends.bounds();
        let last_row = cell(ymax);
        for row in cell(ymin)..=last_row {
            let mut columns = [cell(xmin), cell(xmax)];
            if columns[0] < columns[1] && cell(ymin) < last_row {
                let x_at = |y: f64| {
                    let share = (y - ends.from.y) / (ends.to.y - ends.from.y);
                    ends.from.x + share.clamp(0.0, 1.0) * (ends.to.x - ends.from.x)
                };
                let xs = [x_at(row as f64 - MARGIN), x_at((row + 1) as f64 + MARGIN)];
                columns[0] = columns[0].max(cell(xs[0].min(xs[1]) - MARGIN));
                columns[1] = columns[1].min(cell(xs[0].max(xs[1]) + MARGIN));
            }
            self.mark(row, columns, row < last_row);
        }
    }

    /// Makes the cells from `first` to `last` border cells. If the segment in them `leaves` the row
    /// at its top, the clear cells on their two sides differ in being inside.
    #[inline]
    fn mark(&mut self, row: usize, [first, last]: [usize; 2], leaves: bool) {
        let Some(words) = self.words.get_mut(row * self.row_words..(row + 1) * self.row_words)
        else {
            return;
        };
        let mut cells = u32::MAX << (first % WORD_CELLS);
        let mut change = u32::from(leaves) << (first % WORD_CELLS);
        for (at, word) in words.iter_mut().enumerate().skip(first / WORD_CELLS) {
            word.inside ^= std::mem::take(&mut change);
            if at >= last / WORD_CELLS {
                word.border |= cells & u32::MAX >> (WORD_CELLS - 1 - last % WORD_CELLS);
                break;
            }
            word.border |= std::mem::replace(&mut cells, u32::MAX);
        }
    }

    /// A cell is inside if an odd number of changes lie to its west.
    fn fill(&mut self) {
        for row in self.words.chunks_mut(self.row_words) {
            let mut is_odd = false;
            for word in row {
                for step in 0..WORD_CELLS.ilog2() {
                    word.inside ^= word.inside << (1 << step);
                }
                if is_odd {
                    word.inside = !word.inside;
                }
                is_odd = word.inside >> (WORD_CELLS - 1) == 1;
            }
        }
    }

    /// Whether `point` is inside, unless it is in a border cell.
    #[inline(always)]
    pub(crate) fn is_inside(&self, point: Point) -> Option<bool> {
        if !self.bounds.contains(&point.rect()) {
            return Some(false);
        }
        let Point { x, y } = self.position(point);
        let word = self.words[cell(y) * self.row_words + cell(x) / WORD_CELLS];
        let bit = 1 << (cell(x) % WORD_CELLS);
        (word.border & bit == 0).then_some(word.inside & bit != 0)
    }

    /// Whether `rect` is inside, if it meets few cells and all of them are clear.
    #[inline]
    pub(super) fn surrounds(&self, rect: &Rect) -> Option<bool> {
        if !self.bounds.intersects(rect) {
            return Some(false);
        }
        // If this cuts something off, a cell at the edge is met, and none of those is inside.
        let Rect { xmin, ymin, xmax, ymax } = rect.intersection(&self.bounds);
        let low = self.position(Point { x: xmin, y: ymin });
        let high = self.position(Point { x: xmax, y: ymax });
        let columns = cell(high.x).checked_sub(cell(low.x)).filter(|&more| more < WORD_CELLS)? + 1;
        let rows = cell(high.y).checked_sub(cell(low.y)).filter(|&more| more < MOST_ROWS_READ)? + 1;
        // The columns lie in one word of a row, or in two.
        let [first, last] = [cell(low.x) / WORD_CELLS, cell(high.x) / WORD_CELLS];
        let mut border = 0;
        for row in 0..rows {
            let start = (cell(low.y) + row) * self.row_words;
            border |= u64::from(self.words[start + first].border);
            border |= u64::from(self.words[start + last].border) << WORD_CELLS;
        }
        let shift = cell(low.x) % WORD_CELLS;
        let inside = self.words[cell(low.y) * self.row_words + first].inside >> shift & 1 == 1;
        (border >> shift & ((1 << columns) - 1) == 0).then_some(inside)
    }

    #[inline]
    pub(crate) fn ray(&self, point: Point) -> Ray {
        if let Some(inside) = self.is_inside(point) {
            return Ray::Needless { inside };
        }
        let Point { x, y } = self.position(point);
        self.ray_from_border(&self.words[cell(y) * self.row_words..][..self.row_words], cell(x))
    }

    #[inline]
    fn ray_from_border(&self, row: &[Word], column: usize) -> Ray {
        let mut cells = u32::MAX << (column % WORD_CELLS);
        for (at, word) in row.iter().enumerate().skip(column / WORD_CELLS) {
            let clear = !word.border & std::mem::replace(&mut cells, u32::MAX);
            if clear != 0 {
                let column = at * WORD_CELLS + clear.trailing_zeros() as usize;
                let x = self.bounds.xmin + (column as f64 + 0.125) / self.scale.x;
                // Cells may be narrower than the step from one double to the next.
                if cell(self.position(Point { x, y: 0.0 }).x) != column {
                    break;
                }
                let inside = word.inside >> clear.trailing_zeros() & 1 == 1;
                return Ray::Until { end: Some(x), inside };
            }
        }
        Ray::ENDLESS
    }
}

/// The column or row of a position.
#[inline]
fn cell(position: f64) -> usize {
    position as u32 as usize
}
