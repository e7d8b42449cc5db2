//! `outcore index`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use outcore_algorithms::index::file::IndexFile;
use outcore_algorithms::index::rtree::{Build, MaxInfo, TreeOptions};
use outcore_engine::{Input, Loader, Needs};
use serde_json::json;

use crate::console::Console;
use crate::destination::{Destination, keep_apart};
use crate::failure::wrong_call;
use crate::machine_args::{MachineArgs, one_of};
use crate::read_args::ReadArgs;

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
    /// Write the I/O and time of each phase there, as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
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
        let input = read.only_input(&self.file, self.machine.temp_dir.as_deref())?;
        let outputs = [Some(output.as_path()), self.stats.as_deref()];
        keep_apart(outputs.into_iter().flatten(), &[input.path()])?;
        require_replaceable(output)?;
        let stats = outputs[1].map(|path| Destination::create(Some(path))).transpose()?;
        let machine = self.machine.build(input.page_size()?)?;
        machine.require_pages(16, "building an index")?;
        let observer = console.observer(None);
        let relation =
            Loader::new(&machine, &observer).load(&input, &Needs::everything())?.relation;
        drop(observer);

        let counter = console.counter("indexing", &machine);
        let options = TreeOptions::default().build(self.build).max_info(self.max_info);
        IndexFile::build(output, &relation, &options)?;
        drop(counter);

        if let Some(mut stats) = stats {
            let run = json!({
                "page_size": machine.page_size(),
                "memory": machine.memory(),
                "peak_memory": machine.peak_memory(),
                "io": machine.io(),
                "phases": machine.phases(),
            });
            writeln!(stats, "{run:#}")?;
            stats.commit()?;
        }
        let (name, rectangles, io) = (output.display(), relation.len(), machine.io());
        console.tell(format_args!("{name}: {rectangles} rectangles, {io}"));
        Ok(())
    }
}

/// Fails before any work is done if `output` cannot be written, or holds other data than an index,
/// as a sidecar of the input or a mistyped name would.
fn require_replaceable(output: &Path) -> Result<()> {
    let has_data = output.metadata().is_ok_and(|file| file.is_file() && file.len() > 0);
    if has_data && !Input::from(output).is_index() {
        let name = output.display();
        return Err(wrong_call(format!(
            "{name} is not an index file, and writing would destroy it"
        )));
    }
    Destination::create(Some(output)).map(drop)
}
