//! The boxes of a Parquet table, decoded by several threads.
//!
//! A task is a run of pages. Each thread has its own cursors, and skips the pages of the others,
//! so even a single row group is shared.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use outcore_theory::{Record, Rect};
use parquet::column::page::PageReader;
use parquet::file::serialized_reader::SerializedPageReader;

use super::Parquet;
use super::cursor::Cursor;
use super::file::{SharedFile, guarded};
use crate::error::Fault;
use crate::read::boxes::{BATCH, Crew, Failure, Worker};
use crate::read::rows::Tally;

/// The fewest rows worth a task of their own.
const TASK_ROWS: usize = 60_000;

struct Task {
    group: usize,
    /// Its rows within the group.
    rows: Range<usize>,
    /// The number of its first row in the file.
    first: u64,
}

/// Hands out tasks in order. They end where pages of one column do, and so mostly where those of
/// the others do.
struct Tasks<'a> {
    parquet: &'a Parquet,
    leaf: usize,
    /// Whether to cut row groups at all.
    cuts: bool,
    group: usize,
    start: usize,
    first: u64,
    pages: Option<SerializedPageReader<SharedFile>>,
}

impl Tasks<'_> {
    fn next(&mut self) -> Option<Task> {
        while self.start == *self.parquet.groups.get(self.group)? {
            (self.group, self.start, self.pages) = (self.group + 1, 0, None);
        }
        let total = self.parquet.groups[self.group];
        // Whoever decodes a damaged page will report it.
        let end = self.page_end(total).ok().filter(|end| (self.start + 1..total).contains(end));
        let rows = self.start..end.unwrap_or(total);
        let task = Task { group: self.group, rows, first: self.first };
        (self.start, self.first) = (task.rows.end, self.first + task.rows.len() as u64);
        Some(task)
    }

    fn page_end(&mut self, total: usize) -> Result<usize, Fault> {
        if !self.cuts || total - self.start < 2 * TASK_ROWS {
            return Ok(total);
        }
        guarded(|| {
            let pages = match &mut self.pages {
                Some(pages) => pages,
                none => {
                    let chunk = self.parquet.metadata.row_group(self.group).column(self.leaf);
                    let file = self.parquet.file.clone();
                    none.insert(SerializedPageReader::new(file, chunk, total, None)?)
                }
            };
            let mut end = self.start;
            while end - self.start < TASK_ROWS {
                let Some(page) = pages.peek_next_page()? else { return Ok(total) };
                end += page.num_levels.unwrap_or(0);
                pages.skip_next_page()?;
            }
            Ok(end)
        })
    }
}

pub(super) fn read_boxes(
    parquet: &Parquet,
    leaves: [usize; 4],
    crew: &Crew,
) -> Result<Tally, Failure> {
    let (leaf, cuts) = (leaves[0], crew.threads > 1);
    let tasks =
        Mutex::new(Tasks { parquet, leaf, cuts, group: 0, start: 0, first: 0, pages: None });
    let next = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
    crew.run(parquet.groups.iter().sum::<usize>().div_ceil(TASK_ROWS), |worker| {
        let mut scan = Scan { parquet, leaves, cursors: vec![], resume: None, records: vec![] };
        while let Some(task) = worker.goes_on().then(next).flatten() {
            scan.run(&task, worker)?;
        }
        Ok(())
    })
}

/// One thread's place in the file.
struct Scan<'a> {
    parquet: &'a Parquet,
    leaves: [usize; 4],
    cursors: Vec<Cursor>,
    /// The group and the row at which the cursors stand, if they are worth keeping.
    resume: Option<(usize, usize)>,
    records: Vec<Record>,
}

impl Scan<'_> {
    fn run(&mut self, task: &Task, worker: &mut Worker) -> Result<(), Failure> {
        self.seek(task).map_err(|fault| (task.first, fault))?;
        for done in (0..task.rows.len()).step_by(BATCH) {
            let (first, count) = (task.first + done as u64, BATCH.min(task.rows.len() - done));
            for cursor in &mut self.cursors {
                cursor.decode_exactly(count).map_err(|fault| (first, fault))?;
            }
            if self.plain_rows(first) != Some(true) {
                self.any_rows(first..first + count as u64, &mut worker.tally)?;
            }
            worker.tally.rows += count as u64;
            worker.deliver(&self.records)?;
            self.parquet.progress.add(count as u64);
        }
        // Writers start with a dictionary and give it up. New cursors need not hold it.
        self.resume = (task.rows.start > 0).then_some((task.group, task.rows.end));
        Ok(())
    }

    fn seek(&mut self, task: &Task) -> Result<(), Fault> {
        let position = match self.resume {
            Some((group, position)) if group == task.group => position,
            _ => {
                self.cursors.clear();
                self.cursors = self.parquet.cursors(task.group, &self.parquet.layout.leaves())?;
                0
            }
        };
        self.cursors.iter_mut().try_for_each(|cursor| cursor.skip(task.rows.start - position))
    }

    /// Makes records of four columns of `f64` without nulls, and tells whether all are valid.
    /// This is [`Rect::validated`] without a branch.
    fn plain_rows(&mut self, first: u64) -> Option<bool> {
        let edge = |edge: usize| self.cursors[edge % self.cursors.len()].doubles();
        let (xmins, ymins, xmaxs, ymaxs) = (edge(0)?, edge(1)?, edge(2)?, edge(3)?);
        let valid = |lows: &[f64], highs: &[f64]| {
            lows.iter().zip(highs).fold(true, |valid, (&low, &high)| {
                valid & (f64::MIN <= low) & (low <= high) & (high <= f64::MAX)
            })
        };
        let edges = xmins.iter().zip(ymins).zip(xmaxs).zip(ymaxs).enumerate();
        self.records.clear();
        self.records.extend(edges.map(|(at, (((xmin, ymin), xmax), ymax))| Record {
            rect: Rect::new(xmin + 0.0, ymin + 0.0, xmax + 0.0, ymax + 0.0),
            row: first + at as u64,
        }));
        Some(valid(xmins, xmaxs) && valid(ymins, ymaxs))
    }

    fn any_rows(&mut self, rows: Range<u64>, tally: &mut Tally) -> Result<(), Failure> {
        self.records.clear();
        for row in rows {
            self.cursors.iter_mut().try_for_each(Cursor::advance).map_err(|fault| (row, fault))?;
            let location = self.parquet.locate_box(&self.cursors, self.leaves);
            let rect = tally.judge(row, location).map_err(|fault| (row, fault))?;
            self.records.extend(rect.map(|rect| Record { rect, row }));
        }
        Ok(())
    }
}
