//! Reading: [`Source`] is the public face, [`open`] picks the format, each format's module
//! decodes, [`rows`] numbers, counts and delivers what they find, and [`workers`] shares it
//! among threads.

#[cfg(feature = "zip")]
mod archive;
mod batch;
mod charset;
mod coordinates;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
mod geojson;
#[cfg(feature = "geopackage")]
mod geopackage;
mod open;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod progress;
mod reader;
mod rows;
mod shapefile;
mod stream;
mod table;
mod tally;
mod workers;

use std::fmt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use geo_types::Geometry;
use outcore_theory::{Record, Rect};

use crate::error::Fault;
use crate::{Column, ColumnType, Crs, Error, Value};
use reader::{Description, Opened, Reader};
use rows::{Rows, Sink};
use workers::{Job, Workers};

pub use batch::Batch;
pub use options::{Attributes, Format, ReadOptions, Wanted};
pub use progress::Progress;

/// One row of a file.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Row<'a> {
    /// Its number, from 0, without gaps.
    pub number: u64,
    /// Its [validated](Rect::validated) bounding rectangle; `None` if the geometry is null,
    /// empty, or invalid and skipped. A polygon's is that of its outer rings.
    pub rect: Option<Rect>,
    /// Its geometry, if that is wanted, the file [has one](Source::has_geometry) and `rect` is
    /// not `None`. It has no empty parts, closed rings, and no collection within a collection.
    pub geometry: Option<&'a Geometry>,
    /// The wanted attributes, in the order of [`Summary::columns`]. With [`Attributes::All`]
    /// the slice lacks the columns that turn up in later rows; those are null here.
    pub values: &'a [Value],
}

/// What reading a whole file found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// All rows, the empty and the skipped ones included.
    pub rows: u64,
    /// Rows whose geometry is null or empty, or whose coordinates are blank.
    pub empty: u64,
    /// Rows left out under [`ReadOptions::skip_invalid`].
    pub skipped: u64,
    /// The columns of [`Row::values`], with the types that their values had.
    pub columns: Vec<Column>,
    /// The names of all attributes in the file, wanted or not.
    pub column_names: Vec<String>,
    /// The declared coordinate system, wherever in the file it stood.
    pub crs: Option<Crs>,
    /// All warnings, [`Source::warnings`] included. Each names the file.
    pub warnings: Vec<String>,
}

/// An open file of rows.
pub struct Source {
    file: String,
    format: Format,
    columns: Vec<String>,
    description: Description,
    reader: Box<dyn Reader>,
    context: open::Context,
}

impl Source {
    /// What to allow for each thread of [`read_boxes`](Self::read_boxes). Parquet with
    /// dictionaries needs about this much, and CSV less than half of it.
    pub const THREAD_BYTES: usize = 8 << 20;

