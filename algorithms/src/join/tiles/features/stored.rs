//! A relation on the device as a feed: its records merged with its geometry and attributes.

use bytemuck::bytes_of;
use outcore_geometry::wkb::{self, Limits, WkbError};
use outcore_storage::{Buffer, Stream, sort};
use outcore_theory::{Record, Rect};

use super::super::threads::on_threads;
use super::budget::Budget;
use super::feed::{FeatureFeed, Hints};
use super::layout::{self, HEADER, Header, MOST_BYTES};
use crate::run::Features;
use crate::{BlobReader, Blobs, Error, Feature, Result, Task};

struct Stored {
    name: String,
    /// In the order of their rows, if there is geometry or there are attributes.
    records: Stream<Record>,
    /// The geometry and the attributes.
    blobs: [Option<Blobs>; 2],
    hints: Hints,
    /// The bytes that a thread reads before it hands them on, and the features in one batch.
    block: usize,
    batch: usize,
}

/// The feed of a task's input. If its records are not in the order of their rows, they are sorted.
pub(super) fn feed<'a>(
    task: &Task,
    input: usize,
    budget: &Budget,
) -> Result<Box<dyn FeatureFeed + 'a>> {
    let mut stored = Stored {
        name: task.query.names()[input].clone(),
        records: task.records(input)?.clone(),
        blobs: task.carried_blobs(input).map(Option::<&Blobs>::cloned),
        hints: Hints { extent: task.inputs[input].extent(), ..Hints::default() },
        block: budget.block,
        batch: budget.batch(),
    };
    stored.hints.len = Some(stored.records.len());
    if stored.blobs.iter().any(Option::is_some) && !stored.measure()? {
        stored.records = sort(&stored.records, task.memory, |a, b| a.row.cmp(&b.row))?;
        stored.measure()?;
    }
    match stored.hints.largest {
        (MOST_BYTES.., row) => {
            Err(Error::Limit(format!("row {row} of `{}` takes 2 GiB or more", stored.name)))
        }
        _ => Ok(Box::new(stored)),
    }
}

/// Reads the geometry and the attributes of rows.
struct Readers([Option<BlobReader>; 2]);

impl Readers {
    fn lens(&mut self, row: u64) -> Result<[usize; 2]> {
        let [wkb, attributes] =
            self.0.each_mut().map(|reader| reader.as_mut().map_or(Ok(0), |it| it.len(row)));
        Ok([wkb?, attributes?])
    }
}

impl Stored {
    fn readers(&self) -> Result<Readers> {
        let [wkb, attributes] =
            self.blobs.each_ref().map(|blobs| blobs.as_ref().map(Blobs::reader));
        Ok(Readers([wkb.transpose()?, attributes.transpose()?]))
    }

    /// Finds the bytes of all rows and of the largest, unless it finds the records out of order.
    fn measure(&mut self) -> Result<bool> {
        let mut records = self.records.reader()?;
        let mut readers = self.readers()?;
        let mut previous = 0;
        let mut total = 0;
        while let Some(Record { row, .. }) = records.read()? {
            if row < previous {
                return Ok(false);
            }
            previous = row;
            let bytes: usize = readers.lens(row)?.iter().sum();
            total += bytes as u64;
            self.hints.largest = self.hints.largest.max((HEADER + bytes, row));
        }
        self.hints.bytes = Some(total);
        Ok(true)
    }

    fn pour_slice(&self, records: &Stream<Record>, thread: usize, each: Features) -> Result<()> {
        let capacity = self.block.max(self.hints.largest.0);
        let mut bytes = Buffer::with_capacity(records.machine(), capacity)?;
        let mut readers = self.readers()?;
        let mut records = records.reader()?;
        let hand_on = |bytes: &[u8]| layout::in_batches(bytes, self.batch, |all| each(thread, all));
        while let Some(record) = records.read()? {
            let lens = readers.lens(record.row)?;
            if bytes.len() + HEADER + lens[0] + lens[1] > self.block {
                hand_on(&bytes)?;
                bytes.clear();
            }
            let start = bytes.len();
            bytes.extend_from_slice(bytes_of(&Header::new(record, lens)))?;
            // The attributes lie before the WKB.
            for reader in readers.0.iter_mut().rev().flatten() {
                reader.read(record.row, &mut bytes)?;
            }
            // A shape is tested within its own box, and an empty one matches nothing.
            match self.checked_box(&layout::read(&bytes[start..]))? {
                Some(rect) => {
                    let header = Header::new(Record { rect, ..record }, lens);
                    bytes[start..start + HEADER].copy_from_slice(bytes_of(&header));
                }
                None => bytes.truncate(start),
            }
        }
        hand_on(&bytes)
    }

    /// A relation holds whatever bytes it was given, and an index file may hold anything.
    fn checked_box(&self, feature: &Feature) -> Result<Option<Rect>> {
        if feature.wkb.is_empty() {
            return Ok(Some(feature.record.rect));
        }
        let damaged = |cause: WkbError| Error::Damaged {
            structure: format!("the geometry of row {} of `{}`", feature.record.row, self.name),
            cause: cause.to_string(),
        };
        Ok(wkb::visit(feature.wkb, Limits::RELATIONS, &mut ()).map_err(damaged)?.rect)
    }
}

impl FeatureFeed for Stored {
    fn hints(&self) -> Hints {
        self.hints
    }

    fn pour(self: Box<Self>, threads: usize, each: Features) -> Result<()> {
        let threads = threads.min(self.records.pages() as usize).max(1);
        let share = self.records.len().div_ceil(threads as u64);
        on_threads(self.records.machine(), 0..threads, |thread| {
            let start = thread as u64 * share;
            self.pour_slice(&self.records.slice(start..start + share), thread, each)
        })
    }
}
