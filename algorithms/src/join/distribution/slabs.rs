//! Sorted points cut into equal slabs, and where a query falls among them.

use std::ops::Range;

use outcore_storage::{Buffer, Stream};
use outcore_theory::{Record, Rect};

use super::Item;
use super::form::{End, Form, Key, Test};
use crate::Result;

#[derive(Clone, Copy)]
pub(super) struct Slab {
    first: Key,
    last: Key,
    /// Equal keys are in the order of their rows.
    last_row: u64,
    /// The least t and u of its points.
    least: [Key; 2],
}

pub(super) struct Slabs {
    form: Form,
    test: Test,
    floor: Option<End>,
    /// The points in each but the last.
    size: u64,
    slabs: Buffer<Slab>,
}

impl Slabs {
    /// At most `count` slabs of points that are sorted by the key of `test`. It reads them once.
    pub(super) fn new<T: Item>(
        sorted: &Stream<T>,
        count: usize,
        form: &Form,
        (test, floor): (Test, Option<End>),
    ) -> Result<Self> {
        let size = sorted.len().div_ceil(count as u64);
        let mut slabs: Buffer<Slab> = Buffer::with_capacity(sorted.machine(), count)?;
        let (mut reader, mut left) = (sorted.reader()?, 0);
        while let Some(point) = reader.read()? {
            let Record { rect, row } = point.record();
            let key = test.point.key(rect);
            if left == 0 {
                slabs.push(Slab { first: key, last: key, last_row: 0, least: [Key::MAX; 2] })?;
                left = size;
            }
            left -= 1;
            let at = slabs.len() - 1;
            let slab = &mut slabs[at];
            (slab.last, slab.last_row) = (key, *row);
            for (least, test) in slab.least.iter_mut().zip([form.t, form.u.unwrap_or(form.t)]) {
                *least = std::cmp::min_by(*least, test.point.key(rect), Key::order);
            }
        }
        Ok(Self { form: *form, test, floor, size, slabs })
    }

    pub(super) fn len(&self) -> usize {
        self.slabs.len()
    }

    /// One slab's part of the sorted points.
    pub(super) fn part<T: Item>(&self, sorted: &Stream<T>, slab: usize) -> Stream<T> {
        sorted.slice(slab as u64 * self.size..(slab as u64 + 1) * self.size)
    }

    pub(super) fn of(&self, point: &Record) -> usize {
        let own = (self.test.point.key(&point.rect), point.row);
        self.slabs.partition_point(|slab| (slab.last, slab.last_row) < own)
    }

    /// The slabs whose first key is below the query's bound, and whose last is above its floor.
    pub(super) fn touched(&self, query: &Rect) -> Range<usize> {
        self.between(query, |slab| slab.last, |slab| slab.first)
    }

    /// The slabs whose keys all lie in the query's range.
    pub(super) fn spanned(&self, query: &Rect) -> Range<usize> {
        self.between(query, |slab| slab.first, |slab| slab.last)
    }

    fn between(&self, query: &Rect, low: fn(&Slab) -> Key, high: fn(&Slab) -> Key) -> Range<usize> {
        let below = |bound: End, key: fn(&Slab) -> Key| {
            let bound = bound.key(query);
            self.slabs.partition_point(|slab| key(slab) < bound)
        };
        let from = self.floor.map_or(0, |floor| below(floor, low));
        from..below(self.test.bound, high).max(from)
    }

    /// The slabs, at most two, that the query touches but does not span.
    pub(super) fn ends(&self, query: &Rect) -> impl Iterator<Item = usize> + use<> {
        let (touched, spanned) = (self.touched(query), self.spanned(query));
        (touched.start..spanned.start.min(touched.end)).chain(spanned.end..touched.end)
    }

    /// Those of `slabs` that have a point below the query's bound on t, and one below that on u.
    pub(super) fn promising(
        &self,
        query: &Rect,
        slabs: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = usize> {
        let Form { t, u, .. } = self.form;
        let bounds = [t, u.unwrap_or(t)].map(|test| test.bound.key(query));
        slabs.filter(move |&at| (0..2).all(|key| self.slabs[at].least[key] < bounds[key]))
    }
}
