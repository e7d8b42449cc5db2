//! Loading what a command needs of its inputs onto the device, and no more.

use outcore_algorithms::index::file::IndexFile;
use outcore_algorithms::{Feature, Relation};
use outcore_formats::{Attributes, Batch, Format, Source, Summary, Wanted};
use outcore_storage::{Machine, Reservation};
use outcore_theory::{Filter, Rect};
use parking_lot::Mutex;

use crate::conditions::Conditions;
use crate::event::Observer;
use crate::{Error, Event, Input, Needs, Result, Schema};

/// The threads whose buffers are part of the 32 MiB that the process has beside M.
const FREE_THREADS: usize = 2;

/// An input on the device.
#[derive(Clone)]
pub struct Loaded {
    /// Its rows.
    pub relation: Relation,
    /// What their attributes mean.
    pub schema: Schema,
}

/// What a scan of a file finds.
pub struct Description {
    /// Its format.
    pub format: Format,
    /// All rows, those without a rectangle too.
    pub rows: u64,
    /// Whether they are more than boxes or points.
    pub has_geometry: bool,
    /// All its attributes.
    pub schema: Schema,
}

/// Reads inputs for a machine.
#[derive(Clone, Copy)]
pub struct Loader<'a> {
    pub(crate) machine: &'a Machine,
    pub(crate) observer: Observer<'a>,
    /// With more than one, rectangles reach the device in no set order, and counts may vary.
    pub(crate) threads: usize,
}

impl<'a> Loader<'a> {
    /// A loader on one thread.
    pub fn new(machine: &'a Machine, observer: &'a (dyn Fn(Event) + Sync)) -> Self {
        Self { machine, observer, threads: 1 }
    }

    /// Loads one input, in the `load` phase.
    pub fn load(&self, input: &Input, needs: &Needs) -> Result<Loaded> {
        if !input.is_index() {
            return self.load_file(input, needs);
        }
        let relation = self.open_index(input)?.relation().clone();
        let schema = Schema::from_bytes(input, relation.metadata())?;
        self.filter(Loaded { relation, schema }, input, &needs.filters)
    }

    /// Opens an input that is an index file.
    pub fn open_index(&self, input: &Input) -> Result<IndexFile> {
        if input.options.layer.is_some() {
            return Err(Error::Usage(format!("{}: an index file has no layers", input.file())));
        }
        let _phase = self.machine.top_phase("load");
        let index = IndexFile::open(self.machine, &input.path)?;
        self.warn(index.warning());
        Ok(index)
    }

    /// Reads a file that is no index file, and shows `each` its rectangles in order.
    pub fn describe(
        input: &Input,
        observer: &dyn Fn(Event),
        each: impl FnMut(&Rect) + Send,
    ) -> Result<Description> {
        let source = input.open()?;
        let format = source.format();
        let has_geometry = source.has_geometry();
        observer(Event::Reading { file: &input.file(), progress: &source.progress() });
        let each = Mutex::new(each);
        let wanted = Wanted::default().attributes(Attributes::All);
        let summary = source.read_batches(&wanted, 1, |_, batch| -> Result<()> {
            let mut each = each.lock();
            batch.records().iter().for_each(|record| each(&record.rect));
            Ok(())
        })?;
        summary.warnings.iter().for_each(|warning| observer(Event::Warning(warning)));
        let schema = Schema { columns: summary.columns, crs: summary.crs };
        Ok(Description { format, rows: summary.rows, has_geometry, schema })
    }

    pub(crate) fn warn(&self, warnings: impl IntoIterator<Item = impl AsRef<str>>) {
        warnings.into_iter().for_each(|warning| (self.observer)(Event::Warning(warning.as_ref())));
    }

    pub(crate) fn announce(&self, input: &Input, source: &Source) {
        (self.observer)(Event::Reading { file: &input.file(), progress: &source.progress() });
    }

