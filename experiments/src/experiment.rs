//! Making the runs of a spec.

use std::path::Path;

use anyhow::Result;
use outcore_algorithms::Registry;

use crate::costs::outcome;
use crate::joins::JoinPlan;
use crate::journal::Journal;
use crate::output::make_folder;
use crate::plan::Plan;
use crate::report::Report;
use crate::spec::Subject;
use crate::workers::Workers;
use crate::workload::WorkloadPlan;
use crate::{Results, Spec, Workload};

/// A [`Spec`] and the algorithms or workloads that it names, ready to run.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Experiment<'a> {
    spec: &'a Spec,
    /// The default one, if there is none.
    registry: Option<&'a Registry>,
    workloads: &'a [Workload<'a>],
    workers: Workers,
    fresh: bool,
}

impl<'a> Experiment<'a> {
    /// Your own joins take part once they are in `registry`.
    pub fn new(spec: &'a Spec, registry: &'a Registry) -> Self {
        Self { registry: Some(registry), ..Self::of(spec, &[]) }
    }

    /// The spec may name these `workloads`, as well as those that are built in.
    pub fn of(spec: &'a Spec, workloads: &'a [Workload<'a>]) -> Self {
        let workers = Workers { jobs: 1, progress: false };
        Self { spec, registry: None, workloads, workers, fresh: false }
    }

    /// Sets how many runs are made at once; by default one. Counts do not depend on it.
    pub fn jobs(self, jobs: usize) -> Self {
        Self { workers: Workers { jobs: jobs.max(1), ..self.workers }, ..self }
    }

    /// Whether to show progress on standard error, if that is a terminal.
    pub fn progress(self, progress: bool) -> Self {
        Self { workers: Workers { progress, ..self.workers }, ..self }
    }

    /// Whether [`run_in`](Self::run_in) makes all runs again, instead of resuming.
    pub fn fresh(self, fresh: bool) -> Self {
        Self { fresh, ..self }
    }

    /// Makes every run. One that is refused or fails is a row like the others, so
    /// [`check`](Results::check) the results.
    pub fn run(&self) -> Result<Results> {
        self.measure(&mut *self.plan()?, None)
    }

    /// Like [`run`](Self::run), and writes `results.csv`, `report.html` and the figures into
    /// `folder`. Runs that this same program has finished there before are not made again.
    pub fn run_in(&self, folder: impl AsRef<Path>) -> Result<Results> {
        let folder = folder.as_ref();
        let mut plan = self.plan()?;
        let table = folder.join("results.csv");
        plan.protect_inputs(&[&table, &folder.join(Journal::NAME)])?;
        make_folder(folder)?;

        let mut journal = Journal::open(folder, self.fresh)?;
        let results = self.measure(&mut *plan, Some(&mut journal))?;
        results.write_csv(table)?;
        let mut report = Report::new(self.spec.title());
        results.add_to(&mut report)?;
        report.write(folder)?;
        Ok(results)
    }

    fn plan(&self) -> Result<Box<dyn Plan + 'a>> {
        Ok(match (&self.spec.subject, self.registry) {
            (Subject::Joins(joins), Some(registry)) => {
                Box::new(JoinPlan::new(self.spec, joins, registry)?)
            }
            (Subject::Joins(joins), None) => {
                Box::new(JoinPlan::new(self.spec, joins, &Registry::default())?)
            }
            (Subject::Workloads(names), _) => {
                Box::new(WorkloadPlan::new(self.spec, names, self.workloads)?)
            }
        })
    }

    fn measure(&self, plan: &mut dyn Plan, mut journal: Option<&mut Journal>) -> Result<Results> {
        let settings = plan.settings();
        let recall = |setting| journal.as_ref().and_then(|journal| journal.recall(setting));
        let mut measured: Vec<_> = settings.iter().map(recall).collect();
        let pending: Vec<_> = (0..settings.len()).filter(|&at| measured[at].is_none()).collect();
        // Only a report of its own has pictures of the data.
        let wants_pictures = journal.is_some();
        plan.prepare(&pending, wants_pictures, self.workers)?;

        let alone = self.workers.jobs == 1;
        let run = |&at: &usize| outcome(|| plan.measure(at, alone));
        self.workers.for_each(self.spec.title(), &pending, run, |&at, row| {
            if let Some(journal) = journal.as_mut().filter(|_| row.is_ok()) {
                journal.record(&settings[at], &row)?;
            }
            measured[at] = Some(row);
            Ok(())
        })?;
        let mut results = Results::new(self.spec, &settings, measured.iter().flatten());
        results.resumed = settings.len() - pending.len();
        if wants_pictures {
            results.pictures = plan.pictures();
        }
        Ok(results)
    }
}
