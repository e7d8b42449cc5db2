//! `outcore reproduce`.

use std::collections::BTreeSet;
use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::thread::available_parallelism;

use anyhow::{Context, Result};
use outcore_algorithms::Registry;
use outcore_papers::PAPERS;

use crate::console::Console;
use crate::destination::keep_apart;
use crate::experiment::Spec;
use crate::failure::wrong_call;
use crate::reproduce::{Settings, Study, tally, write, write_segments};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  outcore reproduce --quick -o claims\n  \
                        outcore reproduce breadth-first-join --data t1=streets.shp --data t2=rivers.shp -o claims")]
pub(super) struct Args {
    /// direction-joins, breadth-first-join, slot-index-join, clique-joins, indirect-predicates, or
    /// a .toml spec with claims of your own; default all five
    #[arg(value_name = "PAPER")]
    papers: Vec<String>,
    /// Take fewer points, for seconds in place of minutes
    #[arg(long)]
    quick: bool,
    /// The first seed of the generated data
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u32,
    /// How many seeds each claim is judged with, from that one on
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=1000))]
    seeds: u32,
    /// Also judge the claims about CPU time, whose measurements vary from run to run
    #[arg(long)]
    timed: bool,
    /// Use an original file in place of the generated stand-in of this name; repeatable
    #[arg(long, value_name = "NAME=FILE", value_parser = named_file)]
    data: Vec<(String, PathBuf)>,
    /// Cut the lines and rings of the --data files into segments, each with a rectangle of its own
    #[arg(long, requires = "data")]
    segments: bool,
    /// How many runs go at once, which changes no count; default all cores
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// The folder for claims.json, report.html, the plots and each experiment's results
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    console: Console,
}

fn named_file(argument: &str) -> Result<(String, PathBuf), &'static str> {
    let (name, path) = argument.split_once('=').ok_or("write NAME=FILE")?;
    Ok((name.into(), path.into()))
}

impl Args {
    pub(super) fn run(self, registry: &Registry) -> Result<()> {
        let Self {
            mut papers,
            quick,
            seed,
            seeds,
            timed,
            mut data,
            segments,
            jobs,
            output,
            console,
        } = self;
        if papers.is_empty() {
            papers = PAPERS.iter().map(|paper| paper.name.into()).collect();
        }
        let (mut studies, mut names) = (Vec::new(), BTreeSet::new());
        for paper in &papers {
            let name = Path::new(paper).file_stem().and_then(|stem| stem.to_str()).unwrap_or(paper);
            studies.extend(read(paper, name, quick)?);
            if !names.insert(name) {
                return Err(wrong_call(format!("`{name}` is given twice")));
            }
        }
        check_files(&data, &studies)?;
        fs::create_dir_all(&output)
            .with_context(|| format!("cannot create {}", output.display()))?;
        if segments {
            cut_into_segments(&mut data, &output)?;
        }

        let settings = Settings {
            seeds: (u64::from(seed)..).take(seeds as usize).collect(),
            timed,
            jobs: jobs.or(available_parallelism().ok()).map_or(1, usize::from),
            console,
        };
        let run = |study: Study| study.with_files(&data).run(registry, &settings);
        let outcomes = studies.into_iter().map(run).collect::<Result<Vec<_>>>()?;
        write(&outcomes, &output)?;
        console.tell(format_args!(
            "{}: {}",
            output.join("report.html").display(),
            tally(&outcomes)
        ));
        Ok(())
    }
}

/// The studies of one of the five papers, or of a spec file.
fn read(argument: &str, name: &str, quick: bool) -> Result<Vec<Study>> {
    if let Some(paper) = PAPERS.iter().find(|paper| paper.name == argument) {
        let parse = if quick { Spec::parse_quick } else { Spec::parse };
        let study = |&(spec, text): &(&str, &str)| {
            let study = Study::new([name, spec], text, quick, || parse(text));
            study.with_context(|| format!("{name}/{spec}.toml")).transpose()
        };
        return paper.specs.iter().filter_map(study).collect();
    }
    if !argument.ends_with(".toml") || name.starts_with('.') {
        let names = Vec::from_iter(PAPERS.iter().map(|paper| paper.name)).join(", ");
        return Err(wrong_call(format!("`{argument}` is no paper: give {names} or a .toml file")));
    }
    let text = fs::read_to_string(argument).with_context(|| format!("cannot read {argument}"))?;
    match Study::new([name, name], &text, quick, || Spec::read(argument, quick)) {
        Ok(Some(study)) => Ok(vec![study]),
        Ok(None) => Err(wrong_call(format!("{argument} has no [quick] table"))),
        Err(error) => Err(wrong_call(format!("{argument}: {error:#}"))),
    }
}

/// Replaces each file by one of its segments, which stays in `folder` so that runs can be repeated.
fn cut_into_segments(files: &mut [(String, PathBuf)], folder: &Path) -> Result<()> {
    // An input's name may hold anything, so the files go by number.
    let path = |number| folder.join(format!("segments-{number}.csv"));
    let outputs = Vec::from_iter((1..=files.len()).map(path));
    let inputs = Vec::from_iter(files.iter().map(|(_, file)| file.as_path()));
    keep_apart(outputs.iter().map(PathBuf::as_path), &inputs)?;
    for ((_, file), output) in files.iter_mut().zip(outputs) {
        write_segments(file, &output)?;
        *file = output;
    }
    Ok(())
}

fn check_files(files: &[(String, PathBuf)], studies: &[Study]) -> Result<()> {
    let known = BTreeSet::from_iter(studies.iter().flat_map(Study::inputs).map(String::as_str));
    for (at, (name, _)) in files.iter().enumerate() {
        if !known.contains(name.as_str()) {
            let known = Vec::from_iter(known).join(", ");
            let hint = if known.is_empty() { "they have none" } else { &known };
            return Err(wrong_call(format!("`{name}` is no input of these experiments: {hint}")));
        }
        if files[..at].iter().any(|(earlier, _)| earlier == name) {
            return Err(wrong_call(format!("--data gives `{name}` twice")));
        }
    }
    Ok(())
}
