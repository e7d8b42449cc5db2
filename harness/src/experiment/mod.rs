//! Experiments: a grid of runs from a small TOML file, checked, tabulated and plotted.
//!
//! ```
//! use outcore_algorithms::Registry;
//! use outcore_harness::experiment::{Experiment, Spec};
//!
//! let spec = Spec::parse(
//!     r#"
//!     query = "a intersects b"
//!     algorithms = ["dfrj", "bfrj order=none|sum"]
//!     count = [1000, 2000]
//!     "#,
//! )?;
//! let results = Experiment::new(&spec, &Registry::default()).run()?;
//! results.check()?; // all three agree
//! for row in results.rows() {
//!     println!("{} on {}: {} I/Os", row.text("label"), row.text("count"), row.text("io"));
//! }
//! # assert_eq!(results.rows().len(), 6);
//! # anyhow::Ok(())
//! ```

mod contender;
mod figures;
mod journal;
mod measure;
mod parameter;
mod portrait;
mod results;
mod row;
mod source;
mod spec;
mod trial;

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, mpsc};

use anyhow::{Context, Result};
use outcore_algorithms::Registry;

use crate::console::Console;
use crate::destination::keep_apart;
use crate::report::Report;
use journal::Journal;
use portrait::Sitting;
pub use results::Results;
pub use row::Row;
use source::Forest;
pub use spec::Spec;
use trial::{Trial, trials};

/// A [`Spec`] and the algorithms that it names, ready to run.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Experiment<'a> {
    spec: &'a Spec,
    registry: &'a Registry,
    jobs: usize,
    progress: bool,
    fresh: bool,
}

impl<'a> Experiment<'a> {
    /// Your own algorithms take part once they are in `registry`.
    pub fn new(spec: &'a Spec, registry: &'a Registry) -> Self {
        Self { spec, registry, jobs: 1, progress: false, fresh: false }
    }

    /// Sets how many runs are made at once; by default one. Counts do not depend on it.
    pub fn jobs(self, jobs: usize) -> Self {
        Self { jobs: jobs.max(1), ..self }
    }

    /// Whether to show progress on standard error, if that is a terminal.
    pub fn progress(self, progress: bool) -> Self {
        Self { progress, ..self }
    }

    /// Whether [`run_in`](Self::run_in) makes all runs again, instead of resuming.
    pub fn fresh(self, fresh: bool) -> Self {
        Self { fresh, ..self }
    }

    /// Makes every run. One that is refused or fails is a row like the others, so
    /// [`check`](Results::check) the results.
    pub fn run(&self) -> Result<Results> {
        self.measure(&trials(self.spec, self.registry)?, None)
    }

    /// Like [`run`](Self::run), and writes `results.csv`, `report.html` and the figures into
    /// `folder`. Runs that this same program has finished there before are not made again.
    pub fn run_in(&self, folder: impl AsRef<Path>) -> Result<Results> {
        let (folder, trials) = (folder.as_ref(), trials(self.spec, self.registry)?);
        let supplies = trials.iter().flat_map(|trial| &trial.inputs);
        let mut files: Vec<_> = supplies.filter_map(|supply| supply.source.path()).collect();
        files.sort();
        files.dedup();
        let table = folder.join("results.csv");
        keep_apart([table.as_path(), &folder.join(Journal::NAME)], &files)?;
        std::fs::create_dir_all(folder)
            .with_context(|| format!("cannot make {}", folder.display()))?;

        let mut journal = Journal::open(folder, self.fresh)?;
        let results = self.measure(&trials, Some(&mut journal))?;
        results.write_csv(table)?;
        let mut report = Report::new(self.spec.title());
        results.add_to(&mut report)?;
        report.write(folder)?;
        Ok(results)
    }

    fn measure(&self, trials: &[Trial], mut journal: Option<&mut Journal>) -> Result<Results> {
        let recall = |trial| journal.as_ref().and_then(|journal| journal.recall(trial));
        let mut measured: Vec<_> = trials.iter().map(recall).collect();
        let pending: Vec<_> = (0..trials.len()).filter(|&at| measured[at].is_none()).collect();

        // Only a report of its own has pictures of the data.
        let sittings = if journal.is_some() { portrait::sittings(trials) } else { Vec::new() };
        let able = pending.iter().map(|&at| &trials[at]);
        let able = able.filter(|trial| trial.algorithm.accepts(trial.query).is_ok());
        let wanted =
            able.flat_map(|trial| &trial.inputs).chain(sittings.iter().map(Sitting::supply));
        let forest = Forest::new(wanted)?;
        let build = |supply: &_| forest.build(supply);
        self.in_parallel("building trees", &forest.supplies, build, |_, built| built)?;

        let run = |&at: &usize| measure::measure(self.spec, &trials[at], &forest);
        self.in_parallel(self.spec.title(), &pending, run, |&at, row| {
            if let Some(journal) = journal.as_mut().filter(|_| row.is_ok()) {
                journal.record(&trials[at], &row)?;
            }
            measured[at] = Some(row);
            Ok(())
        })?;
        let mut results = Results::new(self.spec, trials, measured.iter().flatten());
        results.resumed = trials.len() - pending.len();
        // What keeps a picture from being drawn, such as a bad input, is reported by its run.
        results.portraits = sittings.iter().filter_map(|each| each.draw(&forest).ok()?).collect();
        Ok(results)
    }

    /// Does `work` on each item, and hands what comes of it to `take` on this thread.
    fn in_parallel<T: Sync, R: Send>(
        &self,
        title: &str,
        items: &[T],
        work: impl Fn(&T) -> R + Sync,
        mut take: impl FnMut(&T, R) -> Result<()>,
    ) -> Result<()> {
        let (done, total) = (Arc::new(AtomicU64::new(0)), items.len() as u64);
        let watched = done.clone();
        let console = Console { quiet: !self.progress };
        let _bar = console.bar(title, move || (watched.load(Relaxed), Some(total)));
        let (next, work) = (&AtomicUsize::new(0), &work);
        std::thread::scope(|scope| {
            let (sender, outcomes) = mpsc::channel();
            for sender in std::iter::repeat_n(sender, self.jobs.min(items.len())) {
                scope.spawn(move || {
                    while let Some(item) = items.get(next.fetch_add(1, Relaxed))
                        && sender.send((item, work(item))).is_ok()
                    {}
                });
            }
            outcomes.into_iter().try_for_each(|(item, outcome)| {
                done.fetch_add(1, Relaxed);
                take(item, outcome)
            })
        })
    }
}
