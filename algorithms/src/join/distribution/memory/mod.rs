//! Points and queries that fit in memory together.
//!
//! All keys become ranks among the points ([`ranks`]). A corner is then one sweep ([`plane`]). With
//! three keys, a query's range of x is a window of an array, which is scanned if it is short and
//! otherwise cut into O(log N) such sweeps ([`windows`]). So sums take O(N log² N) time whatever
//! they add up to, and listing takes O(k) more.

mod kernel;
mod plane;
mod ranks;
mod windows;

use outcore_storage::{Buffer, Stream};
use outcore_theory::Record;

use super::form::{End, Form, Key};
use super::slabs::Slabs;
use super::{Item, Sink};
use crate::Result;
use ranks::{Keys, Order};
use windows::Windows;

/// The most memory that a point and a query take, which is while two keys are being ranked.
pub(super) const POINT_BYTES: usize = 72;
pub(super) const QUERY_BYTES: usize = 88;
/// The most points, or queries, at once: twice a rank, and the number of a key, fit in 31 bits.
pub(super) const MOST_ITEMS: u64 = 1 << 29;
/// The pages that are read at a time in a large memory.
pub(super) const WINDOW: usize = 16;
/// With fewer items, starting a thread costs more than it saves.
const THREADED_FROM: u64 = 20_000;

/// What is wanted of the matches. Points and queries are numbered in the order they were read.
enum Answers<'a> {
    Pairs(&'a mut dyn FnMut(u32, u32) -> Result<()>),
    /// Adds to a query's sum. If there are no weights, all are 1.
    Sums {
        weights: &'a [u128],
        add: &'a mut dyn FnMut(u32, u128),
    },
}

/// Where the keys of a column come from.
#[derive(Clone, Copy)]
enum Source<'a> {
    End(End),
    Computed(&'a (dyn Fn(&Record) -> Key + Sync)),
}

/// One side, by column. The keys are t, x, and those of u and the floor that the form has.
struct Columns {
    keys: Vec<Keys>,
    rows: Buffer<u64>,
    weights: Buffer<u128>,
}

impl Columns {
    fn read<T: Item>(items: &Stream<T>, of: &[Source], rows: bool, weights: bool) -> Result<Self> {
        const CHUNK: usize = 128;
        let (machine, len) = (items.machine(), items.len() as usize);
        let mut columns = Self {
            keys: of.iter().map(|_| Keys::new(machine, len)).collect::<Result<_>>()?,
            rows: Buffer::with_capacity(machine, if rows { len } else { 0 })?,
            weights: Buffer::with_capacity(machine, if weights { len } else { 0 })?,
        };
        let is_large = len * POINT_BYTES >= 256 * WINDOW * machine.page_size();
        let mut reader = items.reader_with(if is_large { WINDOW } else { 1 })?;
        let mut chunk = [T::zeroed(); CHUNK];
        while let count @ 1.. = reader.read_into(&mut chunk)? {
            for (keys, source) in columns.keys.iter_mut().zip(of) {
                let records = chunk[..count].iter().map(Item::record);
                match source {
                    Source::End(end) => keys.extend(records.map(|of| end.key(&of.rect)))?,
                    Source::Computed(key) => keys.extend(records.map(key))?,
                }
            }
            if rows {
                chunk[..count].iter().try_for_each(|item| columns.rows.push(item.record().row))?;
            } else if weights {
                chunk[..count].iter().try_for_each(|item| columns.weights.push(item.weight()))?;
            }
        }
        if columns.weights.iter().all(|&weight| weight == 1) {
            columns.weights = Buffer::new(machine);
        }
        Ok(columns)
    }
}

/// Runs the two at once if there are threads for it.
fn both<A: Send, B>(
    threads: usize,
    first: impl FnOnce() -> Result<A> + Send,
    second: impl FnOnce() -> Result<B>,
) -> Result<(A, B)> {
    if threads < 2 {
        return Ok((first()?, second()?));
    }
    std::thread::scope(|scope| {
        let (first, second) = (scope.spawn(first), second());
        Ok((first.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?, second?))
    })
}

/// A problem in the space of ranks.
enum Ranked {
    /// All in the order of t, and the ranks of x.
    Plane(Order, Buffer<u32>),
    Windows(Windows),
}

