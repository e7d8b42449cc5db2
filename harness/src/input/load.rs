//! Loading what a command needs of its inputs, and no more.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use indicatif::ProgressBar;
use outcore_algorithms::Relation;
use outcore_formats::{
    Attributes, Source, Wanted, decode_values, encode_values, encode_wkb, find_column,
};
use outcore_storage::{Machine, Reservation};
use outcore_theory::Filter;

use super::conditions::Conditions;
use super::{Input, ReadArgs, Schema};
use crate::console::{Console, warn};
use crate::failure::{from_join, through_join, wrong_call};

/// What is needed of an input beside its rectangles.
#[derive(Clone, Debug, Default)]
pub(crate) struct Needs {
    pub(crate) geometry: bool,
    /// The attributes to store.
    pub(crate) columns: Vec<String>,
    /// Whether to store all attributes instead.
    pub(crate) all_columns: bool,
    /// What rows must pass.
    pub(crate) filters: Vec<Filter>,
}

impl Needs {
    /// Whether the rectangles are all that is needed of `source`.
    pub(crate) fn are_only_boxes_of(&self, source: &Source) -> bool {
        let attributes = self.all_columns || !self.columns.is_empty() || !self.filters.is_empty();
        !(attributes || (self.geometry && source.has_geometry()))
    }
}

#[derive(Clone)]
pub(crate) struct Loaded {
    pub(crate) relation: Relation,
    pub(crate) schema: Schema,
}

impl Loaded {
    /// The position of an attribute among the stored ones.
    pub(crate) fn column(&self, input: &Input, name: &str) -> Result<usize> {
        find_column(&self.schema.names(), name)
            .map_err(|cause| wrong_call(format!("{}: {cause}", input.file())))
    }

    fn filtered(mut self, input: &Input, filters: &[Filter]) -> Result<Self> {
        if filters.is_empty() {
            return Ok(self);
        }
        let placed = filters.iter().map(|filter| Ok((self.column(input, &filter.column)?, filter)));
        let mut conditions = Conditions::new(placed.collect::<Result<Vec<_>>>()?);
        let mut values = Vec::new();
        let passes = |bytes: &[u8]| {
            decode_values(bytes, &mut values).map_err(through_join)?;
            Ok(conditions.pass(&values))
        };
        self.relation = self.relation.filtered(passes).map_err(from_join)?;
        conditions.warning(&input.file()).into_iter().for_each(warn);
        Ok(self)
    }
}

pub(crate) struct Loader<'a> {
    pub(crate) read: &'a ReadArgs,
    pub(crate) temp_dir: Option<&'a Path>,
    pub(crate) console: Console,
    /// With more than one, rectangles reach the device in no set order, and counts may vary.
    pub(crate) threads: usize,
}

impl Loader<'_> {
    pub(crate) fn open(&self, input: &Input) -> Result<Source> {
        Ok(Source::open(&input.path, &self.read.options(input, self.temp_dir)?)?)
    }

    /// How many threads may read a file at once, and the memory that those beyond two take.
    pub(crate) fn readers(&self, machine: &Machine) -> Result<(usize, Reservation)> {
        let more =
            self.threads.saturating_sub(2).min(machine.available() / 8 / Source::THREAD_BYTES);
        Ok((self.threads.min(2) + more, machine.reserve(more * Source::THREAD_BYTES)?))
    }

    /// Shows how far reading has come, until it is dropped.
    pub(crate) fn bar(&self, input: &Input, source: &Source) -> ProgressBar {
        let progress = source.progress();
        let title = format!("reading {}", input.file());
        self.console.bar(&title, move || (progress.done(), progress.total()))
    }

    /// Loads each input. A file that stands under several names is read once.
    pub(crate) fn load_all(
        &self,
        machine: &Machine,
        inputs: &[Input],
        needs: &[Needs],
    ) -> Result<Vec<Loaded>> {
        let mut loaded = vec![None; inputs.len()];
        for (first, input) in inputs.iter().enumerate() {
            if loaded[first].is_some() {
                continue;
            }
            let alike = |at: &usize| self.read.reads_alike(input, &inputs[*at]);
            let group: Vec<_> = (first..inputs.len()).filter(alike).collect();
            if group.len() == 1 {
                loaded[first] = Some(self.load(machine, input, &needs[first])?);
                continue;
            }
            let mut all = Needs::default();
            for Needs { geometry, columns, filters, .. } in group.iter().map(|&at| &needs[at]) {
                all.geometry |= geometry;
                let tested = filters.iter().map(|filter| &filter.column);
                all.columns.extend(columns.iter().chain(tested).cloned());
            }
            let whole = self.load(machine, input, &all)?;
            for at in group {
                loaded[at] = Some(whole.clone().filtered(&inputs[at], &needs[at].filters)?);
            }
        }
        Ok(loaded.into_iter().flatten().collect())
    }

    pub(crate) fn load(&self, machine: &Machine, input: &Input, needs: &Needs) -> Result<Loaded> {
        if !input.is_index() {
            return self.load_source(machine, input, self.open(input)?, needs);
        }
        let relation = input.open_index(machine)?.relation().clone();
        let schema = Schema::from_bytes(relation.metadata()).with_context(|| input.file())?;
        Loaded { relation, schema }.filtered(input, &needs.filters)
    }

    pub(crate) fn load_source(
        &self,
        machine: &Machine,
        input: &Input,
        source: Source,
        needs: &Needs,
    ) -> Result<Loaded> {
        // The stored columns come first, once each, and then the ones that are only tested. Only
        // the file can tell whether two spellings mean one column.
        let mut names: Vec<String> = Vec::new();
        for name in &needs.columns {
            if !names.contains(name) {
                names.push(name.clone());
            }
        }
        let stored = if needs.all_columns { usize::MAX } else { names.len() };
        let mut conditions = Conditions::new((names.len()..).zip(&needs.filters));
        names.extend(needs.filters.iter().map(|filter| filter.column.clone()));
        let attributes = match (needs.all_columns, names.is_empty()) {
            (true, _) => Attributes::All,
            (_, true) => Attributes::None,
            _ => Attributes::Named(names),
        };
        let wanted = Wanted::default().geometry(needs.geometry).attributes(attributes);

        let (_phase, bar) = (machine.top_phase("load"), self.bar(input, &source));
        let (mut builder, mut wkb, mut bytes) = (Relation::builder(machine)?, vec![], vec![]);
        let mut summary = if needs.are_only_boxes_of(&source) {
            let ((threads, _memory), builder) = (self.readers(machine)?, Mutex::new(&mut builder));
            source.read_boxes(threads, |_, records| {
                anyhow::Ok(builder.lock().unwrap_or_else(PoisonError::into_inner).extend(records)?)
            })?
        } else {
            source.read(&wanted, |row| -> Result<()> {
                let Some(rect) = row.rect.filter(|_| conditions.pass(row.values)) else {
                    return Ok(());
                };
                wkb.clear();
                bytes.clear();
                row.geometry.iter().try_for_each(|geometry| encode_wkb(geometry, &mut wkb))?;
                encode_values(row.values.iter().take(stored), &mut bytes);
                Ok(builder.push_with(row.number, rect, &wkb, &bytes)?)
            })?
        };
        builder.skip_to(summary.rows);
        drop(bar);
        summary.warnings.extend(conditions.warning(&input.file()));
        summary.warnings.iter().for_each(warn);
        summary.columns.truncate(stored);
        let schema = Schema { columns: summary.columns, crs: summary.crs };
        Ok(Loaded { relation: builder.finish()?.with_metadata(&schema.to_bytes()?), schema })
    }
}
