//! `outcore join`: the flags, and the steps from them to a report.

mod feeding;
mod relations;
mod results;
mod selection;

use std::io::{IsTerminal, Write, stdout};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use outcore_algorithms::index::rtree::Build;
use outcore_algorithms::join::{Streamed, Tiles};
use outcore_algorithms::plan::Auto;
use outcore_algorithms::{Algorithm, Goal, Join, Registry, Run};
use outcore_formats::WriteOptions;
use outcore_storage::TraceRecorder;
use outcore_theory::Query;

use crate::console::Console;
use crate::destination::{Destination, keep_apart, print};
use crate::failure::{from_join, wrong_call};
use crate::input::{Input, Loader, ReadArgs};
use crate::machine_args::{MachineArgs, one_of};
use feeding::Feeding;
use results::Results;
use selection::Selection;

const HELP: &str = "\
Predicates:
  intersects, contains, within, near(D), and 20 directions: N, NE, E, SE, S, SW, W, NW, weak-N,
  weak-E, weak-S, weak-W, NW-N, NE-N, NE-E, SE-E, SE-S, SW-S, SW-W, NW-W

Examples:
  outcore join \"hotels W beaches and camps E beaches\" hotels.csv beaches.shp camps.geojson
  outcore join \"a intersects b\" a=roads.ocx b=roads.ocx --algorithm bfrj --count --stats run.json
  outcore join \"h near(500) b and h.rate < 100\" h=hotels.csv b=beaches.csv --select h.name,b.name";

const STREAMING: &str = "auto chose tiles because it can take these files as they are read, which \
                         spares loading them and the first scan of this estimate\n";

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
        let started = Instant::now();
        let (query, inputs) = relations::bind(&self.query, &self.files)?;
        let algorithm = self.algorithm(registry, &query)?;
        let (goal, selection) = (self.goal(&query)?, Selection::parse(&self.select, &query)?);
        self.read.check(&inputs)?;
        let paths: Vec<_> = inputs.iter().map(|input| input.path.as_path()).collect();
        keep_apart(
            [&self.output, &self.stats, &self.trace].into_iter().flatten().map(PathBuf::as_path),
            &paths,
        )?;
        let format = Destination::format(self.output.as_deref())?;
        let out = Destination::create(self.output.as_deref())?;
        let stats =
            self.stats.as_deref().map(|path| Destination::create(Some(path))).transpose()?;
        let results = Results {
            out,
            options: WriteOptions::default().format(format).raw_text(self.raw_text),
        };

        let machine = self.machine.builder(Input::page_size(&inputs)?).build()?;
        machine.require_pages(algorithm.min_pages(&query), algorithm.about().name)?;
        let record = |path| TraceRecorder::start(&machine, path, "join");
        let trace = self.trace.as_deref().map(record).transpose()?;
        let temp_dir = self.machine.temp_dir.as_deref();
        let loader = Loader {
            read: &self.read,
            temp_dir,
            console: self.console,
            threads: if self.is_auto() { self.threads() } else { 1 },
        };
        let needs = relations::needs(&query, &selection, self.filter_only);
        let tiles = self.tiles_for(&query);
        let feeds =
            tiles.map(|_| Feeding::plan(&loader, &machine, &inputs, &needs, self.ignore_crs));
        let feeding = feeds.transpose()?.flatten();
        let tiles = tiles.filter(|_| feeding.is_some());
        // An explanation needs the sizes of the inputs, so for that they are loaded after all.
        let streamed = tiles
            .zip(feeding.as_ref().filter(|_| !self.explain))
            .map(|(tiles, feeding)| Streamed::new(tiles, feeding.feeds()));
        let loaded;
        let join = if let Some(streamed) = &streamed {
            loaded = Vec::new();
            streamed.join(&machine, &query)?
        } else {
            loaded = loader.load_all(&machine, &inputs, &needs)?;
            if !self.ignore_crs {
                relations::check_crs(&inputs, loaded.iter().map(|each| each.schema.crs.as_ref()))?;
            }
            let join = Join::new(query.without_filters(), loaded.iter().map(|each| &each.relation));
            join.algorithm(&*algorithm).filter_only(self.filter_only).build(self.build)
        };
        let join = self.limit.into_iter().fold(join.threads(self.threads()), Join::limit);
        if self.explain {
            return print(match &tiles {
                Some(tiles) => join.algorithm(tiles).explain(goal)? + STREAMING,
                None => join.explain(goal)?,
            });
        }
        let shares_terminal =
            self.output.is_none() && goal != Goal::Count && stdout().is_terminal();
        let counter = (!shares_terminal).then(|| self.console.counter("joining", &machine));
        let (mut run, out) = match goal {
            Goal::Count => {
                let run = join.count().map_err(from_join)?;
                drop(counter);
                results.count(run)?
            }
            Goal::CountBy(input) => {
                results.counts(&join, &query, input).inspect(|_| drop(counter))?
            }
            _ => {
                let columns = selection.resolve(&inputs, &loaded)?;
                results.tuples(&join, &columns).inspect(|_| drop(counter))?
            }
        };

        run.phases = machine.phases();
        run.io = run.phases.io();
        run.peak_memory = machine.peak_memory();
        run.seconds = started.elapsed().as_secs_f64();
        if let Some(mut stats) = stats {
            stats.write_all((serde_json::to_string_pretty(&run)? + "\n").as_bytes())?;
            stats.commit()?;
        }
        trace.map(TraceRecorder::finish).transpose()?;
        out.commit()?;
        self.console.tell(summary(&run));
        Ok(())
    }

    fn is_auto(&self) -> bool {
        self.algorithm.eq_ignore_ascii_case("auto")
    }

    fn threads(&self) -> usize {
        self.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from)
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

    /// `auto` reads files straight into `tiles` where that suits the query. A named algorithm
    /// begins with its inputs on the device.
    fn tiles_for(&self, query: &Query) -> Option<Tiles> {
        (self.is_auto() && Auto::would_stream(query)).then(Tiles::default)
    }

    fn goal(&self, query: &Query) -> Result<Goal> {
        Ok(match &self.count_by {
            Some(name) => Goal::CountBy(relations::position(query, name)?),
            None if self.count => Goal::Count,
            None => Goal::Tuples,
        })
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
