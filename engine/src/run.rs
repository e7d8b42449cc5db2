//! The steps of a run: opening the inputs, joining them, and the report.

use std::ops::Deref;
use std::time::Instant;

use outcore_algorithms::join::Tiles;
use outcore_algorithms::{Error as JoinError, Goal, Join, Run};
use outcore_formats::{Column, ColumnType};
use outcore_storage::Machine;
use parking_lot::Mutex;

use crate::plan::{self, Inputs, Plan};
use crate::request::Request;
use crate::systems::Systems;
use crate::table::{self, Table};
use crate::{Event, Loader, Result, Schema};

const STREAMING: &str = "auto chose tiles because it can take these files as they are read, which \
                         spares loading them and the first scan of this estimate\n";

/// What a join of files found, what it cost, and what it warned of. It derefs to the [`Run`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The results and the counts, those of loading included.
    pub run: Run,
    /// Each [`Event::Warning`], in order.
    pub warnings: Vec<String>,
}

impl Deref for Report {
    type Target = Run;

    fn deref(&self) -> &Run {
        &self.run
    }
}

impl Request<'_> {
    pub(crate) fn count(&self, machine: &Machine) -> Result<Report> {
        Ok(self.report(machine, false, |join, _| Ok((join.count()?, ())))?.0)
    }

    /// Puts the results into the table that `open` makes for their columns, and gives it back.
    pub(crate) fn tabulate<T: Table>(
        &self,
        machine: &Machine,
        needs_types: bool,
        open: impl FnOnce(&[Column]) -> Result<T>,
    ) -> Result<(Report, T)> {
        self.report(machine, needs_types, |join, schemas| {
            if let Goal::CountBy(input) = self.goal {
                let names = [format!("{}.row", self.query.names()[input]), "count".into()];
                let table = open(&names.map(|name| Column::new(name, ColumnType::Int)))?;
                return Ok((table::counts(join, input, &table)?, table));
            }
            let (columns, origins) = self.selection.resolve(&self.inputs, schemas)?;
            let table = open(&columns)?;
            Ok((table::tuples(join, self.inputs.len(), &origins, &table)?, table))
        })
    }

    /// An explanation needs the sizes of the inputs, so all are loaded.
    pub(crate) fn explain(&self, machine: &Machine) -> Result<String> {
        let observer = |event: Event| self.tell(event);
        let _watches: Vec<_> = self.settings.cancels.iter().map(|it| it.watch(machine)).collect();
        let loader = self.loader(machine, &observer)?;
        let systems = Systems::new(&self.inputs, !self.settings.ignore_crs);
        let would_stream = plan::streams(self, machine, false);
        let no_feeds = self.inputs.iter().map(|_| None).collect();
        let plan = Plan::new(self, loader, &systems, no_feeds, false)?;
        let join = self.join(machine, &plan)?;
        if would_stream {
            return Ok(join.algorithm(&Tiles::default()).explain(self.goal)? + STREAMING);
        }
        Ok(join.explain(self.goal)?)
    }

    fn tell(&self, event: Event) {
        self.settings.observer.iter().for_each(|observer| observer(event));
    }

    /// Fails before anything is read if the algorithm cannot run the query in this memory.
    fn loader<'l>(
        &self,
        machine: &'l Machine,
        observer: &'l (dyn Fn(Event) + Sync),
    ) -> Result<Loader<'l>> {
        let algorithm = &*self.settings.algorithm;
        let name = algorithm.about().name;
        let unsuited = |reason| JoinError::Unsuited { algorithm: name.into(), reason };
        algorithm.accepts(&self.query).map_err(unsuited)?;
        machine.require_pages(algorithm.min_pages(&self.query), name)?;
        machine.check_interrupt()?;
        let threads = if self.is_auto() { self.settings.threads } else { 1 };
        Ok(Loader { machine, observer, threads })
    }

    fn join<'j>(&'j self, machine: &Machine, plan: &'j Plan) -> Result<Join<'j>> {
        let query = self.query.without_filters();
        let join = match &plan.inputs {
            Inputs::Loaded(all) => Join::new(query, all).algorithm(&*self.settings.algorithm),
            Inputs::Streamed(streamed) => streamed.join(machine, query)?,
        };
        let join = join.filter_only(self.settings.filter_only).build(self.settings.build);
        Ok(self.settings.limit.into_iter().fold(join.threads(plan.threads), Join::limit))
    }

    /// Opens the inputs, lets `run` run their join, and adds what that does not know to its report.
    fn report<T>(
        &self,
        machine: &Machine,
        needs_types: bool,
        run: impl FnOnce(&Join, &[Schema]) -> Result<(Run, T)>,
    ) -> Result<(Report, T)> {
        let started = Instant::now();
        let earlier = machine.phases();
        let warnings = Mutex::new(Vec::new());
        let observer = |event: Event| {
            if let Event::Warning(warning) = event {
                // A file that stands under two names warns once.
                let mut warnings = warnings.lock();
                if warnings.iter().any(|earlier| earlier == warning) {
                    return;
                }
                warnings.push(warning.to_owned());
            }
            self.tell(event);
        };
        let _watches: Vec<_> = self.settings.cancels.iter().map(|it| it.watch(machine)).collect();
        let loader = self.loader(machine, &observer)?;
        let systems = Systems::new(&self.inputs, !self.settings.ignore_crs);
        let feeds = plan::feeds(self, loader, &systems, needs_types)?;
        let plan = Plan::new(self, loader, &systems, feeds, needs_types)?;
        self.tell(Event::Joining);
        let (mut run, output) = run(&self.join(machine, &plan)?, &plan.schemas)?;
        drop(plan);

        run.phases = machine.phases() - &earlier;
        run.io = run.phases.io();
        run.peak_memory = machine.peak_memory();
        run.seconds = started.elapsed().as_secs_f64();
        Ok((Report { run, warnings: warnings.into_inner() }, output))
    }
}
