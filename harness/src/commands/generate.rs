//! `outcore generate`.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use outcore_formats::{Column, ColumnType, WriteOptions, Writer};

use crate::console::Console;
use crate::destination::Destination;
use crate::failure::wrong_call;
use crate::generate::{Kind, rects};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  outcore generate squares --count 100000 --density 0.5 --seed 1 -o u1.csv"
)]
pub(super) struct Args {
    /// The layout, in and around the unit square
    kind: Kind,
    /// The number of rectangles
    #[arg(long, value_name = "N")]
    count: u64,
    /// The sum of their areas
    #[arg(long, value_name = "D", default_value_t = 0.5, allow_negative_numbers = true)]
    density: f64,
    /// The same seed gives the same file
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Write .csv, .parquet or .jsonl there, instead of CSV to standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    console: Console,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let Self { kind, count, density, seed, output, console } = self;
        if !(0.0..f64::INFINITY).contains(&density) {
            return Err(wrong_call(format!(
                "the density {density} must be finite and not negative"
            )));
        }
        let options = WriteOptions::default().format(Destination::format(output.as_deref())?);
        let columns =
            ["xmin", "ymin", "xmax", "ymax"].map(|name| Column::new(name, ColumnType::Float));
        let mut writer = Writer::new(Destination::create(output.as_deref())?, &columns, &options)?;
        let done = Arc::new(AtomicU64::new(0));
        let watched = done.clone();
        let progress = move || (watched.load(Relaxed), Some(count));
        let _bar = output.is_some().then(|| console.bar("generating", progress));
        for (row, rect) in (1..).zip(rects(kind, count, density, seed)) {
            writer.write_floats(&[rect.xmin, rect.ymin, rect.xmax, rect.ymax])?;
            done.store(row, Relaxed);
        }
        writer.finish()?.commit()
    }
}
