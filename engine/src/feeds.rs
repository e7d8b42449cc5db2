//! Reading files straight into the join, without loading them first.

use outcore_algorithms::join::{FeatureFeed, Feed, Hints};
use outcore_algorithms::{Feature, Result as JoinResult};
use outcore_formats::{Column, ColumnType, Format, Source, Summary};
use outcore_theory::{Record, Rect};

use crate::systems::Systems;
use crate::{Error, Input, Loader, Needs, Result, Schema};

/// A thread holds a page and a dictionary of each Parquet column that it reads.
const COLUMN_BYTES: usize = 3 << 19;
const COLUMNS_IN_THREAD_BYTES: usize = 3;

/// A file that is read while it is joined.
pub(crate) struct FileFeed<'a> {
    loader: Loader<'a>,
    systems: &'a Systems<'a>,
    /// Its position in the query.
    at: usize,
    input: &'a Input,
    needs: &'a Needs,
    /// A pipe stays open. A file is opened again to be read, so that only one has buffers at a time.
    pipe: Option<Source>,
    hints: Hints,
    format: Format,
    /// The types of the kept attributes, if the header settles them.
    types: Option<Vec<ColumnType>>,
    /// Whether the header has all the attributes that are needed.
    has_columns: bool,
    pub(crate) is_only_boxes: bool,
}

impl<'a> FileFeed<'a> {
    /// Reads the header of the query's input number `at`.
    pub(crate) fn open(
        loader: Loader<'a>,
        systems: &'a Systems<'a>,
        at: usize,
        (input, needs): (&'a Input, &'a Needs),
    ) -> Result<Self> {
        let source = input.open()?;
        systems.note(at, source.crs())?;
        let wanted = needs.wanted();
        let is_only_boxes = needs.are_only_boxes_of(&source);
        let hints = Hints {
            len: source.rows_hint(),
            bytes: source.bytes_hint(&wanted).filter(|_| !is_only_boxes),
            extent: source.extent_hint(),
            is_filtered: !needs.filters.is_empty(),
            ..Hints::default()
        };
        let tested = needs.filters.iter().map(|filter| &filter.column);
        let is_known = |name: &String| outcore_formats::find_column(source.columns(), name).is_ok();
        let has_columns = needs.columns.iter().chain(tested).all(is_known);
        Ok(Self {
            loader,
            systems,
            at,
            input,
            needs,
            hints,
            format: source.format(),
            types: source.column_types(&wanted),
            has_columns,
            is_only_boxes,
            pipe: (!input.is_regular()).then_some(source),
        })
    }

    /// The buffers that a thread needs for it, beyond [`Source::THREAD_BYTES`].
    pub(crate) fn extra_bytes(&self) -> usize {
        let columns = self.needs.columns.len() + self.needs.filters.len();
        let further = columns.saturating_sub(COLUMNS_IN_THREAD_BYTES);
        if self.format == Format::Parquet { further * COLUMN_BYTES } else { 0 }
    }

    pub(crate) fn limit_threads(&mut self, threads: usize) {
        self.loader.threads = threads;
    }

    /// The kept attributes. If their types are needed and the header does not settle them, that takes
    /// a pass over the file. So does an attribute that GeoJSON's first features lack: it may be
    /// misspelt, which should be an error before the first result.
    pub(crate) fn schema(&self, needs_types: bool) -> Result<Schema> {
        let Needs { columns, .. } = self.needs;
        let lacks_types = needs_types && !columns.is_empty() && self.types.is_none();
        let may_be_misspelt = self.format == Format::GeoJson && !self.has_columns;
        if self.pipe.is_none() && (lacks_types || may_be_misspelt) {
            let source = self.input.open()?;
            self.loader.announce(self.input, &source);
            let needs = Needs { geometry: false, ..self.needs.clone() };
            let Loader { machine, threads, .. } = self.loader;
            let summary =
                needs.read(machine, (&self.input.file(), source), threads, |_, _, _| Ok(()))?;
            self.systems.note(self.at, summary.crs.as_ref())?;
            return Ok(Schema { columns: summary.columns, crs: summary.crs });
        }
        if self.pipe.is_none() && !self.has_columns {
            // The reader knows further names, those of coordinates, and refuses others at its start.
            match self.input.open()?.read(&self.needs.wanted(), |_| Err(Error::Cancelled)) {
                Ok(_) | Err(Error::Cancelled) => {}
                Err(error) => return Err(error),
            }
        }
        let kind = |at: usize| self.types.as_ref().map_or(ColumnType::Text, |types| types[at]);
        let columns = columns.iter().enumerate().map(|(at, name)| Column::new(name, kind(at)));
        Ok(Schema { columns: columns.collect(), crs: None })
    }

    /// Opens the file, lets `read` go through it, and takes note of what that found.
    fn read(mut self, read: impl FnOnce(Source) -> Result<Summary>) -> JoinResult<()> {
        let source = self.pipe.take().map_or_else(|| self.input.open(), Ok)?;
        self.loader.announce(self.input, &source);
        let summary = read(source)?;
        self.loader.warn(&summary.warnings);
        Ok(self.systems.note(self.at, summary.crs.as_ref())?)
    }

    fn pour_features(
        self,
        threads: usize,
        each: impl Fn(usize, &[Feature]) -> JoinResult<()> + Sync,
    ) -> JoinResult<()> {
        let Self { loader, systems, at, input, needs, .. } = self;
        self.read(|source| {
            let threads = threads.min(loader.threads);
            needs.read(
                loader.machine,
                (&input.file(), source),
                threads,
                |thread, batch, features| {
                    // A system that the rows declare must be refused before their first result.
                    systems.note(at, batch.crs())?;
                    Ok(each(thread, features)?)
                },
            )
        })
    }
}

impl FeatureFeed for FileFeed<'_> {
    fn hints(&self) -> Hints {
        self.hints
    }

    fn pour(
        self: Box<Self>,
        threads: usize,
        each: &(dyn Fn(usize, &[Feature]) -> JoinResult<()> + Sync),
    ) -> JoinResult<()> {
        self.pour_features(threads, each)
    }
}

impl Feed for FileFeed<'_> {
    fn len_hint(&self) -> Option<u64> {
        self.hints.len
    }

    fn extent_hint(&self) -> Option<Rect> {
        self.hints.extent
    }

    fn pour(
        self: Box<Self>,
        threads: usize,
        each: &(dyn Fn(usize, &[Record]) -> JoinResult<()> + Sync),
    ) -> JoinResult<()> {
        if self.needs.filters.is_empty() {
            let threads = threads.min(self.loader.threads);
            return self.read(|source| source.read_boxes(threads, |at, all| Ok(each(at, all)?)));
        }
        self.pour_features(threads, |thread, features| {
            each(thread, &features.iter().map(|feature| feature.record).collect::<Vec<_>>())
        })
    }
}
