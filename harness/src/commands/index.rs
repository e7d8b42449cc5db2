//! `outcore index`.

use std::path::PathBuf;

use anyhow::Result;
use outcore_algorithms::index::file::IndexFile;
use outcore_algorithms::index::rtree::{Build, MaxInfo, TreeOptions};

use crate::console::Console;
use crate::destination::keep_apart;
use crate::input::{Input, Loader, Needs, ReadArgs};
use crate::machine_args::{MachineArgs, one_of};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  outcore index roads.shp -o roads.ocx --build hilbert --page-size 8KiB"
)]
pub(super) struct Args {
    /// The file to index; FILE:LAYER picks a layer, and - is standard input
    file: String,
    /// The index file to write, whole or not at all
    #[arg(long, short, value_name = "X.ocx")]
    output: PathBuf,
    /// How the R-tree is built
    #[arg(long, default_value = "str", value_parser = one_of(Build::ALL, Build::name))]
    build: Build,
    /// Where the R-tree records its largest rectangles, for `mrj`
    #[arg(long, default_value = "none", value_parser = one_of(MaxInfo::ALL, MaxInfo::name))]
    max_info: MaxInfo,
    #[command(flatten)]
    console: Console,
    #[command(flatten)]
    machine: MachineArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let Self { output, console, read, .. } = &self;
        let inputs = [Input::parse(&self.file)];
        read.check(&inputs)?;
        keep_apart([output.as_path()], &[&inputs[0].path])?;
        let machine = self.machine.builder(Input::page_size(&inputs)?).build()?;
        machine.require_pages(16, "building an index")?;
        let loader = Loader {
            read,
            temp_dir: self.machine.temp_dir.as_deref(),
            console: *console,
            threads: 1,
        };
        let needs = Needs { geometry: true, all_columns: true, ..Needs::default() };
        let relation = loader.load(&machine, &inputs[0], &needs)?.relation;

        let counter = console.counter("indexing", &machine);
        let options = TreeOptions::default().build(self.build).max_info(self.max_info);
        IndexFile::create(output, &relation.indexed(&options)?)?;
        drop(counter);
        console.tell(format_args!(
            "{}: {} rectangles, {}",
            output.display(),
            relation.len(),
            machine.io()
        ));
        Ok(())
    }
}
