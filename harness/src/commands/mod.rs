//! The commands, one module each.

mod algorithms;
mod check;
mod experiment;
mod generate;
mod hardness;
mod index;
mod info;
mod join;
mod reproduce;
mod trace;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use outcore_algorithms::Registry;

use crate::destination::print;

const EXAMPLES: &str = "\
Examples:
  outcore join \"hotels W beaches\" hotels.csv beaches.geojson
  outcore generate uniform --count 100000 --seed 1 -o a.parquet
  outcore index a.parquet -o a.ocx
  outcore join \"a intersects b\" a.ocx b=a.ocx --algorithm bfrj --memory 1MiB --count";

/// Spatial joins in external memory, with exact I/O counts
#[derive(Parser)]
#[command(name = "outcore", version, after_help = EXAMPLES)]
pub(crate) struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Join files by a query, and count the I/Os
    Join(Box<join::Args>),
    /// Store a relation with its R-tree, statistics, geometry and attributes
    Index(index::Args),
    /// Show a file's rows, extent, density, columns and coordinate system
    Info(info::Args),
    /// Verify an index file's checksums and invariants
    Check(check::Args),
    /// Write synthetic rectangles
    Generate(generate::Args),
    /// Run the five papers' experiments, and judge their claims
    Reproduce(reproduce::Args),
    /// List the algorithms with their options, bounds and sources
    Algorithms(algorithms::Args),
    /// Run a grid of parameters, and write results.csv and report.html
    Experiment(experiment::Args),
    /// Replay a trace under LRU and optimal replacement, for every memory size
    Trace(trace::Args),
    /// Write a direction join that has a result for each clique of a graph
    Hardness(hardness::Args),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl CommandLine {
    pub(crate) fn run(self, registry: &Registry) -> Result<()> {
        match self.command {
            Command::Join(args) => args.run(registry),
            Command::Index(args) => args.run(),
            Command::Info(args) => args.run(),
            Command::Check(args) => args.run(),
            Command::Generate(args) => args.run(),
            Command::Experiment(args) => args.run(registry),
            Command::Trace(args) => args.run(),
            Command::Hardness(args) => args.run(),
            Command::Reproduce(args) => args.run(registry),
            Command::Algorithms(args) => args.run(registry),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "outcore", &mut script);
                print(String::from_utf8_lossy(&script))
            }
        }
    }
}
