//! Shapes that get more than one box in the index, or a prepared form.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use outcore_geometry::{Prepared, Shape};
use outcore_storage::{Machine, Reservation};
use outcore_theory::{Axis, Rect};

use super::super::kernel::prefetch;
use crate::Feature;

/// With less WKB than this, about 20 vertices, no memory is set aside for preparing a shape.
const LARGE_WKB: usize = 320;
/// A shape that has got no form after so many tests will get none, and threads stop counting them.
const MOST_TESTS: u64 = 1 << 12;
/// Parts are scattered if their boxes together cover less than this share of the row's box.
const SCATTERED: f64 = 0.25;

#[inline(always)]
pub(super) fn shape<'a>(feature: &Feature<'a>) -> Shape<'a> {
    Shape::new(feature.record.rect, feature.wkb)
}

/// The number of a feature's parts, if it has up to `most` and is better filtered part by part.
#[inline]
pub(super) fn scattered_parts(feature: &Feature, most: usize) -> Option<usize> {
    if most < 2 || !shape(feature).may_have_parts() {
        return None;
    }
    let whole = feature.record.rect;
    let share = |part: &Rect, axis| match whole.side(axis) {
        0.0 => 1.0,
        side => part.side(axis) / side,
    };
    let mut parts = 0;
    let mut covered = 0.0;
    shape(feature).part_boxes(|part| {
        parts += 1;
        covered += share(&part, Axis::X) * share(&part, Axis::Y);
    });
    ((2..=most).contains(&parts) && covered < SCATTERED).then_some(parts)
}

/// A prepared form, and the memory that it takes.
pub(super) struct Form {
    pub(super) prepared: Prepared,
    memory: Reservation,
}

impl Form {
    /// The bytes of the form that repays so many `partners` within `allowance`, if there is one.
    pub(super) fn bytes_wanted(shape: &Shape, partners: u64, allowance: usize) -> Option<usize> {
        Prepared::bytes_wanted(shape, partners, allowance.checked_sub(size_of::<Self>())?)
    }

    /// `None` if M has no room after all. The shape is then tested as it lies.
    pub(super) fn new(machine: &Machine, shape: &Shape, bytes: usize) -> Option<Self> {
        let memory = machine.reserve(bytes + size_of::<Self>()).ok()?;
        Some(Self { prepared: Prepared::new(shape, bytes), memory })
    }

    pub(super) fn bytes(&self) -> usize {
        self.memory.bytes()
    }
}

/// What decides whether, and how finely, the shapes in tables are prepared.
pub(super) struct Preparation<'a> {
    pub(super) machine: &'a Machine,
    /// The bytes that a prepared form may take for each byte of WKB.
    pub(super) allowance: f64,
    /// How many times as many rows will have streamed past in the end as have so far.
    pub(super) outlook: f64,
}

/// A row of a table that is large or scattered. All threads share it.
#[derive(Default)]
pub(super) struct Large {
    /// If it has an entry for each part, the one that stands for them all.
    pub(super) first_entry: Option<u32>,
    tests: AtomicU64,
    form: OnceLock<Box<Form>>,
}

impl Large {
    /// The share of a shape's WKB that is always set aside for its prepared form.
    pub(super) const LEAST_ALLOWANCE: f64 = 0.25;

    #[inline(always)]
    pub(super) fn is_worthwhile(feature: &Feature) -> bool {
        feature.wkb.len() >= LARGE_WKB
    }

    /// Whether a row of a table gets to be one. In a `generous` table, all do that can be prepared.
    #[inline]
    pub(super) fn includes(feature: &Feature, generous: bool) -> bool {
        Self::is_worthwhile(feature)
            || (generous && Prepared::may_repay(feature.wkb.len(), u64::MAX))
    }

    /// Fetches its prepared form ahead.
    #[inline(always)]
    pub(super) fn prefetch_form(&self) {
        if let Some(form) = self.form.get() {
            prefetch(&form.prepared);
        }
    }

    /// What a table sets aside for such a row.
    pub(super) fn bytes(feature: &Feature) -> usize {
        size_of::<Self>() + Self::least_allowance(feature)
    }

    pub(super) fn least_allowance(feature: &Feature) -> usize {
        (feature.wkb.len() as f64 * Self::LEAST_ALLOWANCE) as usize
    }

    /// Its shape for one more test, prepared if the tests so far promise to repay that.
    #[inline(always)]
    pub(super) fn shape<'a>(&'a self, feature: &Feature<'a>, how: &Preparation) -> Shape<'a> {
        match self.form.get().or_else(|| self.consider(feature, how)) {
            Some(form) => shape(feature).with(&form.prepared),
            None => shape(feature),
        }
    }

    #[expect(clippy::borrowed_box, reason = "it stands in for `OnceLock::get`")]
    fn consider(&self, feature: &Feature, how: &Preparation) -> Option<&Box<Form>> {
        if self.tests.load(Relaxed) >= MOST_TESTS {
            return None;
        }
        let tests = self.tests.fetch_add(1, Relaxed) + 1;
        if tests < 2 || !tests.is_power_of_two() {
            return None;
        }
        let partners = (tests as f64 * how.outlook) as u64;
        let allowance = (feature.wkb.len() as f64 * how.allowance) as usize;
        let bytes = Form::bytes_wanted(&shape(feature), partners, allowance)?;
        let form = Form::new(how.machine, &shape(feature), bytes)?;
        Some(self.form.get_or_init(|| Box::new(form)))
    }
}