    /// Opens a file, or standard input for `-`, and reads its header.
    ///
    /// # Errors
    /// If the file is missing, damaged or ambiguous, or an option means nothing.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        let path = path.as_ref();
        let name = if path == Path::new("-") { Path::new("standard input") } else { path };
        let mut file = name.display().to_string();
        let mut context = open::Context::new(options)?;
        let (format, (description, reader)) =
            context.open(path).map_err(|fault| fault.at(&file, 0))?;
        if let Some(layer) = &options.layer {
            file = format!("{file}:{layer}");
        }
        Ok(Self {
            file,
            format,
            columns: description.attribute_names(),
            description,
            reader,
            context,
        })
    }

    /// The file's format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The names of the attributes, without the columns of geometry or coordinates. For
    /// GeoJSON these are the ones in the first features; [`Summary::column_names`] has all.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The coordinate system, if it is declared before the rows. [`Summary::crs`] is final.
    pub fn crs(&self) -> Option<&Crs> {
        self.description.crs.as_ref()
    }

    /// Whether rows carry a geometry. If not, they are boxes or points from columns, and
    /// [`Row::rect`] is their exact shape.
    pub fn has_geometry(&self) -> bool {
        self.description.has_geometry
    }

    /// About how many rows there are: what the header claims, or an estimate from the file's
    /// size. A damaged file may claim anything.
    pub fn rows_hint(&self) -> Option<u64> {
        self.description.rows_hint
    }

    /// About how many bytes of WKB and values all batches will hold, judging by the header. It
    /// is 0 for boxes and declared points without attributes.
    #[doc(hidden)]
    pub fn bytes_hint(&self, wanted: &Wanted) -> Option<u64> {
        let description = &self.description;
        let geometry = wanted.geometry && description.has_geometry && !description.only_points;
        match description.wanted_fields(wanted) {
            Some(fields) if fields.is_empty() && !geometry => Some(0),
            Some(fields) => self.reader.bytes_hint(description, geometry, &fields),
            None => description.bytes,
        }
    }

    /// The types that [`Summary::columns`] will have, if the header settles them all.
    #[doc(hidden)]
    pub fn column_types(&self, wanted: &Wanted) -> Option<Vec<ColumnType>> {
        let fields = self.description.wanted_fields(wanted)?;
        fields.into_iter().map(|field| self.reader.column_type(field)).collect()
    }

    /// The box around all rows, as the header or the statistics claim. Rows may lie outside it.
    pub fn extent_hint(&self) -> Option<Rect> {
        self.description.extent?.validated().ok()
    }

    /// The warnings so far. Each names the file.
    pub fn warnings(&self) -> Vec<String> {
        self.description.warnings_about(&self.file)
    }

    /// A handle that follows [`read`](Self::read).
    pub fn progress(&self) -> Progress {
        self.context.progress.clone()
    }

    /// Gives every row to `each`, in order, those without a rectangle too.
    ///
    /// # Errors
    /// The first error of `each`, or the first thing wrong with the file. An unknown attribute
    /// is an error before the first row, but in GeoJSON only after the last.
    pub fn read<E: From<Error>>(
        self,
        wanted: &Wanted,
        mut each: impl FnMut(&Row) -> Result<(), E>,
    ) -> Result<Summary, E> {
        let Self { file, description, reader, context, .. } = self;
        let mut refusal = None;
        let mut deliver = |row: &Row| each(row).map_err(|error| refusal = Some(error)).is_ok();
        let sink = Sink::Rows(&mut deliver);
        let mut rows = Rows::new(description, wanted, context.options.skip_invalid, sink)
            .map_err(|fault| fault.at(&file, 0))?;
        let outcome = reader.read(&mut rows).and_then(|()| rows.summary(&file));
        let outcome = outcome.map_err(|fault| fault.at(&file, rows.count()));
        let summary = refusal.map_or_else(|| outcome.map_err(E::from), Err)?;
        context.progress.finish();
        Ok(summary)
    }

    /// Gives the rows that have a box to `each`, in batches of at most 4,096, with the number of
    /// the calling thread, which is below `threads`. This is the fastest way to read.
    ///
    /// CSV and Parquet are decoded in parallel, and their batches come in any order unless there
    /// is one thread. All else comes in order, from this thread.
    ///
    /// # Errors
    /// An error of `each`, or the first thing wrong with the file.
    pub fn read_boxes<E: From<Error> + Send>(
        self,
        threads: usize,
        each: impl Fn(usize, &[Record]) -> Result<(), E> + Sync,
    ) -> Result<Summary, E> {
        let threads =
            if matches!(self.format, Format::Csv | Format::Parquet) { threads } else { 1 };
        self.read_batches(&Wanted::default(), threads, |thread, batch| {
            each(thread, batch.records())
        })
    }

    /// Gives the rows that have a box to `each`, in batches of at most 4,096 rows and 256 KiB, or
    /// of one larger row, with the number of the calling thread, which is below `threads`.
    ///
    /// CSV and Parquet are decoded on all threads. Of the other formats, this thread decodes and
    /// all share the batches. They come in any order unless there is one thread.
    ///
    /// # Errors
    /// That of the earliest row: an error of `each`, or something wrong with the file.
    #[doc(hidden)]
    pub fn read_batches<E: From<Error> + Send>(
        self,
        wanted: &Wanted,
        threads: usize,
        each: impl Fn(usize, &Batch) -> Result<(), E> + Sync,
    ) -> Result<Summary, E> {
        let Self { file, description, reader, context, .. } = self;
        let refusals = Mutex::new(Vec::new());
        let deliver = |thread: usize, batch: &Batch| {
            let Err(error) = each(thread, batch) else { return true };
            let first_row = batch.records()[0].row;
            refusals.lock().unwrap_or_else(PoisonError::into_inner).push((first_row, error));
            false
        };
        let skip_invalid = context.options.skip_invalid;
        let job =
            Job { file: &file, description: &description, wanted, skip_invalid, deliver: &deliver };
        let outcome = reader.read_batches(&Workers::new(job, threads));
        let refusals = refusals.into_inner().unwrap_or_else(PoisonError::into_inner);
        match (outcome, refusals.into_iter().min_by_key(|(row, _)| *row)) {
            (Err((_, Fault::Stopped)), Some((_, refusal))) => Err(refusal),
            (Err((row, fault)), _) => Err(fault.at(&file, row).into()),
            (Ok(summary), _) => {
                context.progress.finish();
                Ok(summary)
            }
        }
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut source = f.debug_struct("Source");
        source.field("file", &self.file).field("format", &self.format).finish_non_exhaustive()
    }
}
