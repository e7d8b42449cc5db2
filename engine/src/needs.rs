//! What a command needs of an input, and reading just that.

use outcore_algorithms::Feature;
use outcore_formats::{Attributes, Batch, Source, Summary, Wanted, split_value};
use outcore_storage::Machine;
use outcore_theory::Filter;
use parking_lot::Mutex;

use crate::Result;
use crate::conditions::Conditions;

/// What is needed of an input beside its rectangles.
#[derive(Clone, Debug, Default)]
pub struct Needs {
    pub(crate) geometry: bool,
    /// The attributes to keep, once each.
    pub(crate) columns: Vec<String>,
    /// Whether to keep all attributes instead.
    pub(crate) all_columns: bool,
    /// What rows must pass.
    pub(crate) filters: Vec<Filter>,
}

impl Needs {
    /// The geometry and all attributes.
    pub fn everything() -> Self {
        Self { geometry: true, all_columns: true, ..Self::default() }
    }

    /// No attributes, and perhaps the geometry.
    pub fn geometry(geometry: bool) -> Self {
        Self { geometry, ..Self::default() }
    }

    /// Keeps one more attribute. Only the file can tell whether two spellings mean one column.
    pub(crate) fn keep(&mut self, column: &str) {
        if !self.columns.iter().any(|kept| kept == column) {
            self.columns.push(column.into());
        }
    }

    /// Whether the rows that pass are bare rectangles.
    pub(crate) fn are_only_boxes_of(&self, source: &Source) -> bool {
        !(self.all_columns || !self.columns.is_empty() || (self.geometry && source.has_geometry()))
    }

    /// The kept attributes come first, and then the ones that are only tested.
    pub(crate) fn wanted(&self) -> Wanted {
        let tested = self.filters.iter().map(|filter| &filter.column);
        let names: Vec<_> = self.columns.iter().chain(tested).cloned().collect();
        let attributes = match (self.all_columns, names.is_empty()) {
            (true, _) => Attributes::All,
            (_, true) => Attributes::None,
            _ => Attributes::Named(names),
        };
        Wanted::default().geometry(self.geometry).attributes(attributes)
    }

    /// Gives `each` the rows of `source` that pass, batch by batch on so many threads, with the number
    /// of the thread and the batch that they are from. With one thread they come in order.
    pub(crate) fn read(
        &self,
        machine: &Machine,
        (file, source): (&str, Source),
        threads: usize,
        each: impl Fn(usize, &Batch, &[Feature]) -> Result<()> + Sync,
    ) -> Result<Summary> {
        let conditions = || Conditions::new((self.columns.len()..).zip(&self.filters));
        let conditions: Vec<_> = (0..threads).map(|_| Mutex::new(conditions())).collect();
        let mut summary = source.read_batches(&self.wanted(), threads, |thread, batch| {
            machine.check_interrupt()?;
            let features = batch.records().iter().enumerate().map(|(at, &record)| Feature {
                record,
                wkb: batch.wkb(at),
                attributes: batch.values(at),
            });
            if self.filters.is_empty() {
                return each(thread, batch, &features.collect::<Vec<_>>());
            }
            let mut conditions = conditions[thread].lock();
            let mut passing = Vec::new();
            for feature in features {
                if conditions.pass(feature.record.row, feature.attributes)? {
                    passing.push(Feature { attributes: self.kept(feature.attributes), ..feature });
                }
            }
            each(thread, batch, &passing)
        })?;
        let all = conditions.into_iter().map(Mutex::into_inner).reduce(Conditions::merged);
        summary.warnings.extend(all.and_then(|all| all.warning(file)));
        if !self.all_columns {
            summary.columns.truncate(self.columns.len());
        }
        Ok(summary)
    }

    /// The attributes without those that are only tested.
    fn kept<'a>(&self, attributes: &'a [u8]) -> &'a [u8] {
        let mut rest = attributes;
        for _ in &self.columns {
            split_value(&mut rest);
        }
        &attributes[..attributes.len() - rest.len()]
    }
}
