//! For the readers that decode on several threads, and so only ever make batches.

use bytes::Bytes;
use outcore_theory::{Record, Rect};

use super::{Rows, Sink};
use crate::error::Fault;
use crate::read::tally::Location;
use crate::read::workers::Worker;

impl<'a> Rows<'a> {
    #[inline]
    pub(in crate::read) fn worker(&mut self) -> &mut Worker<'a> {
        self.sink.worker()
    }

    /// Goes on at this row. It must be called before any thread starts a later task.
    pub(in crate::read) fn start_task(&mut self, first_row: u64) {
        self.number = first_row;
        self.worker().start_task(first_row);
    }

    /// Emits a row whose values the reader has encoded, and whose types it has noted. Its WKB
    /// is `wkb`, or else in `shape`.
    #[inline(always)]
    pub(in crate::read) fn emit_encoded(
        &mut self,
        location: Location,
        wkb: Option<&[u8]>,
        values: &[u8],
    ) -> Result<(), Fault> {
        if let Some(rect) = self.tally.judge(self.number, location)? {
            let record = Record { rect, row: self.number };
            let wkb = wkb.unwrap_or(&self.shape.wkb);
            self.sink.worker().push(record, wkb, values, &self.description)?;
        }
        if wkb.is_none() {
            self.shape.clear_wkb();
        }
        self.pass(1);
        Ok(())
    }

    /// The same for WKB that makes a batch by itself, and is too large to be held twice.
    pub(in crate::read) fn emit_huge(
        &mut self,
        rect: Rect,
        wkb: Bytes,
        values: &[u8],
    ) -> Result<(), Fault> {
        self.flush()?;
        let record = Record { rect, row: self.number };
        self.worker().batch.set_huge(record, wkb, values);
        self.pass(1);
        self.flush()
    }

    /// Emits at most a batch of rows that are valid boxes and nothing more.
    #[inline]
    pub(in crate::read) fn emit_boxes(
        &mut self,
        rects: impl Iterator<Item = Rect>,
    ) -> Result<(), Fault> {
        self.flush()?;
        let first = self.number;
        let records = &mut self.worker().batch.records;
        records.extend(rects.enumerate().map(|(at, rect)| Record { rect, row: first + at as u64 }));
        let count = records.len();
        self.pass(count as u64);
        self.flush()
    }

    /// Delivers the rows that are waiting for their batch to fill.
    pub(in crate::read) fn flush(&mut self) -> Result<(), Fault> {
        self.sink.worker().deliver(&self.description)
    }
}

impl<'a> Sink<'a> {
    #[inline]
    fn worker(&mut self) -> &mut Worker<'a> {
        match self {
            Self::Batches(worker) => worker,
            Self::Rows(_) => unreachable!("only workers run a parallel reader"),
        }
    }
}
