//! `outcore check`.

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::Result;
use outcore_algorithms::index::file::IndexFile;

use crate::console::{Console, warn};
use crate::destination::print;
use crate::machine_args::MachineArgs;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  outcore check roads.ocx")]
pub(super) struct Args {
    /// The index file
    #[arg(value_name = "X.ocx")]
    file: PathBuf,
    #[command(flatten)]
    console: Console,
    #[command(flatten)]
    machine: MachineArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let name = self.file.display();
        let machine = self.machine.build(Some(IndexFile::page_size_of(&self.file)?))?;
        let index = IndexFile::open(&machine, &self.file)?;
        index.warning().into_iter().for_each(warn);
        let counter = self.console.counter("checking", &machine);
        let report = index.check()?;
        drop(counter);

        if report.interrupted {
            warn(format_args!(
                "{name} holds more than its last commit: a writer is at work or was interrupted, \
                 or bytes were appended"
            ));
        }
        let (rectangles, pages) = (index.relation().len(), report.pages);
        let mut line = format!("{name}: sound, {rectangles} rectangles in {pages} pages");
        if report.unused_pages > 0 {
            write!(line, ", {} of them left from earlier commits", report.unused_pages)?;
        }
        print(line + "\n")
    }
}
