//! Distribution sweeping on small scattered squares, against a count of its sorts and passes.

use outcore::theory::Model;
use outcore::{Direction, Predicate, Query};

use super::{PAGE_SIZE, Trial, load, mixed};

const RECORDS: usize = 2400;
/// From many levels of recursion, over strips, to inputs that fit.
const MEMORIES: [usize; 5] = [32, 64, 128, 256, 1024];
const SLACK: f64 = 1.2;

/// A batch of [`RECORDS`] queries on as many points.
struct Batch {
    /// The pages of either.
    scan: f64,
    sort: f64,
    pages: f64,
    /// The slabs whose points each fit in half of the working memory.
    slabs: f64,
    is_corner: bool,
}

impl Batch {
    fn new(predicate: Predicate, item_bytes: usize, pages: usize) -> Self {
        const POINT_BYTES: usize = 72;
        let work = (pages - 5) * PAGE_SIZE * 3 / 4;
        let model = Model::new(PAGE_SIZE, work, item_bytes);
        Self {
            scan: model.pages(RECORDS as u64) as f64,
            sort: model.sort(RECORDS as u64).at_most as f64,
            pages: pages as f64,
            slabs: (2 * RECORDS * POINT_BYTES).div_ceil(work) as f64,
            is_corner: predicate.direction().is_some_and(Direction::is_corner),
        }
    }

    fn fits(&self) -> bool {
        self.slabs <= 1.0
    }

    /// The slabs that a query touches: half of them for a corner, and otherwise about one.
    fn copies(&self) -> f64 {
        if self.is_corner { (self.slabs + 1.0) / 2.0 } else { 1.1 }
    }

    /// Strips are tried if M can describe them all, and given up at three copies a query.
    fn tries_strips(&self) -> bool {
        self.slabs <= self.pages / 12.0
    }

    fn sweeps(&self) -> bool {
        !self.fits() && (!self.tries_strips() || self.copies() > 3.0)
    }

    fn ios(&self) -> f64 {
        if self.fits() {
            return 2.0 * self.scan;
        }
        if !self.sweeps() {
            return self.sort + (3.0 + 2.0 * self.copies()) * self.scan;
        }
        let given_up = if self.tries_strips() { 4.0 * self.scan } else { 0.0 };
        let fan_out = (self.pages.sqrt() / 2.0).floor();
        // A level reads points and queries for its sweep, and reads, writes and reads to go down.
        given_up + 3.0 * self.sort + self.slabs.log(fan_out).ceil() * 4.0 * 2.0 * self.scan
    }
}

pub(super) fn listing(algorithm: &str, predicate: Predicate) {
    let inputs = load(PAGE_SIZE, &[1, 2].map(|seed| mixed(RECORDS, 0.05, seed)));
    let trial = Trial { algorithm, query: &predicate.into(), inputs: &inputs };
    // `intersects` is one batch each way round.
    let batches = if predicate == Predicate::Intersects { 2.0 } else { 1.0 };
    for pages in MEMORIES {
        let batch = Batch::new(predicate, 40, pages);
        // A corner holds a quarter of all pairs, and a sweep reads them from lists of 16-byte entries.
        let pairs = if batch.is_corner && batch.sweeps() { RECORDS * RECORDS / 4 } else { 0 };
        let lists = (pairs * 16 / PAGE_SIZE) as f64;
        trial.list(pages).assert_ios(SLACK * (batches * batch.ios() + lists));
        trial.count(pages).assert_ios(SLACK * batches * batch.ios());
    }
}

pub(super) fn counting(algorithm: &str, predicate: Predicate) {
    let inputs = load(PAGE_SIZE, &[1, 2, 3].map(|seed| mixed(RECORDS, 0.05, seed)));
    let pair = Trial { algorithm, query: &predicate.into(), inputs: &inputs[..2] };
    let query = &Query::new([("a", predicate, "b"), ("c", predicate, "b")]).unwrap();
    let star = Trial { algorithm, query, inputs: &inputs };
    for pages in MEMORIES {
        let plain = Batch::new(predicate, 40, pages);
        pair.count(pages).assert_ios(SLACK * plain.ios());

        // Each input is copied with weights. After the first batch, the shares of each query's sum
        // are written, sorted and read, unless there is only one.
        let weighted = Batch::new(predicate, 56, pages);
        let copying = 3.0 * (plain.scan + weighted.scan);
        let shares = if weighted.is_corner { 3.5 } else { 1.1 };
        let merging = if weighted.fits() { 1.0 } else { 6.0 * shares };
        let cost = copying + 2.0 * weighted.ios() + (merging + 1.0) * weighted.scan;
        star.count(pages).assert_ios(SLACK * cost);
    }
}
