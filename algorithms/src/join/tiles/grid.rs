//! The index of one input in one tile.
//!
//! Records are ordered by the cell of their lower left corner, row by row, and stored as columns of
//! coordinates. None is copied. In each row that a window reaches, its candidates lie side by side:
//! from the first record that reaches its left side, to the last that begins before its right side.
//! A few large rectangles would lengthen all those runs, so they come last and are always tested.

use outcore_theory::{Axis, Record, Rect};

use super::cuts::Scale;
use super::kernel::{LANES, Lanes};

/// Positions and cells are 16 bits wide, which suffices for a tile.
#[derive(Default)]
pub(super) struct Grid {
    x: Scale,
    y: Scale,
    columns: usize,
    /// xmin, ymin, xmax and ymax, each with room for a last step of all lanes.
    coordinates: [Vec<f64>; 4],
    pub(super) rows: Vec<u64>,
    /// For each cell, the first record of its row that reaches it, and one past its own last.
    firsts: Vec<u16>,
    ends: Vec<u16>,
    /// For each row, the lowest one with a record that reaches it.
    lowest: Vec<u16>,
    /// Where the large records begin.
    large: usize,
    /// While building, each record's cell and the last cell of its row that it reaches.
    cells: Vec<[u16; 2]>,
}

impl Grid {
    /// With a place in a list of candidates.
    pub(super) const BYTES_PER_RECORD: usize = size_of::<Record>() + 2 * 4 + 2 + 4 + 2;

    pub(super) fn with_capacity(records: usize) -> Self {
        let cells = || Vec::with_capacity(2 * records + 1);
        Self {
            coordinates: [(); 4].map(|()| vec![0.0; records + LANES]),
            rows: Vec::with_capacity(records),
            firsts: cells(),
            ends: cells(),
            lowest: Vec::with_capacity(records),
            cells: Vec::with_capacity(records),
            ..Self::default()
        }
    }

    /// Indexes `records` for windows in `area` that have about these `sides`.
    pub(super) fn build(&mut self, records: &[Record], area: &Rect, sides: [f64; 2]) {
        let (count, [width, height]) =
            (records.len(), Axis::BOTH.map(|axis| area.side(axis).abs()));
        let is_large = |rect: &Rect| {
            (4.0 * (rect.xmax - rect.xmin) > width) | (2.0 * (rect.ymax - rect.ymin) > height)
        };
        let (mut large, mut sums) = (0, [[0.0; 2]; 2]);
        for Record { rect, .. } in records {
            let sides = [rect.xmax - rect.xmin, rect.ymax - rect.ymin];
            if is_large(rect) {
                large += 1;
                sums[1] = [sums[1][0] + sides[0].min(width), sums[1][1] + sides[1].min(height)];
            } else {
                sums[0] = [sums[0][0] + sides[0], sums[0][1] + sides[1]];
            }
        }
        let apart = large > 0 && large <= 4 * LANES;
        let share = |axis: usize, whole: f64| {
            let own = (sums[0][axis] + if apart { 0.0 } else { sums[1][axis] }) / count as f64;
            ((own + sides[axis]) / whole).min(1.0)
        };
        // Enough rows that a window's run in one is about a step long, but none thinner than it.
        let short_runs = (count as f64 * share(0, width) / 3.5).max((count as f64).sqrt() / 4.0);
        let rows = (short_runs.min(1.0 / share(1, height)) as usize).clamp(1, count);
        self.columns = 2 * count / rows;
        self.x = Scale::new(area.xmin, area.xmax, self.columns);
        self.y = Scale::new(area.ymin, area.ymax, rows);
        self.sort(records, rows, |rect| apart && is_large(rect));
    }

    fn sort(&mut self, records: &[Record], rows: usize, is_apart: impl Fn(&Rect) -> bool) {
        let Self { x, y, columns, coordinates, firsts, ends, lowest, cells, .. } = self;
        let (x, y, columns, past) = (*x, *y, *columns, rows * *columns);
        for (table, len, value) in
            [(&mut *ends, past + 1, 0), (firsts, past + 1, u16::MAX), (lowest, rows, u16::MAX)]
        {
            table.clear();
            table.resize(len, value);
        }
        let (ends, firsts, lowest) = (&mut ends[..], &mut firsts[..], &mut lowest[..]);
        cells.clear();
        cells.extend(records.iter().map(|Record { rect, .. }| {
            if is_apart(rect) {
                ends[past] += 1;
                return [past as u16; 2];
            }
            let (row, top) = (y.cell(rect.ymin), &mut lowest[y.cell(rect.ymax)]);
            *top = (row as u16).min(*top);
            let [left, right] = [rect.xmin, rect.xmax].map(|end| row * columns + x.cell(end));
            ends[left] += 1;
            [left as u16, right as u16]
        }));
        let mut start = 0;
        for end in ends.iter_mut() {
            start += std::mem::replace(end, start);
        }
        self.large = usize::from(ends[past]);
        self.rows.resize(records.len(), 0);
        let [xmin, ymin, xmax, ymax] =
            coordinates.each_mut().map(|column| &mut column[..records.len()]);
        for (Record { rect, row }, [left, right]) in records.iter().zip(cells.iter()) {
            let (end, first) = (&mut ends[usize::from(*left)], &mut firsts[usize::from(*right)]);
            let at = usize::from(*end);
            *first = (*end).min(*first);
            *end += 1;
            (xmin[at], ymin[at], xmax[at], ymax[at]) = (rect.xmin, rect.ymin, rect.xmax, rect.ymax);
            self.rows[at] = *row;
        }
        let least_from_here_on = |table: &mut [u16], mut least: u16| {
            for entry in table.iter_mut().rev() {
                least = least.min(*entry);
                *entry = least;
            }
        };
        least_from_here_on(&mut firsts[..past], self.large as u16);
        least_from_here_on(lowest, rows as u16);
    }

    #[inline(always)]
    pub(super) fn rect(&self, at: usize) -> Rect {
        let [xmin, ymin, xmax, ymax] = &self.coordinates;
        Rect::new(xmin[at], ymin[at], xmax[at], ymax[at])
    }

    /// Calls `found` with positions, and a bit for each record from there on that meets `window`.
    #[inline(always)]
    pub(super) fn search(
        &self,
        window: &Rect,
        meeting: impl Fn(Lanes, &Rect) -> u32,
        mut found: impl FnMut(usize, u32),
    ) {
        let (left, right) = (self.x.cell(window.xmin), self.x.cell(window.xmax));
        let mut row = usize::from(self.lowest[self.y.cell(window.ymin)]);
        let rows = self.y.cell(window.ymax) + 1;
        // The large records are one more run.
        let (mut at, mut end) = (self.large, self.rows.len());
        let mut pending = at < end;
        loop {
            if !pending {
                if row >= rows {
                    return;
                }
                let cells = row * self.columns;
                (at, end) = (self.firsts[cells + left].into(), self.ends[cells + right].into());
                row += 1;
            }
            let [xmin, ymin, xmax, ymax] = &self.coordinates;
            let bits = meeting(
                [lanes(xmin, at), lanes(ymin, at), lanes(xmax, at), lanes(ymax, at)],
                window,
            );
            found(at, bits & !(u32::MAX << end.saturating_sub(at).min(LANES)));
            at += LANES;
            pending = at < end;
        }
    }
}

#[inline(always)]
fn lanes(column: &[f64], at: usize) -> &[f64; LANES] {
    bytemuck::from_bytes(bytemuck::cast_slice(&column[at..at + LANES]))
}
