//! The `outcore` command line.
//!
//! A program that adds its own algorithms to a [`Registry`] gets every command for them from
//! [`command_line`].

mod commands;
mod console;
mod destination;
mod failure;
mod machine_args;
mod read_args;
mod reproduce;

use std::process::ExitCode;

use clap::Parser;
use outcore_algorithms::Registry;
#[doc(inline)]
pub use outcore_experiments::{generate, report};

/// Experiments, as in `outcore::experiments`.
pub mod experiment {
    #[doc(inline)]
    pub use outcore_experiments::{Experiment, Results, Row, Spec};
}

/// Runs the command in this process's arguments. The status is 0 for success, 2 for a wrong call
/// or query, and 1 for any other failure.
pub fn command_line(registry: &Registry) -> ExitCode {
    // Without a handler, a file size limit would kill the process instead of failing the write.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    match commands::CommandLine::parse().run(registry) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => failure::report(&error),
    }
}
