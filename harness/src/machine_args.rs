//! The flags that describe a machine.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use outcore_storage::{Bytes, DeviceKind, Machine, MachineBuilder, Policy, Result};

use crate::console::warn;

/// A parser for a flag that takes the name of one of `all`.
pub(crate) fn one_of<T: Copy + Send + Sync + 'static>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().map(|&each| name(each))).try_map(move |text| {
        all.iter().copied().find(|&each| name(each) == text).ok_or("no such value")
    })
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Machine")]
pub(crate) struct MachineArgs {
    /// M, in bytes or with KiB, MiB or GiB
    #[arg(long, value_name = "SIZE", default_value = "256MiB")]
    pub(crate) memory: Bytes,
    /// b, from 256 bytes to 1MiB [default: 4KiB, or that of the index files given]
    #[arg(long, value_name = "SIZE")]
    pub(crate) page_size: Option<Bytes>,
    /// How pages reach the disk; the counts are the same on all
    #[arg(long, default_value = "mmap", value_parser = one_of(DeviceKind::ALL, DeviceKind::name))]
    device: DeviceKind,
    /// The buffer pool's page replacement
    #[arg(long, default_value = "lru", value_parser = one_of(Policy::ALL, Policy::name))]
    policy: Policy,
    /// Where scratch pages go [default: the system's temporary folder]
    #[arg(long, value_name = "DIR")]
    pub(crate) temp_dir: Option<PathBuf>,
}

impl MachineArgs {
    /// `implied` is the page size of the index files to be read, if there are any.
    pub(crate) fn build(&self, implied: Option<usize>) -> Result<Machine> {
        let machine = self.builder(implied).build()?;
        if self.device == DeviceKind::Direct && !machine.bypasses_cache() {
            warn(format_args!(
                "--device direct cannot bypass the system's cache here, and works as --device file; \
                 it needs Linux, a --temp-dir on a disk whose file system has direct I/O, and a \
                 page size (now {}) that is a multiple of the disk's sector size",
                Bytes(machine.page_size())
            ));
        }
        Ok(machine)
    }

    fn builder(&self, implied: Option<usize>) -> MachineBuilder {
        let builder =
            Machine::builder().memory(self.memory.0).device(self.device).policy(self.policy);
        let page_size = self.page_size.map(|size| size.0).or(implied);
        let builder = page_size.into_iter().fold(builder, MachineBuilder::page_size);
        self.temp_dir.iter().fold(builder, MachineBuilder::temp_dir)
    }
}
