//! Parquet and GeoParquet, a page at a time, so that the size of a row group does not matter.

mod attribute;
mod byte_arrays;
mod cell;
mod cursor;
mod decoder;
mod file;
mod hints;
mod layout;
mod pages;
mod parallel;
mod runs;

use std::fs::File;
use std::sync::Arc;

use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use super::coordinates::locate;
use super::open::Context;
use super::rows::Rows;
use super::tally::Location;
use super::workers::{Failure, Workers};
use super::{Description, Opened, Progress, Reader, Summary};
use crate::ColumnType;
use crate::error::{Fault, Flaw, quoted};
use crate::geometry::{Kind, Shape};
use attribute::read_attribute;
use cell::Cell;
use cursor::Cursor;
use file::{SharedFile, guarded};
use layout::Layout;

struct Parquet {
    file: Arc<SharedFile>,
    metadata: ParquetMetaData,
    /// The rows in each row group.
    groups: Vec<usize>,
    /// The name of each leaf column.
    names: Vec<String>,
    layout: Layout,
    progress: Progress,
}

pub(super) fn open(file: File, context: &Context) -> Result<Opened, Fault> {
    let file = Arc::new(SharedFile::new(file)?);
    let metadata = guarded(|| ParquetMetaDataReader::new().parse_and_finish(&*file))?;
    let (layout, description) = layout::detect(&metadata, &context.options.columns)?;
    let groups = metadata.row_groups().iter().map(|group| group.num_rows().try_into().ok());
    let groups: Vec<usize> = groups.collect::<Option<_>>().unwrap_or_default();
    let total = groups.iter().try_fold(0u64, |sum, &rows| sum.checked_add(rows as u64));
    let Some(total) = total.filter(|_| total == description.rows_hint) else {
        return Err(Fault::damaged("its row groups don't add up to its number of rows"));
    };
    let (names, progress) = (description.fields.clone(), context.progress.clone());
    progress.restart(total);
    Ok((description, Box::new(Parquet { file, metadata, groups, names, layout, progress })))
}

impl Reader for Parquet {
    fn read(self: Box<Self>, rows: &mut Rows) -> Result<(), Fault> {
        let wanted: Vec<_> = rows.slots().map(|(leaf, ..)| leaf).collect();
        for (group, &count) in self.groups.iter().enumerate().filter(|(_, count)| **count > 0) {
            let mut coordinates = self.cursors(group, &self.layout.leaves())?;
            let mut attributes = self.cursors(group, &wanted)?;
            for _ in 0..count {
                coordinates.iter_mut().try_for_each(Cursor::advance)?;
                for (cursor, value) in attributes.iter_mut().zip(&mut rows.values) {
                    cursor.advance()?;
                    read_attribute(cursor, value);
                }
                let location = self.locate(&coordinates, rows);
                rows.emit(location)?;
                self.progress.set(rows.count());
            }
        }
        Ok(())
    }

    fn read_batches(self: Box<Self>, workers: &Workers) -> Result<Summary, Failure> {
        parallel::read_batches(&self, workers)
    }

    fn bytes_hint(&self, _: &Description, geometry: bool, fields: &[usize]) -> Option<u64> {
        let mut leaves = fields.to_vec();
        if geometry {
            leaves.extend(self.layout.leaves());
        }
        let chunks = leaves.into_iter().flat_map(|leaf| hints::chunks(&self.metadata, leaf));
        Some(chunks.map(hints::decoded_bytes).fold(0, u64::saturating_add))
    }

    fn column_type(&self, field: usize) -> Option<ColumnType> {
        hints::column_type(&self.metadata, field)
    }
}

impl Parquet {
    fn cursors(&self, group: usize, leaves: &[usize]) -> Result<Vec<Cursor<'_>>, Fault> {
        leaves.iter().map(|&leaf| Cursor::new(self, group, leaf)).collect()
    }

    fn locate(&self, cursors: &[Cursor], rows: &mut Rows) -> Location {
        let (leaf, srid) = match (self.layout, cursors[0].cell()) {
            (Layout::Box(leaves), _) => return self.locate_box(cursors, leaves),
            (Layout::Native(kind, [x, _]), _) => {
                read_native(kind, &cursors[0], &cursors[1], &mut rows.shape);
                (x, None)
            }
            (Layout::Wkb(leaf), Some(Cell::Bytes(wkb))) => (leaf, rows.shape.read_wkb(wkb)),
            (Layout::Text(leaf), Some(Cell::Bytes(text))) if !text.trim_ascii().is_empty() => {
                (leaf, rows.shape.read_text(text.trim_ascii()))
            }
            _ => return Ok(None),
        };
        rows.note_srid(srid);
        rows.shape.finish().map_err(|flaw| flaw.in_column(&self.names[leaf]))
    }

    /// There are four cursors for a box, and two for a point.
    fn locate_box(&self, cursors: &[Cursor], leaves: [usize; 4]) -> Location {
        let name = |edge: usize| self.names[leaves[edge]].as_str();
        let (mut edges, mut blank) = ([0.0; 4], false);
        for (edge, cursor) in cursors.iter().cycle().take(4).enumerate() {
            match cursor.cell().map(|cell| cell.number(&cursor.column)) {
                Some(Ok(number)) => edges[edge] = number,
                Some(Err(text)) if !text.trim().is_empty() => {
                    let flaw = Flaw::new(format_args!("{} is not a number", quoted(&text)));
                    return Err(flaw.in_column(name(edge)));
                }
                _ => blank = true,
            }
        }
        if blank { Ok(None) } else { locate(edges, name) }
    }
}

/// Where a list other than the innermost goes on, a line or a polygon has ended.
fn read_native(kind: Kind, xs: &Cursor, ys: &Cursor, shape: &mut Shape) {
    let mut ys = ys.entries();
    for x in xs.entries() {
        match kind.depth().saturating_sub(x.repetition) {
            0 => {}
            1 => shape.end_line(),
            _ => shape.end_polygon(),
        }
        match (x.cell, ys.next().map(|y| y.cell)) {
            (Some(Cell::Double(x)), Some(Some(Cell::Double(y)))) => shape.vertex_of(kind, x, y),
            (None, Some(None)) => {}
            _ => shape.reject("a vertex lacks x or y"),
        }
    }
    shape.end_part(kind);
}
