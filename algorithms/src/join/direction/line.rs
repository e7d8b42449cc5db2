//! The sweep itself, for any number of relations around one centre.

use outcore_storage::{Stream, StreamReader, sort};
use outcore_theory::Record;

use super::arm::{Arm, Heading};
use super::cost::{pinned_frames, sweep_pages};
use super::dead_set::DeadSet;
use crate::{Error, Result};

/// An arm's rectangles on both sides of the line.
struct Lane {
    /// In the order in which the line leaves them.
    ahead: StreamReader<Record>,
    dead: DeadSet,
}

/// Joins `centre` with each of `arms` in one sweep. They must all allow `heading`.
///
/// It calls `report` with a centre record, an index into `arms` and the row of a partner there:
/// grouped by centre record, and within that by arm. It uses all of M that is available, which must
/// be at least [`sweep_pages`].
pub(crate) fn sweep_arms(
    centre: &Stream<Record>,
    heading: Heading,
    arms: &[Arm],
    mut report: impl FnMut(&Record, usize, u64) -> Result<()>,
) -> Result<()> {
    let machine = centre.machine();
    if let Some(arm) = arms.iter().find(|arm| !arm.allows(heading)) {
        return Err(Error::Usage(format!("a sweep {heading} cannot find {}", arm.direction)));
    }
    machine.require_pages(sweep_pages(arms.len()), "a direction sweep")?;
    if centre.is_empty() || arms.iter().all(|arm| arm.records.is_empty()) {
        return Ok(());
    }
    let along = |record: &Record| heading.0.project(&record.rect);
    let pinned = pinned_frames(machine, machine.available() / machine.page_size() / arms.len());

    let sorting = machine.phase("sort");
    let centre = sort(centre, machine.available(), |a, b| along(a).lo.cmp(&along(b).lo))?;
    let by_end = |a: &Record, b: &Record| along(a).hi.cmp(&along(b).hi);
    let sorted = arms.iter().map(|arm| sort(arm.records, machine.available(), by_end));
    let sorted = sorted.collect::<Result<Vec<_>, _>>()?;
    drop(sorting);

    let _sweeping = machine.phase("sweep");
    // The first lane is a constant, like a stack frame.
    let _lanes = machine.reserve((arms.len() - 1) * size_of::<Lane>())?;
    let mut lanes = Vec::with_capacity(arms.len());
    for (arm, records) in arms.iter().zip(sorted) {
        lanes.push(Lane { ahead: records.reader()?, dead: DeadSet::new(arm, heading, pinned)? });
    }
    let mut centres = centre.reader()?;
    while let Some(record) = centres.read()? {
        let line = along(&record).lo;
        for (at, Lane { ahead, dead }) in lanes.iter_mut().enumerate() {
            while let Some(passed) = ahead.peek()?.filter(|next| along(next).hi < line) {
                dead.insert(&passed)?;
                ahead.read()?;
            }
            dead.search(&record.rect, |row| report(&record, at, row))?;
        }
    }
    Ok(())
}
