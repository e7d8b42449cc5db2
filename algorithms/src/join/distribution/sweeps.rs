//! The sweeps along t that match queries with the points of the slabs that they span.

use outcore_storage::{Buffer, Stream};
use outcore_theory::Record;

use super::form::Form;
use super::lists::Lists;
use super::slabs::Slabs;
use super::{Item, Sink};
use crate::Result;

/// Points and queries, each in the order of the sweep.
pub(super) struct Sweep<'a, T> {
    pub(super) form: &'a Form,
    pub(super) points: &'a Stream<T>,
    pub(super) queries: &'a Stream<T>,
}

enum Event<T> {
    Point(T),
    Query(T),
}

impl<T: Item> Sweep<'_, T> {
    fn run(&self, mut each: impl FnMut(Event<T>) -> Result<()>) -> Result<()> {
        let (mut points, mut queries) = (self.points.reader()?, self.queries.reader()?);
        while let Some(query) = queries.read()? {
            let time = self.form.time(&query.record().rect);
            while let Some(point) = points.peek()?
                && self.form.t.point.key(&point.record().rect) < time
            {
                points.read()?;
                each(Event::Point(point))?;
            }
            each(Event::Query(query))?;
        }
        while self.form.is_overlap
            && let Some(point) = points.read()?
        {
            each(Event::Point(point))?;
        }
        Ok(())
    }

    /// Keeps the points that were passed by cell: a slab of x and, if given, a slab of u. All in
    /// the cells that a query spans match it.
    pub(super) fn dominance(&self, x: &Slabs, u: Option<&Slabs>, sink: &mut Sink<T>) -> Result<()> {
        let (machine, height) = (self.points.machine(), u.map_or(1, Slabs::len));
        let cell = |point: &Record| (x.of(point) * height, u.map_or(0, |u| u.of(point)));
        let below = |query: &Record| u.map_or(1, |u| u.spanned(&query.rect).end);
        if let Sink::Pairs(each) = sink {
            let mut lists = Lists::new(machine, x.len() * height)?;
            return self.run(|event| match event {
                Event::Point(point) => {
                    let (column, level) = cell(point.record());
                    lists.push(column + level, point.record().row, f64::INFINITY)
                }
                Event::Query(query) => {
                    let (query, levels) = (query.record(), below(query.record()));
                    let columns = x.promising(&query.rect, x.spanned(&query.rect));
                    let mut cells = columns.flat_map(|at| at * height..at * height + levels);
                    cells.try_for_each(|at| lists.scan(at, None, |row| each(row, query.row)))
                }
            });
        }
        // A cell holds the weight of itself and of those below it in u.
        let mut sums = Buffer::filled(machine, x.len() * height, 0u128)?;
        self.run(|event| {
            match event {
                Event::Point(point) => {
                    let (column, level) = cell(point.record());
                    let above = &mut sums[column + level..column + height];
                    above.iter_mut().for_each(|sum| *sum = sum.saturating_add(point.weight()));
                }
                Event::Query(query) => {
                    let Some(level) = below(query.record()).checked_sub(1) else { return Ok(()) };
                    let cells = x.spanned(&query.record().rect).map(|at| sums[at * height + level]);
                    match (cells.fold(0, u128::saturating_add), &mut *sink) {
                        (sum @ 1.., Sink::Sums(each)) => each(&query, sum)?,
                        (sum, Sink::Total(total)) => **total += sum,
                        _ => {}
                    }
                }
            }
            Ok(())
        })
    }

    /// Keeps points by slab and queries by the range of slabs that they span (Arge and others
    /// 1998). Whatever a scan meets either overlaps the newcomer on y, or is dropped for good.
    pub(super) fn overlap(&self, x: &Slabs, sink: &mut Sink<T>) -> Result<()> {
        let slabs = x.len();
        let of_range = |first: usize, last: usize| slabs + last * (last + 1) / 2 + first;
        let mut lists = Lists::new(self.points.machine(), of_range(0, slabs))?;
        self.run(|event| match event {
            Event::Point(point) => {
                let (&Record { rect, row }, slab) = (point.record(), x.of(point.record()));
                for at in (slab..slabs).flat_map(|last| of_range(0, last)..=of_range(slab, last)) {
                    lists.scan(at, Some(rect.ymin), |query| sink.pair(row, query))?;
                }
                lists.push(slab, row, rect.ymax)
            }
            Event::Query(query) => {
                let &Record { rect, row } = query.record();
                let spanned = x.spanned(&rect);
                for at in spanned.clone() {
                    lists.scan(at, Some(rect.ymin), |point| sink.pair(point, row))?;
                }
                lists.push(of_range(spanned.start, spanned.end - 1), row, rect.ymax)
            }
        })
    }
}
