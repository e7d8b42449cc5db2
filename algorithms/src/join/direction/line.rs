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
/// grouped by centre record, and within that by arm. If `report` returns false, the rest of that
/// record's partners on that arm are skipped, at no cost.
///
/// It uses all of M that is available, which must be at least [`sweep_pages`].
pub(crate) fn sweep_arms(
    centre: &Stream<Record>,
    heading: Heading,
    arms: &[Arm],
    mut report: impl FnMut(&Record, usize, u64) -> Result<bool>,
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
            let mut wanted = true;
            let searched = dead.search(&record.rect, |row| {
                wanted = report(&record, at, row)?;
                if wanted { Ok(()) } else { Err(Error::Stopped) }
            });
            if wanted {
                searched?;
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use outcore_storage::Machine;
    use outcore_theory::{Direction, Rect};

    use super::super::Side;
    use super::*;

    #[test]
    fn arms_share_a_sweep_and_a_search_can_end_early() -> Result<()> {
        let machine = Machine::builder().page_size(256).memory(256 * sweep_pages(4)).build()?;
        let record = |row: u64| {
            let [x, y, height] = [37, 53, 7].map(|step| (row * step % 101) as f64);
            Record { rect: Rect::new(x, y, x + 3.0, y + height), row }
        };
        let records = Stream::collect(&machine, (0..300).map(record))?;
        let arms = [
            (Direction::West, Side::Right),
            (Direction::NorthEast, Side::Left),
            (Direction::SouthEastEast, Side::Left),
            (Direction::SouthWest, Side::Right),
        ]
        .map(|(direction, centre)| Arm { records: &records, direction, centre });
        let holds = |centre, arm: &Arm, row| {
            let (a, b) = if arm.centre == Side::Left { (centre, row) } else { (row, centre) };
            arm.direction.holds(&record(a).rect, &record(b).rect)
        };
        for limit in [2, usize::MAX] {
            let mut counts = [[0; 4]; 300];
            sweep_arms(&records, arms[0].heading(), &arms, |centre, at, row| {
                assert!(holds(centre.row, &arms[at], row));
                counts[centre.row as usize][at] += 1;
                Ok(counts[centre.row as usize][at] < limit)
            })?;
            for (centre, found) in (0..).zip(counts) {
                let partners = |arm| (0..300).filter(|&row| holds(centre, arm, row)).count();
                assert_eq!(found, arms.each_ref().map(|arm| partners(arm).min(limit)));
            }
        }
        let refused = sweep_arms(&records, Heading::ALL[1], &arms, |_, _, _| Ok(true));
        assert!(matches!(refused, Err(Error::Usage(_))));
        Ok(())
    }
}
