//! I/O bounds as values.

use std::fmt;

/// A cost in I/Os: a formula, its value for one input, and what we guarantee.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Bound {
    /// The formula as its source gives it, without constant factors.
    pub formula: String,
    /// Its value, rounded up.
    pub pages: u64,
    /// The most I/Os that our implementation takes on any input of this size, constants
    /// included. The tests hold every run to it.
    pub at_most: u64,
}

impl Bound {
    /// A formula and its value, which is also the guarantee until [`at_most`](Self::at_most())
    /// or [`within`](Self::within) gives another.
    pub fn new(formula: impl Into<String>, pages: f64) -> Self {
        let pages = pages.ceil() as u64;
        Self { formula: formula.into(), pages, at_most: pages }
    }

    /// Sets the guarantee.
    #[must_use]
    pub fn at_most(self, pages: f64) -> Self {
        Self { at_most: pages.ceil() as u64, ..self }
    }

    /// Sets the guarantee to `factor` times the formula, plus `pages`.
    #[must_use]
    pub fn within(self, factor: f64, pages: u64) -> Self {
        let limit = factor * self.pages as f64 + pages as f64;
        self.at_most(limit)
    }

    /// Whether a run of `ios` I/Os kept the guarantee.
    pub fn admits(&self, ios: u64) -> bool {
        ios <= self.at_most
    }

    /// For tests of an algorithm.
    ///
    /// # Panics
    /// Unless it [`admits`](Self::admits) `ios`.
    #[track_caller]
    pub fn assert_admits(&self, ios: u64) {
        assert!(self.admits(ios), "{ios} I/Os, but {self} allows at most {}", self.at_most);
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}", self.formula, self.pages)
    }
}

/// The parameters of the I/O model in records, as formulae want them.
///
/// ```
/// # use outcore_theory::Model;
/// let model = Model::new(4096, 1 << 20, 40);
/// assert_eq!(model.scan(1_000_000).to_string(), "N/B = 9804");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Model {
    /// B, the records in a page.
    pub block: u64,
    /// M/B, the pages in memory.
    pub frames: u64,
    /// The runs that a sort merges at once, if their bookkeeping makes that less than M/B − 1.
    reduced_fan_in: Option<u64>,
}

/// The runs of a merge whose bookkeeping is not charged to M.
const FREE_RUNS: u64 = 128;

/// How many runs fit in `memory`, each with a page and, beyond the free ones, its bookkeeping.
/// The figures are those of the merge in `outcore-storage`, whose tests hold the two together.
fn runs_fitting(page_size: usize, memory: usize, record_size: usize) -> u64 {
    let bookkeeping = (record_size as u128 + 4).next_multiple_of(8) + 200;
    let allowance = u128::from(FREE_RUNS) * bookkeeping;
    ((memory as u128 + allowance) / (page_size as u128 + bookkeeping)) as u64
}

impl Model {
    /// The model for records of one size. All three are in bytes.
    pub fn new(page_size: usize, memory: usize, record_size: usize) -> Self {
        let block = (page_size / record_size.max(1)).max(1) as u64;
        let frames = (memory / page_size.max(1)).max(3) as u64;
        let fan_in = runs_fitting(page_size, memory.saturating_sub(page_size), record_size);
        let reduced_fan_in = Some(fan_in.max(FREE_RUNS)).filter(|&fan_in| fan_in < frames - 1);
        Self { block, frames, reduced_fan_in }
    }

    /// M, the records in memory.
    pub fn memory(&self) -> u64 {
        self.block.saturating_mul(self.frames)
    }

    /// ⌈n/B⌉.
    pub fn pages(&self, records: u64) -> u64 {
        records.div_ceil(self.block)
    }

    /// max(1, log_B x).
    pub fn levels(&self, x: f64) -> f64 {
        x.log(self.block.max(2) as f64).max(1.0)
    }

    /// Reading or writing `n` records.
    pub fn scan(&self, n: u64) -> Bound {
        Bound::new("N/B", self.pages(n) as f64)
    }

    /// The passes of the merge sort. Its runs are M/B − 1 pages long, and it merges as many at
    /// once, up to 128. Each further run takes about 200 bytes and a record beside its page.
    pub fn sort_passes(&self, n: u64) -> u64 {
        let run_pages = self.frames - 1;
        let fan_in = self.reduced_fan_in.map_or(run_pages, |reduced| reduced.min(run_pages));
        let runs = |runs: &u64| (*runs > 1).then(|| runs.div_ceil(fan_in));
        std::iter::successors(Some(self.pages(n).div_ceil(run_pages)), runs).count() as u64
    }

    /// Sorting `n` records (Aggarwal and Vitter 1988). The guarantee is the exact cost of
    /// [`sort_passes`](Self::sort_passes), each of which reads and writes everything.
    pub fn sort(&self, n: u64) -> Bound {
        let pages = self.pages(n) as f64;
        Bound::new("(N/B)·log_{M/B}(N/B)", pages * pages.log(self.frames as f64).max(1.0))
            .at_most(2.0 * pages * self.sort_passes(n) as f64)
    }

    /// One search among `n` records that reports `k`.
    pub fn search(&self, n: u64, k: u64) -> Bound {
        Bound::new("log_B(N) + k/B", self.levels(n as f64) + k as f64 / self.block as f64)
    }

    /// A direction join of two relations of `n` records each, with `k` results: Theorem 3.2 of
    /// Zhu, Su and Ibarra (2001). The theorem charges k; its structures need only k/B.
    pub fn direction_join(&self, n: u64, k: u128) -> Bound {
        let levels = self.levels(n as f64 / self.memory() as f64);
        let pages = 2.0 * n as f64 * levels + k as f64 / self.block as f64;
        Bound::new("2N·max(1, log_B(N/M)) + k/B", pages)
    }
}
