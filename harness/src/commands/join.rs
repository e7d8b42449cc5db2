//! `outcore join`: from the flags to one call of the engine.

use std::io::{IsTerminal, Write, stdout};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;
use outcore_algorithms::index::rtree::Build;
use outcore_algorithms::{Algorithm, Registry, Run};
use outcore_engine::{FileJoin, Input};
use outcore_formats::WriteOptions;
use outcore_storage::{Machine, TraceRecorder};
use outcore_theory::Query;

use crate::console::Console;
use crate::destination::{Destination, keep_apart, print};
use crate::failure::wrong_call;
use crate::machine_args::{MachineArgs, one_of};
use crate::read_args::ReadArgs;

const HELP: &str = "\
Predicates:
  intersects, contains, within, near(D), and 20 directions: N, NE, E, SE, S, SW, W, NW, weak-N,
  weak-E, weak-S, weak-W, NW-N, NE-N, NE-E, SE-E, SE-S, SW-S, SW-W, NW-W

Examples:
  outcore join \"hotels W beaches and camps E beaches\" hotels.csv beaches.shp camps.geojson
  outcore join \"a intersects b\" a=roads.ocx b=roads.ocx --algorithm bfrj --count --stats run.json
  outcore join \"h near(500) b and h.rate < 100\" h=hotels.csv b=beaches.csv --select h.name,b.name";

#[derive(clap::Args)]
#[command(after_help = HELP)]
pub(super) struct Args {
    /// Conditions joined by `and`: NAME PREDICATE NAME, or NAME.COLUMN OP VALUE
    query: String,
    /// The inputs. NAME defaults to the file's stem, FILE:LAYER picks a layer, - is standard input
    #[arg(required = true, value_name = "[NAME=]FILE")]
    files: Vec<String>,

    /// One of `outcore algorithms`
    #[arg(long, value_name = "NAME", default_value = "auto")]
    algorithm: String,
    /// An option of the algorithm; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// How R-trees are built for inputs that need one and have none
    #[arg(long, default_value = "str", value_parser = one_of(Build::ALL, Build::name))]
    build: Build,
    /// Threads for `auto` and loading; the papers' algorithms use one [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Join bounding rectangles only, as the papers do
    #[arg(long)]
    filter_only: bool,
    /// Join inputs that declare different coordinate systems
    #[arg(long)]
    ignore_crs: bool,
    /// Print the plan with its estimates, and stop
    #[arg(long, conflicts_with_all = ["output", "stats", "trace"])]
    explain: bool,

    /// Print only the number of results
    #[arg(long, help_heading = "Output", conflicts_with_all = ["count_by", "select"])]
    count: bool,
    /// Print NAME.row,count for every row of NAME that has a result
    #[arg(long, help_heading = "Output", value_name = "NAME", conflicts_with = "select")]
    count_by: Option<String>,
    /// Stop after K results
    #[arg(long, help_heading = "Output", value_name = "K")]
    limit: Option<u128>,
    /// Print these attributes, such as a.name,b.row
    #[arg(long, help_heading = "Output", value_name = "COLUMNS", value_delimiter = ',')]
    select: Vec<String>,
    /// Write .csv, .parquet or .jsonl there, whole or not at all
    #[arg(long, short, help_heading = "Output", value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the counts, phases and bound there as JSON
    #[arg(long, help_heading = "Output", value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Write the join's page requests there, for `outcore trace`
    #[arg(long, help_heading = "Output", value_name = "FILE")]
    trace: Option<PathBuf>,
    /// In CSV, don't guard text that starts like a spreadsheet formula
    #[arg(long, help_heading = "Output")]
    raw_text: bool,

