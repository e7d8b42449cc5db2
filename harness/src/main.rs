//! The `outcore` binary.

fn main() -> std::process::ExitCode {
    outcore_harness::command_line(&outcore_algorithms::Registry::default())
}
