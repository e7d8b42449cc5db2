//! Experiments from the library. Those of the command line are tested with the binary.

mod figures;
mod joins;
mod own_workloads;
mod workloads;

use outcore_experiments::Results;

fn column(results: &Results, name: &str) -> Vec<String> {
    results.rows().iter().map(|row| row.text(name)).collect()
}
