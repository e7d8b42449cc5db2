//! Cutting a problem that does not fit in memory into slabs.

use outcore_storage::{Buffer, Stream, StreamWriter, sort};
use outcore_theory::Record;

use super::form::{End, Form, Key};
use super::memory::Batch;
use super::plan::Plan;
use super::slabs::Slabs;
use super::sweeps::Sweep;
use super::{Item, Sink};
use crate::Result;

/// On the last level, queries are copied to every slab they touch if that makes at most this many
/// copies of each on average.
const COPIES: u64 = 3;

/// Gives `sink` the matches of all `queries` among the `points`.
pub(super) fn solve<T: Item>(
    plan: &Plan,
    form: &Form,
    [points, queries]: [&Stream<T>; 2],
    sink: &mut Sink<T>,
) -> Result<()> {
    let mut solver = Solver { plan, form, sink };
    if plan.is_direct(points.len(), queries.len()) {
        return solver.in_memory(points, queries, None);
    }
    let by_x = solver.sorted(points, form.x.point)?;
    solver.split_x(&by_x, None, queries.clone())
}

struct Solver<'a, 's, T> {
    plan: &'a Plan,
    form: &'a Form,
    sink: &'a mut Sink<'s, T>,
}

impl<T: Item> Solver<'_, '_, T> {
    fn sorted(&self, items: &Stream<T>, end: End) -> Result<Stream<T>> {
        self.sorted_by(items, |record| end.key(&record.rect))
    }

    fn sorted_by(&self, items: &Stream<T>, key: impl Fn(&Record) -> Key) -> Result<Stream<T>> {
        let _phase = items.machine().phase("sort");
        Ok(sort(items, self.plan.work, |a, b| {
            let (a, b) = (a.record(), b.record());
            key(a).order(&key(b)).then(a.row.cmp(&b.row))
        })?)
    }