    /// How many threads may each have `bytes` of buffers and `extra` more, and the memory for them,
    /// which is at most one `part` of M in so many. The free threads pay only for the `extra`, and one
    /// runs even if M cannot.
    pub(crate) fn threads_with(
        &self,
        bytes: usize,
        extra: usize,
        part: usize,
    ) -> Result<(usize, Reservation)> {
        let room = self.machine.available() / part;
        let cost = |threads: usize| threads.saturating_sub(FREE_THREADS) * bytes + threads * extra;
        let most = self.threads.min(FREE_THREADS + room / bytes);
        let threads = (2..=most).take_while(|&threads| cost(threads) <= room).last().unwrap_or(1);
        Ok((threads, self.machine.reserve(cost(threads).min(room))?))
    }

    /// Loads the inputs for which `needs` has an entry. A file under several names is read once.
    pub(crate) fn load_all(
        &self,
        inputs: &[Input],
        needs: &[Option<&Needs>],
    ) -> Result<Vec<Option<Loaded>>> {
        let mut loaded = vec![None; inputs.len()];
        for (first, input) in inputs.iter().enumerate() {
            if loaded[first].is_some() || needs[first].is_none() {
                continue;
            }
            let alike = (first..inputs.len()).filter(|&at| input.reads_like(&inputs[at]));
            let group: Vec<_> = alike.filter_map(|at| Some((at, needs[at]?))).collect();
            if let [(_, own)] = group[..] {
                loaded[first] = Some(self.load(input, own)?);
                continue;
            }
            let mut all = Needs::default();
            for (_, Needs { geometry, columns, filters, .. }) in &group {
                all.geometry |= geometry;
                let tested = filters.iter().map(|filter| &filter.column);
                columns.iter().chain(tested).for_each(|column| all.keep(column));
            }
            let whole = self.load(input, &all)?;
            for (at, own) in group {
                loaded[at] = Some(self.filter(whole.clone(), &inputs[at], &own.filters)?);
            }
        }
        Ok(loaded)
    }

    fn filter(&self, mut loaded: Loaded, input: &Input, filters: &[Filter]) -> Result<Loaded> {
        if filters.is_empty() {
            return Ok(loaded);
        }
        let position = |filter: &Filter| loaded.schema.position(input, &filter.column);
        let positions = filters.iter().map(position).collect::<Result<Vec<_>>>()?;
        let mut conditions = Conditions::new(positions.into_iter().zip(filters));
        // The rows come in order, so the first text that is unclear stays the first.
        loaded.relation = loaded.relation.filtered(|bytes| Ok(conditions.pass(0, bytes)?))?;
        self.warn(conditions.warning(&input.file()));
        Ok(loaded)
    }

    fn load_file(&self, input: &Input, needs: &Needs) -> Result<Loaded> {
        let source = input.open()?;
        let _phase = self.machine.top_phase("load");
        self.announce(input, &source);
        let builder = Mutex::new(Relation::builder(self.machine)?);
        let summary: Summary = if needs.are_only_boxes_of(&source) && needs.filters.is_empty() {
            let (threads, _memory) = self.threads_with(Source::THREAD_BYTES, 0, 8)?;
            source.read_boxes(threads, |_, records| -> Result<()> {
                self.machine.check_interrupt()?;
                Ok(builder.lock().extend(records)?)
            })?
        } else {
            // Geometry and attributes are stored in the order of the rows, so one thread reads them.
            needs.read(self.machine, (&input.file(), source), 1, |_, _: &Batch, features| {
                let mut builder = builder.lock();
                for Feature { record, wkb, attributes } in features {
                    builder.push_with(record.row, record.rect, wkb, attributes)?;
                }
                Ok(())
            })?
        };
        self.warn(&summary.warnings);
        let mut builder = builder.into_inner();
        builder.skip_to(summary.rows);
        let schema = Schema { columns: summary.columns, crs: summary.crs };
        Ok(Loaded { relation: builder.finish()?.with_metadata(&schema.to_bytes()), schema })
    }
}
