//! Where to cut an input into slabs.
//!
//! All of this is guesswork, and decides only the speed. Results rest on one fact: a larger
//! coordinate never gets a lower cell.

use outcore_theory::{Axis, Rect};

const CELLS_PER_SLAB: usize = 32;

/// Equal cells along an axis. The outer two reach to infinity.
#[derive(Clone, Copy, Default)]
pub(super) struct Scale {
    start: f64,
    per_unit: f64,
    last: f64,
}

impl Scale {
    pub(super) fn new(start: f64, end: f64, cells: usize) -> Self {
        let per_unit = if end > start { cells as f64 / (end - start) } else { 0.0 };
        Self { start, per_unit, last: (cells - 1) as f64 }
    }

    /// A NaN arises from 0 × ∞, where all lower coordinates are in cell 0 too.
    #[inline(always)]
    pub(super) fn cell(&self, coordinate: f64) -> usize {
        let cell = (coordinate - self.start) * self.per_unit;
        let cell = if cell > 0.0 { cell } else { 0.0 };
        let cell = if cell < self.last { cell } else { self.last };
        // Adding 1.5 × 2^52 leaves the nearest whole number in the low bits, which is cheaper than `as`.
        (cell - 0.499_999 + 6_755_399_441_055_744.0).to_bits() as u32 as usize
    }
}

/// What is known of the anchor along one axis.
pub(super) struct View {
    axis: Axis,
    /// Low ends in order, evenly spaced through the input.
    keys: Vec<f64>,
    /// A length that most rectangles stay within.
    side: f64,
    /// Whether it is likely to be true of the whole input.
    pub(super) trusted: bool,
}

impl View {
    /// `sample` must not be empty.
    pub(super) fn of_sample(axis: Axis, sample: &[Rect]) -> Self {
        let mut keys: Vec<_> = sample.iter().map(|rect| rect.side(axis)).collect();
        let side = *keys.select_nth_unstable_by(sample.len() * 3 / 4, f64::total_cmp).1;
        keys.iter_mut().zip(sample).for_each(|(key, rect)| *key = rect.lo(axis));
        keys.sort_unstable_by(f64::total_cmp);
        Self { axis, keys, side, trusted: true }
    }

    /// Rectangles of this `side`, taken to be uniform in `extent`, for cutting up to `slabs` slabs.
    pub(super) fn uniform(axis: Axis, extent: &Rect, side: f64, slabs: usize) -> Self {
        let (count, start, end) = (4 * slabs, extent.lo(axis), extent.hi(axis));
        let shares = (0..count).map(|at| (at as f64 + 0.5) / count as f64);
        let keys = shares.map(|share| start * (1.0 - share) + end * share).collect();
        Self { axis, keys, side, trusted: true }
    }

    /// From the first records of an input, which may be sorted, and a hint of its extent.
    pub(super) fn of_start(axis: Axis, start: &[Rect], extent: Option<Rect>, slabs: usize) -> Self {
        let view = Self::of_sample(axis, start);
        let (first_half, median) = (&start[..start.len() / 2], view.keys[start.len() / 2]);
        let below = first_half.iter().filter(|rect| rect.lo(axis) < median).count() as f64;
        let drifts = !(0.4..0.6).contains(&(below / first_half.len() as f64));
        let Some(extent) = extent else { return Self { trusted: !drifts, ..view } };
        // A part of the extent suggests a file ordered by region, and a speck of it an outlier.
        let covered = (view.keys[start.len() - 1] - view.keys[0]) / extent.side(axis);
        match drifts || (1e-3..0.5).contains(&covered) {
            true => Self::uniform(axis, &extent, view.side, slabs),
            false => view,
        }
    }

    pub(super) fn side(&self) -> f64 {
        self.side
    }

    /// The first and the last key but for a share of 1/(2·slabs) at each end.
    fn range(&self, slabs: usize) -> (f64, f64) {
        let skipped = self.keys.len() / (2 * slabs.max(2));
        (self.keys[skipped], self.keys[self.keys.len() - 1 - skipped])
    }

    fn length(&self) -> f64 {
        let (start, end) = self.range(8);
        (end - start) * 8.0 / 7.0
    }
}

/// How many slabs are wanted.
#[derive(Clone, Copy)]
pub(super) struct Wish {
    pub(super) least: usize,
    pub(super) most: usize,
    /// The share of records that may be copied for the sake of more than the least.
    pub(super) copying: f64,
}

pub(super) struct Cuts {
    pub(super) axis: Axis,
    pub(super) scale: Scale,
    /// For each cell, its slab, rising without gaps. If there are none, records are dealt in turn.
    pub(super) slab_of: Vec<u16>,
    pub(super) slabs: usize,
}

impl Cuts {
    /// Records go to the slabs in turn, wherever they lie. That always makes progress.
    pub(super) fn dealt(slabs: usize) -> Self {
        Self { axis: Axis::X, scale: Scale::new(0.0, 0.0, 1), slab_of: Vec::new(), slabs }
    }

    /// Cuts along the axis that copies less, given the mean sides of the `others`.
    pub(super) fn new(views: [View; 2], others: [f64; 2], wish: Wish) -> Self {
        let longest = views[0].length().max(views[1].length());
        let copied_per_cut = |axis: usize| {
            let share = (views[axis].side + others[axis] + 1e-9 * longest) / views[axis].length();
            if share >= 0.0 { share } else { f64::INFINITY }
        };
        let rank =
            |axis: usize| (!views[axis].trusted, copied_per_cut(axis), -views[axis].length());
        let axis = usize::from(rank(1) <= rank(0));
        let view = &views[axis];
        let slabs = ((wish.copying / copied_per_cut(axis)) as usize).max(wish.least).min(wish.most);
        // In slabs thinner than the rectangles, most would count as large.
        let thinnest = (view.length() / (2.0 * view.side)).min(slabs as f64) as usize;
        let cuts = Self::along(view, thinnest.max(2).min(slabs));
        // Keys that spread over many orders of magnitude crowd into one of the equal cells.
        let (fullest, halves) = (cuts.fullest(view), Self::at_median(view));
        let is_crowded = slabs > 1 && 3 * fullest > 2 * view.keys.len();
        if is_crowded && halves.fullest(view) < fullest { halves } else { cuts }
    }

    /// The most keys in one slab.
    fn fullest(&self, view: &View) -> usize {
        let slab = |key: &f64| self.slab_of[self.scale.cell(*key)];
        view.keys.chunk_by(|a, b| slab(a) == slab(b)).map(<[f64]>::len).max().unwrap_or(0)
    }

    fn at_median(view: &View) -> Self {
        let start = view.keys[(view.keys.len() - 1) / 2];
        let scale = Scale { start, per_unit: f64::INFINITY, last: 1.0 };
        Self { axis: view.axis, scale, slab_of: vec![0, 1], slabs: 2 }
    }

    fn along(view: &View, slabs: usize) -> Self {
        let ((start, end), cells) = (view.range(slabs), CELLS_PER_SLAB * slabs);
        let scale = Scale::new(start, end, cells);
        let (mut below, mut quantile, mut slab) = (0, 0, 0);
        let slab_at = |cell| {
            below += view.keys[below..].iter().take_while(|&&key| scale.cell(key) < cell).count();
            let reached = (below * slabs / view.keys.len()).min(slabs - 1);
            slab += u16::from(reached > quantile);
            quantile = reached;
            slab
        };
        let slab_of = (0..cells).map(slab_at).collect();
        Self { axis: view.axis, scale, slab_of, slabs: usize::from(slab) + 1 }
    }
}