    #[command(flatten)]
    console: Console,
    #[command(flatten)]
    machine: MachineArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl Args {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let temp_dir = self.machine.temp_dir.as_deref();
        let inputs = self.files.iter().map(|file| self.read.input(file, temp_dir));
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        let join = self.join(registry, &inputs)?;
        let paths: Vec<_> = inputs.iter().map(|(_, input)| input.path()).collect();
        keep_apart(
            [&self.output, &self.stats, &self.trace].into_iter().flatten().map(PathBuf::as_path),
            &paths,
        )?;
        let format = Destination::format(self.output.as_deref())?;
        let options = WriteOptions::default().format(format).raw_text(self.raw_text);
        let mut out = Destination::create(self.output.as_deref())?;
        let stats =
            self.stats.as_deref().map(|path| Destination::create(Some(path))).transpose()?;

        let machine = self.machine(&inputs)?;
        let record = |path| TraceRecorder::start(&machine, path, "join");
        let trace = self.trace.as_deref().map(record).transpose()?;
        let join = join.observer(self.progress_console().observer(Some(machine.clone())));
        if self.explain {
            let plan = join.explain(&machine, self.count)?;
            drop(join);
            return print(plan);
        }
        let report = match self.count {
            true => {
                // The bar must be gone before the count is printed.
                let mut count = Vec::new();
                let report = { join }.write_count_to(&machine, &mut count, &options)?;
                out.write_all(&count)?;
                report
            }
            false => { join }.write_to(&machine, &mut out, &options)?,
        };

        if let Some(mut stats) = stats {
            stats.write_all((serde_json::to_string_pretty(&report.run)? + "\n").as_bytes())?;
            stats.commit()?;
        }
        trace.map(TraceRecorder::finish).transpose()?;
        out.commit()?;
        self.console.tell(summary(&report));
        Ok(())
    }

    fn join(&self, registry: &Registry, inputs: &[(String, Input)]) -> Result<FileJoin> {
        let (join, query) = FileJoin::over(&self.query, inputs.to_vec())?;
        let mut join = join
            .algorithm(self.algorithm(registry, &query)?)
            .select(&self.select)
            .build(self.build)
            .filter_only(self.filter_only)
            .ignore_crs(self.ignore_crs);
        self.read.check(query.names())?;
        if let Some(name) = &self.count_by {
            join = join.count_by(name);
        }
        if let Some(limit) = self.limit {
            join = join.limit(limit);
        }
        if let Some(threads) = self.threads {
            join = join.threads(threads.get());
        }
        Ok(join)
    }

    /// Its page size is by default that of the first index file. Opening the others checks theirs.
    fn machine(&self, inputs: &[(String, Input)]) -> Result<Machine> {
        let mut sizes = inputs.iter().filter_map(|(_, input)| input.page_size().transpose());
        Ok(self.machine.build(sizes.next().transpose()?)?)
    }

    /// Bars would be mixed with results that go to the same terminal.
    fn progress_console(&self) -> Console {
        let shares_terminal = self.output.is_none() && !self.count && stdout().is_terminal();
        Console { quiet: self.console.quiet || shares_terminal }
    }

    fn algorithm(&self, registry: &Registry, query: &Query) -> Result<Box<dyn Algorithm>> {
        let mut algorithm = registry.create(&self.algorithm)?;
        for setting in &self.set {
            let pair = setting.split_once('=');
            let (key, value) =
                pair.ok_or_else(|| wrong_call(format!("--set {setting} is not KEY=VALUE")))?;
            algorithm.set(key.trim(), value.trim())?;
        }
        algorithm.accepts(query).map_err(|reason| {
            let (name, able) = (algorithm.about().name, registry.accepting(query).join(", "));
            wrong_call(format!("{name} cannot run this query: {reason}\nThese can: {able}"))
        })?;
        Ok(algorithm)
    }
}

fn summary(run: &Run) -> String {
    let Run { algorithm, results, seconds, io, bound, .. } = run;
    let noun = if *results == 1 { "result" } else { "results" };
    let mut text = format!("{algorithm}: {results} {noun} in {seconds:.3} s, {io}");
    for phase in run.phases.iter() {
        text += &format!("\n  {:<6} {}", phase.name, phase.io);
        if phase.name == "join" {
            text += &format!("; bound {bound}");
        }
    }
    text
}
