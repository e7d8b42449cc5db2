//! A Parquet table, decoded by several threads.
//!
//! A task is a run of pages. Each thread has its own cursors, and skips the pages of the others,
//! so even a single row group is shared.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use outcore_geometry::wkb;
use outcore_theory::Rect;
use parquet::column::page::PageReader;
use parquet::file::serialized_reader::SerializedPageReader;

use super::Parquet;
use super::attribute::Attribute;
use super::cell::Cell;
use super::cursor::Cursor;
use super::file::{SharedFile, guarded};
use super::layout::Layout;
use crate::Summary;
use crate::error::Fault;
use crate::geometry::{Kind, is_point};
use crate::read::batch::{BATCH_BYTES, BATCH_ROWS};
use crate::read::rows::Rows;
use crate::read::workers::{Failure, Workers};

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

pub(super) fn read_batches(parquet: &Parquet, workers: &Workers) -> Result<Summary, Failure> {
    let leaf = parquet.layout.leaves()[0];
    // The pages of lists don't tell their rows.
    let has_lists = matches!(parquet.layout, Layout::Native(kind, _) if kind != Kind::Point);
    let cuts = workers.threads > 1 && !has_lists;
    let tasks =
        Mutex::new(Tasks { parquet, leaf, cuts, group: 0, start: 0, first: 0, pages: None });
    let take_task = |rows: &mut Rows| {
        let mut tasks = tasks.lock().unwrap_or_else(PoisonError::into_inner);
        let task = workers.go_on().then(|| tasks.next())??;
        rows.start_task(task.first);
        Some(task)
    };
    let decode = |rows: &mut Rows| {
        let mut scan =
            Scan { parquet, coordinates: vec![], attributes: vec![], group: None, encoded: vec![] };
        while let Some(task) = take_task(rows) {
            scan.run(&task, rows)?;
        }
        Ok(())
    };
    workers.run(decode, decode)
}

/// One thread's place in the file.
struct Scan<'a> {
    parquet: &'a Parquet,
    coordinates: Vec<Cursor<'a>>,
    attributes: Vec<Attribute<'a>>,
    /// The group in which the cursors stand, if they are worth keeping.
    group: Option<usize>,
    /// The current row's values.
    encoded: Vec<u8>,
}

impl Scan<'_> {
    fn run(&mut self, task: &Task, rows: &mut Rows) -> Result<(), Fault> {
        self.seek(task, rows)?;
        let only_doubles = self.attributes.is_empty()
            && matches!(self.parquet.layout, Layout::Box(_) | Layout::Native(Kind::Point, _))
            && self.coordinates.iter().all(Cursor::holds_doubles);
        for done in (0..task.rows.len()).step_by(BATCH_ROWS) {
            let count = BATCH_ROWS.min(task.rows.len() - done);
            if !(only_doubles && self.plain_boxes(count, rows)?) {
                (0..count).try_for_each(|_| self.next_row(rows))?;
            }
            self.parquet.progress.add(count as u64);
        }
        // Writers start with a dictionary and give it up. New cursors need not hold it.
        self.group = (task.rows.start > 0).then_some(task.group);
        rows.flush()
    }

    fn seek(&mut self, task: &Task, rows: &mut Rows) -> Result<(), Fault> {
        if self.group != Some(task.group) {
            self.coordinates.clear();
            self.attributes.clear();
            self.coordinates = self.parquet.cursors(task.group, &self.parquet.layout.leaves())?;
            for (leaf, ..) in rows.slots() {
                self.attributes.push(Attribute::new(Cursor::new(self.parquet, task.group, leaf)?));
            }
        }
        let attributes = self.attributes.iter_mut().map(|attribute| &mut attribute.cursor);
        let mut cursors = self.coordinates.iter_mut().chain(attributes);
        cursors.try_for_each(|cursor| cursor.select(task.rows.clone()))
    }

    /// Decodes `count` rows of `f64`, and emits them at once if all are valid boxes.
    fn plain_boxes(&mut self, count: usize, rows: &mut Rows) -> Result<bool, Fault> {
        self.coordinates.iter_mut().try_for_each(|cursor| cursor.decode(count))?;
        // A point has two columns, which each give two edges.
        let edge = |edge: usize| self.coordinates[edge % self.coordinates.len()].doubles();
        let edges = [0, 1, 2, 3].map(|at| edge(at).filter(|edges| edges.len() == count));
        let [Some(xmins), Some(ymins), Some(xmaxs), Some(ymaxs)] = edges else { return Ok(false) };
        // This is `Rect::validated` without a branch.
        let valid = |lows: &[f64], highs: &[f64]| {
            lows.iter().zip(highs).fold(true, |valid, (&low, &high)| {
                valid & (f64::MIN <= low) & (low <= high) & (high <= f64::MAX)
            })
        };
        if !(valid(xmins, xmaxs) && valid(ymins, ymaxs)) {
            return Ok(false);
        }
        let edges = xmins.iter().zip(ymins).zip(xmaxs).zip(ymaxs);
        rows.emit_boxes(edges.map(|(((xmin, ymin), xmax), ymax)| {
            Rect::new(xmin + 0.0, ymin + 0.0, xmax + 0.0, ymax + 0.0)
        }))?;
        Ok(true)
    }

    #[inline(always)]
    fn next_row(&mut self, rows: &mut Rows) -> Result<(), Fault> {
        for cursor in &mut self.coordinates {
            cursor.advance()?;
        }
        self.encoded.clear();
        for (attribute, column) in self.attributes.iter_mut().zip(&mut rows.columns) {
            attribute.cursor.advance()?;
            let kind = attribute.encode(&mut self.encoded);
            if kind != column.kind {
                column.kind = column.kind.widened(kind);
            }
        }
        // Valid WKB with no news of an SRID goes from its page straight into the batch.
        if let Layout::Wkb(_) = self.parquet.layout
            && let Some(Cell::Bytes(bytes)) = self.coordinates[0].cell()
            && let Ok(outline) = wkb::outline(bytes)
            && (outline.srid.is_none() || outline.srid == rows.srid)
        {
            let kept =
                if rows.shape.keeps_wkb() && !is_point(bytes, &outline) { bytes } else { &[] };
            if kept.len() > BATCH_BYTES
                && let Some((rect, shared)) = outline.rect.zip(self.coordinates[0].shared_bytes())
            {
                return rows.emit_huge(rect, shared, &self.encoded);
            }
            return rows.emit_encoded(Ok(outline.rect), Some(kept), &self.encoded);
        }
        let location = self.parquet.locate(&self.coordinates, rows);
        rows.emit_encoded(location, None, &self.encoded)
    }
}
