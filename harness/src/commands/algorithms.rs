//! `outcore algorithms`.

use std::fmt::Write;

use anyhow::Result;
use outcore_algorithms::Registry;

use crate::destination::print;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let all: Vec<_> = registry.algorithms().map(|algorithm| algorithm.about()).collect();
        if self.json {
            return print(serde_json::to_string_pretty(&all)? + "\n");
        }
        let mut text = String::new();
        for about in all {
            writeln!(text, "{}: {}", about.name, about.summary)?;
            for (label, value) in [("source", about.source), ("bound", about.bound)] {
                if !value.is_empty() {
                    writeln!(text, "    {label}: {value}")?;
                }
            }
            for option in about.options {
                let values = if option.open { "…".into() } else { option.values.join("|") };
                writeln!(text, "    --set {}={values}: {}", option.key, option.help)?;
            }
        }
        print(text)
    }
}
