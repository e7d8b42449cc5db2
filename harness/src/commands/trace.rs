//! `outcore trace`.

use std::collections::BTreeSet;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::Result;
use outcore_storage::{Bytes, Misses, Replay};

use crate::destination::{Destination, keep_apart, print};
use crate::report::Plot;

const HELP: &str = "\
Example:
  outcore join \"a intersects b\" a.ocx b.ocx --algorithm dfrj --count --trace run.trace
  outcore trace run.trace --frames 16,64,256 --plot misses.svg";
const PLOTTED_SIZES: i32 = 400;

#[derive(clap::Args)]
#[command(after_help = HELP)]
pub(super) struct Args {
    /// A file from `outcore join --trace`
    file: PathBuf,
    /// The pool sizes to show [default: powers of two and the run's own; with --json, all]
    #[arg(long, value_name = "N,…", value_delimiter = ',')]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    frames: Vec<u64>,
    /// Print a list of { "frames", "lru", "optimal" }
    #[arg(long)]
    json: bool,
    /// Also draw both curves there
    #[arg(long, value_name = "X.svg")]
    plot: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        keep_apart(self.plot.as_deref(), &[&self.file])?;
        let replay = Replay::of(&self.file)?;
        if let Some(path) = &self.plot {
            let mut out = Destination::create(Some(path))?;
            out.write_all(plot(&replay).svg()?.as_bytes())?;
            out.commit()?;
        }
        let at = |frames| replay.at(frames);
        match (self.json, self.frames.is_empty()) {
            (true, true) => json((1..=replay.pages).map(at)),
            (true, false) => json(self.frames.into_iter().map(at)),
            (false, true) => print(table(&replay, usual_sizes(&replay))),
            (false, false) => print(table(&replay, self.frames)),
        }
    }
}

fn json(sizes: impl Iterator<Item = Misses>) -> Result<()> {
    let mut out = BufWriter::new(Destination::create(None)?);
    write!(out, "[")?;
    for (at, misses) in sizes.enumerate() {
        write!(out, "{}\n  {}", if at == 0 { "" } else { "," }, serde_json::to_string(&misses)?)?;
    }
    writeln!(out, "\n]")?;
    Ok(out.flush()?)
}

fn usual_sizes(replay: &Replay) -> Vec<u64> {
    let powers = (0..u64::BITS).map(|power| 1 << power).take_while(|size| *size < replay.pages);
    let own = [*replay.own_frames.start(), *replay.own_frames.end(), replay.pages];
    powers.chain(own).filter(|size| *size > 0).collect::<BTreeSet<_>>().into_iter().collect()
}

fn table(replay: &Replay, sizes: Vec<u64>) -> String {
    let Replay { requests, pages, own_misses, own_frames, own_ios, .. } = replay;
    if *requests == 0 {
        return format!("no requests: all {own_ios} I/Os of the run bypassed the pool\n");
    }
    let own = match (own_frames.start(), own_frames.end()) {
        (least, most) if least == most => least.to_string(),
        (least, most) => format!("{least} to {most}"),
    };
    let mut text = format!(
        "{requests} requests for {pages} pages of {}\n\
         the run: {own_misses} misses in {own} frames, and {own_ios} I/Os in all\n\n\
         {:>10} {:>12} {:>12}\n",
        Bytes(replay.page_size as usize),
        "frames",
        "lru",
        "optimal"
    );
    for Misses { frames, lru, optimal, .. } in sizes.into_iter().map(|frames| replay.at(frames)) {
        text += &format!("{frames:>10} {lru:>12} {optimal:>12}\n");
    }
    text
}

fn plot(replay: &Replay) -> Plot {
    let pages = replay.pages as f64;
    let size = |step: i32| pages.powf(f64::from(step) / f64::from(PLOTTED_SIZES)).round() as u64;
    let sizes: BTreeSet<_> = (0..=PLOTTED_SIZES).map(size).collect();
    let curve = |of: fn(Misses) -> u64| {
        sizes.iter().map(move |&frames| (frames as f64, of(replay.at(frames)) as f64))
    };
    Plot::new("Misses against the size of the pool", "frames", "misses")
        .log_x(true)
        .log_y(true)
        .series("LRU", curve(|misses| misses.lru))
        .series("optimal", curve(|misses| misses.optimal))
        .reference("each page once", [(1.0, pages), (pages, pages)])
        .series("the run", [(*replay.own_frames.end() as f64, replay.own_misses as f64)])
}