pub(super) struct Batch<'a, T> {
    pub(super) form: &'a Form,
    pub(super) points: &'a Stream<T>,
    pub(super) queries: &'a Stream<T>,
    /// If given, a query's range of x shrinks to those of these slabs that it spans.
    pub(super) spanned: Option<&'a Slabs>,
    pub(super) threads: usize,
}

impl<T: Item> Batch<'_, T> {
    pub(super) fn solve(&self, sink: &mut Sink<T>) -> Result<()> {
        let is_small = self.points.len() + self.queries.len() < THREADED_FROM;
        let threads = if is_small { 1 } else { self.threads };
        let (points, queries) = self.read(threads, matches!(sink, Sink::Pairs(_)))?;
        let ranked = self.rank(threads, points.keys, queries.keys)?;
        let answer = |answers: &mut Answers| match ranked {
            Ranked::Plane(order, ranks) => plane::sweep(&order, &ranks, |at| at, |at| at, answers),
            Ranked::Windows(windows) => windows.answer(threads, answers),
        };
        let weights = &points.weights[..];
        match sink {
            Sink::Pairs(each) => answer(&mut Answers::Pairs(&mut |point, query| {
                each(points.rows[point as usize], queries.rows[query as usize])
            })),
            Sink::Total(total) => {
                answer(&mut Answers::Sums { weights, add: &mut |_, sum| **total += sum })
            }
            Sink::Sums(each) => {
                let mut sums =
                    Buffer::filled(self.points.machine(), self.queries.len() as usize, 0)?;
                let add = &mut |query: u32, sum: u128| {
                    sums[query as usize] = sum.saturating_add(sums[query as usize]);
                };
                answer(&mut Answers::Sums { weights, add })?;
                let mut reader = self.queries.reader()?;
                for (at, &sum) in (0..).zip(sums.iter()).filter(|(_, sum)| **sum > 0) {
                    if reader.position() != at {
                        reader.seek(at);
                    }
                    reader.read()?.map_or(Ok(()), |query| each(&query, sum))?;
                }
                Ok(())
            }
        }
    }

    fn read(&self, threads: usize, rows: bool) -> Result<(Columns, Columns)> {
        let Form { x, floor, u, t, .. } = *self.form;
        let tests = [t, x].into_iter().chain(u);
        let mut points: Vec<_> = tests.clone().map(|test| Source::End(test.point)).collect();
        let mut queries: Vec<_> =
            tests.map(|test| test.bound).chain(floor).map(Source::End).collect();
        let (slab, start, end);
        if let Some(slabs) = self.spanned {
            let key = |slab: usize, tag| Key { value: slab as f64, tag };
            slab = move |point: &Record| key(slabs.of(point), 0);
            start = move |query: &Record| key(slabs.spanned(&query.rect).start, -1);
            end = move |query: &Record| key(slabs.spanned(&query.rect).end, -1);
            (points[1], queries[1]) = (Source::Computed(&slab), Source::Computed(&end));
            queries[3..].fill(Source::Computed(&start));
        }
        both(
            threads,
            || Columns::read(self.points, &points, rows, T::HAS_WEIGHT && !rows),
            || Columns::read(self.queries, &queries, rows, false),
        )
    }

    fn rank(&self, threads: usize, points: Vec<Keys>, queries: Vec<Keys>) -> Result<Ranked> {
        let (machine, len) = (self.points.machine(), self.points.len() as usize);
        let sorted = |parts: &[&Keys]| Order::of(machine, parts);
        let x_parts: Vec<_> = [&points[1], &queries[1]].into_iter().chain(queries.get(3)).collect();
        let of_x = || sorted(&x_parts)?.ranks();
        let by_t = || sorted(&[&points[0], &queries[0]]);
        if self.form.u.is_none() {
            let (x, order) = both(threads, of_x, by_t)?;
            return Ok(Ranked::Plane(order, x));
        }
        let (x, (t, u)) = both(threads, of_x, || {
            let mut order = by_t()?;
            let t = order.ranks()?;
            order.sort(&[&points[2], &queries[2]])?;
            Ok((t, order.ranks()?))
        })?;
        drop((points, queries));
        Ok(Ranked::Windows(Windows::new(machine, len, [&x, &u, &t], threads)?))
    }
}
