//! `outcore check`.

use std::path::PathBuf;

use anyhow::Result;
use outcore_algorithms::index::file::IndexFile;

use crate::console::Console;
use crate::destination::print;
use crate::machine_args::MachineArgs;

#[derive(clap::Args)]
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
        let machine = self.machine.builder(Some(IndexFile::page_size_of(&self.file)?)).build()?;
        let index = IndexFile::open(&machine, &self.file)?;
        let counter = self.console.counter("checking", &machine);
        index.check()?;
        drop(counter);
        let (rectangles, pages) = (index.relation().len(), index.pages());
        print(format_args!(
            "{}: sound, {rectangles} rectangles in {pages} pages\n",
            self.file.display()
        ))
    }
}
