//! Two-way joins whose results come as one group for each centre record and arm.

use outcore_storage::{Stream, sort};
use outcore_theory::{Record, Rect};

use super::shape::Link;
use crate::index::rtree::{RTree, TreeOptions, hilbert_key};
use crate::join::Side;
use crate::join::backtrack::window;
use crate::join::direction::{Arm, Heading, sweep_arms};
use crate::{Error, Result};

/// Takes the groups. None is empty.
pub(super) trait Groups {
    /// Says whether this group is wanted.
    fn begin(&mut self, centre: &Record, arm: usize) -> Result<bool>;
    /// Takes a partner's row, and says whether more of this group are wanted.
    fn partner(&mut self, row: u64) -> Result<bool>;
    /// Follows each wanted group, and says whether more groups are wanted.
    fn end(&mut self, centre: &Record, arm: usize) -> Result<bool>;
}

/// The arm of a sweep around the link's parent, if its condition is a direction.
pub(super) fn arm<'a>(link: &Link, records: &'a Stream<Record>) -> Option<Arm<'a>> {
    let centre = if link.child == link.edge.left { Side::Right } else { Side::Left };
    Some(Arm { records, direction: link.edge.predicate.direction()?, centre })
}

/// Runs the two-way joins, and counts what they produce.
#[derive(Default)]
pub(super) struct Pairs {
    /// The pairs so far. Those that were skipped do not count.
    pub(super) found: u64,
}

impl Pairs {
    /// Joins records of the link's parent with records of its child, as arm 0.
    pub(super) fn join(
        &mut self,
        link: &Link,
        centres: &Stream<Record>,
        partners: &Stream<Record>,
        groups: &mut impl Groups,
    ) -> Result<()> {
        if let Some(arm) = arm(link, partners) {
            return self.sweep(centres, arm.heading(), &[arm], groups);
        }
        let mut cutter = Cutter { groups, found: &mut self.found, open: None, satisfied: false };
        let probed = probe(link, centres, partners, |centre, row| cutter.pair(centre, 0, row));
        cutter.finish(probed)
    }

    /// Joins `centres` with several arms in one sweep.
    pub(super) fn sweep(
        &mut self,
        centres: &Stream<Record>,
        heading: Heading,
        arms: &[Arm],
        groups: &mut impl Groups,
    ) -> Result<()> {
        let mut cutter = Cutter { groups, found: &mut self.found, open: None, satisfied: false };
        let swept = sweep_arms(centres, heading, arms, |own, arm, row| cutter.pair(own, arm, row));
        cutter.finish(swept)
    }
}

/// Cuts a sequence of pairs into groups.
struct Cutter<'a, G> {
    groups: &'a mut G,
    found: &'a mut u64,
    open: Option<(Record, usize)>,
    /// No more groups are wanted, and the [`Error::Stopped`] on its way up is ours.
    satisfied: bool,
}

impl<G: Groups> Cutter<'_, G> {
    #[inline]
    fn pair(&mut self, centre: &Record, arm: usize, row: u64) -> Result<bool> {
        *self.found += 1;
        if !matches!(&self.open, Some((open, at)) if (open.row, *at) == (centre.row, arm)) {
            self.close()?;
            if !self.groups.begin(centre, arm)? {
                return Ok(false);
            }
            self.open = Some((*centre, arm));
        }
        let more = self.groups.partner(row)?;
        if !more {
            self.close()?;
        }
        Ok(more)
    }

    fn close(&mut self) -> Result<()> {
        let Some((centre, arm)) = self.open.take() else { return Ok(()) };
        self.satisfied = !self.groups.end(&centre, arm)?;
        if self.satisfied { Err(Error::Stopped) } else { Ok(()) }
    }

    fn finish(mut self, joined: Result<()>) -> Result<()> {
        let ended = joined.and_then(|()| self.close());
        if self.satisfied { Ok(()) } else { ended }
    }
}

/// For a condition that is no direction: packs an R-tree of the partners and searches it for each
/// centre, in Hilbert order. If `report` returns false, that search ends.
fn probe(
    link: &Link,
    centres: &Stream<Record>,
    partners: &Stream<Record>,
    mut report: impl FnMut(&Record, u64) -> Result<bool>,
) -> Result<()> {
    let tree = RTree::build(partners, &TreeOptions::default())?;
    let Some(extent) = tree.extent() else { return Ok(()) };
    let key = |record: &Record| hilbert_key(&record.rect, &extent);
    let sorted = sort(centres, centres.machine().available(), |a, b| key(a).cmp(&key(b)))?;
    let mut centres = sorted.reader()?;
    while let Some(centre) = centres.read()? {
        let window = window(&link.edge, link.child, &centre.rect);
        let meets = |rect: &Rect| rect.intersects(&window);
        let holds = |rect: &Rect| meets(rect) && link.edge.holds_at(link.child, rect, &centre.rect);
        let mut wanted = true;
        let searched = tree.search(meets, holds, |partner| {
            wanted = report(&centre, partner.row)?;
            if wanted { Ok(()) } else { Err(Error::Stopped) }
        });
        if wanted {
            searched?;
        }
    }
    Ok(())
}
