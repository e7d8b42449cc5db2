//! `outcore experiment`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;
use outcore_algorithms::Registry;

use crate::console::{Console, printable, warn};
use crate::experiment::{Experiment, Spec};

const HELP: &str = "\
A spec:
  query = \"a intersects b\"
  algorithms = [\"dfrj\", \"bfrj order=none|sum\"]
  count = 100_000
  memory = { from = \"64KiB\", to = \"4MiB\", factor = 2 }

Or, for sort, priority-queue, btree, priority-tree and rtree:
  workload = \"sort\"
  count = { from = 100_000, to = 3_200_000, factor = 2 }

Example:
  outcore experiment buffers.toml -o buffers";

#[derive(clap::Args)]
#[command(after_help = HELP)]
pub(super) struct Args {
    /// The queries and algorithms, or the workloads, and their parameters
    #[arg(value_name = "SPEC.toml")]
    spec: PathBuf,
    /// The folder for results.csv, report.html and the figures; finished runs in it are kept
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
    /// Apply the spec's [quick] table
    #[arg(long)]
    quick: bool,
    /// Make all runs again, instead of resuming
    #[arg(long)]
    fresh: bool,
    /// Runs to make at once, each with its own M; counts do not depend on it, but times do
    #[arg(long, short, value_name = "N", default_value = "1")]
    jobs: NonZeroUsize,
    #[command(flatten)]
    console: Console,
}

impl Args {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let spec = Spec::read(&self.spec, self.quick)?;
        let experiment = Experiment::new(&spec, registry).jobs(self.jobs.get()).fresh(self.fresh);
        let results = experiment.progress(!self.console.quiet).run_in(&self.output)?;
        results.warnings().iter().for_each(|line| warn(printable(line)));
        let report = self.output.join("report.html");
        self.console.tell(format_args!("{}; see {}", results.summary(), report.display()));
        results.check()
    }
}