    /// Joins each part of the points that fits with each such part of the queries. With `spanned`,
    /// a query has only the points of those of these slabs that it spans.
    fn in_memory(
        &mut self,
        points: &Stream<T>,
        queries: &Stream<T>,
        spanned: Option<&Slabs>,
    ) -> Result<()> {
        let parts = |of: &'_ Stream<T>, size: u64| {
            let of = of.clone();
            (0..of.len()).step_by(size as usize).map(move |at| of.slice(at..at + size))
        };
        let [most_points, most_queries] = self.plan.parts(points.len(), queries.len());
        for points in parts(points, most_points) {
            for queries in parts(queries, most_queries) {
                let (form, threads) = (self.form, self.plan.threads);
                Batch { form, points: &points, queries: &queries, spanned, threads }
                    .solve(self.sink)?;
            }
        }
        Ok(())
    }

    /// `by_time` has the same points as `by_x`. If it is given, it and the queries are in the
    /// order of the sweep.
    fn split_x(
        &mut self,
        by_x: &Stream<T>,
        by_time: Option<Stream<T>>,
        queries: Stream<T>,
    ) -> Result<()> {
        let (plan, form) = (self.plan, self.form);
        if plan.is_direct(by_x.len(), queries.len()) {
            return self.in_memory(by_x, &queries, None);
        }
        if plan.leaves(by_x.len()) <= plan.strips && self.strips(by_x, &queries)? {
            return Ok(());
        }
        let (by_time, queries) = match by_time {
            Some(by_time) => (by_time, queries),
            None => (
                self.sorted(by_x, form.t.point)?,
                self.sorted_by(&{ queries }, |query| form.time(&query.rect))?,
            ),
        };
        let x = Slabs::new(by_x, plan.fan_out(by_x.len()), form, (form.x, form.floor))?;
        let mut parts = distribute(&queries, x.len() + 1, |Record { rect, .. }, to| {
            let spans = x.promising(rect, x.spanned(rect)).next().map(|_| x.len());
            x.promising(rect, x.ends(rect)).chain(spans).try_for_each(to)
        })?;
        drop(queries);

        if let Some(queries) = parts.pop().filter(|spanning| !spanning.is_empty()) {
            let sweep = Sweep { form, points: &by_time, queries: &queries };
            match form.u {
                None => sweep.dominance(&x, None, self.sink)?,
                Some(_) if form.is_overlap => sweep.overlap(&x, self.sink)?,
                Some(_) if plan.is_direct(by_x.len(), queries.len()) => {
                    self.in_memory(by_x, &queries, Some(&x))?;
                }
                Some(u) => {
                    let by_u = self.sorted(by_x, u.point)?;
                    self.split_u(&by_u, Some(by_time.clone()), queries, &x)?;
                }
            }
        }
        self.descend(&x, by_x, by_time, parts, Self::split_x)
    }

    /// Matches queries with the points in the slabs of `x` that they span.
    fn split_u(
        &mut self,
        by_u: &Stream<T>,
        by_time: Option<Stream<T>>,
        queries: Stream<T>,
        x: &Slabs,
    ) -> Result<()> {
        let (plan, form) = (self.plan, self.form);
        let (Some(by_time), Some(test), false) =
            (by_time, form.u, plan.is_direct(by_u.len(), queries.len()))
        else {
            return self.in_memory(by_u, &queries, Some(x));
        };
        let u = Slabs::new(by_u, plan.fan_out(by_u.len()), form, (test, None))?;
        Sweep { form, points: &by_time, queries: &queries }.dominance(x, Some(&u), self.sink)?;
        let parts = distribute(&{ queries }, u.len(), |Record { rect, .. }, to| {
            u.promising(rect, u.ends(rect)).try_for_each(to)
        })?;
        self.descend(&u, by_u, by_time, parts, |solver, by_u, by_time, queries| {
            solver.split_u(by_u, by_time, queries, x)
        })
    }

    /// Calls `split` on each slab. The points are handed down in the order of the sweep only if
    /// some slab will be split again.
    fn descend(
        &mut self,
        slabs: &Slabs,
        sorted: &Stream<T>,
        by_time: Stream<T>,
        mut queries: Buffer<Stream<T>>,
        split: impl Fn(&mut Self, &Stream<T>, Option<Stream<T>>, Stream<T>) -> Result<()>,
    ) -> Result<()> {
        let is_split =
            |at: usize| !self.plan.is_direct(slabs.part(sorted, at).len(), queries[at].len());
        let mut by_time = if (0..slabs.len()).any(is_split) {
            distribute(&{ by_time }, slabs.len(), |point, to| to(slabs.of(point)))?
        } else {
            Buffer::new({ by_time }.machine())
        };
        while let Some(own) = queries.pop() {
            split(self, &slabs.part(sorted, queries.len()), by_time.pop(), own)?;
        }
        Ok(())
    }

    /// Tries slabs that each fit in memory, with no sweep at all. That fails, having reported
    /// nothing, if the queries are so wide that they make too many copies.
    fn strips(&mut self, by_x: &Stream<T>, queries: &Stream<T>) -> Result<bool> {
        let form = self.form;
        let x = Slabs::new(by_x, self.plan.leaves(by_x.len()), form, (form.x, form.floor))?;
        let (mut copies, most) = (0, COPIES * queries.len());
        let parts = distribute(queries, x.len(), |Record { rect, .. }, to| {
            x.promising(rect, x.touched(rect)).try_for_each(|slab| {
                copies += 1;
                if copies > most { Err(crate::Error::Stopped) } else { to(slab) }
            })
        });
        if copies > most {
            return Ok(false);
        }
        for (at, queries) in parts?.iter().enumerate() {
            self.in_memory(&x.part(by_x, at), queries, None)?;
        }
        Ok(true)
    }
}

/// Copies each item to those of `count` new streams that `route` names, in order.
fn distribute<T: Item>(
    items: &Stream<T>,
    count: usize,
    mut route: impl FnMut(&Record, &mut dyn FnMut(usize) -> Result<()>) -> Result<()>,
) -> Result<Buffer<Stream<T>>> {
    let machine = items.machine();
    let mut writers = Buffer::with_capacity(machine, count)?;
    (0..count).try_for_each(|_| writers.push(StreamWriter::new(machine)?))?;
    let mut reader = items.reader()?;
    while let Some(item) = reader.read()? {
        route(item.record(), &mut |to| Ok(writers[to].push(item)?))?;
    }
    let mut streams = Buffer::with_capacity(machine, count)?;
    while let Some(writer) = writers.pop() {
        streams.push(writer.finish()?)?;
    }
    streams.reverse();
    Ok(streams)
}
