//! What `reproduce` writes: `claims.json`, `report.html`, and a folder for each paper.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use outcore_papers::PAPERS;

use super::Outcome;
use super::finding::{Finding, Verdict};
use crate::destination::Destination;
use crate::report::Report;

const HEADER: [&str; 7] =
    ["source", "claim", "published", "measured", "tolerance", "verdict", "spread"];
const QUICK: &str = "This is a quick run. It takes fewer points, and leaves some claims out.";

/// How many claims got each verdict.
pub(crate) fn tally<'a>(outcomes: impl IntoIterator<Item = &'a Outcome>) -> String {
    let findings = Vec::from_iter(outcomes.into_iter().flat_map(|outcome| &outcome.findings));
    let count = |verdict: Verdict| {
        let count = findings.iter().filter(|finding| finding.verdict == verdict).count();
        format!("{count} {}", verdict.name())
    };
    Verdict::ALL.map(count).join(", ")
}

/// The outcomes of one paper must follow each other.
pub(crate) fn write(outcomes: &[Outcome], folder: &Path) -> Result<()> {
    let mut report = Report::new("Published claims beside our measurements");
    let papers = || outcomes.chunk_by(|a, b| a.study.paper == b.study.paper);
    if outcomes.iter().any(|outcome| outcome.study.quick) {
        report.paragraph(QUICK);
    }
    if let Some(text) = about_seeds(outcomes) {
        report.paragraph(text + " On curves, a vertical line joins the least and the most.");
    }
    report.table(&["paper", "claims"], papers().map(|paper| vec![heading(paper), tally(paper)]));
    for paper in papers() {
        let own = folder.join(&paper[0].study.paper);
        fs::create_dir_all(&own).with_context(|| format!("cannot create {}", own.display()))?;
        save(&own.join("claims.md"), &markdown(paper))?;
        report.heading(heading(paper));
        for outcome in paper {
            if let Some(results) = &outcome.results {
                results.write_csv(own.join(format!("{}.csv", outcome.study.name)))?;
            }
            add_section(&mut report, outcome);
        }
    }
    report.write(folder)?;
    let findings = Vec::from_iter(outcomes.iter().flat_map(|outcome| &outcome.findings));
    save(&folder.join("claims.json"), &(serde_json::to_string_pretty(&findings)? + "\n"))
}

fn save(path: &Path, text: &str) -> Result<()> {
    let mut file = Destination::create(Some(path))?;
    file.write_all(text.as_bytes())?;
    file.commit()
}

fn heading(paper: &[Outcome]) -> String {
    let name = &paper[0].study.paper;
    let known = PAPERS.iter().find(|paper| paper.name == name);
    known.map_or_else(|| name.clone(), |paper| format!("{name}: {}", paper.authors))
}

fn about_seeds(outcomes: &[Outcome]) -> Option<String> {
    match outcomes.iter().map(|outcome| &outcome.seeds[..]).find(|seeds| !seeds.is_empty())? {
        [first, .., last] => Some(format!(
            "Each claim on generated data is judged with the seeds {first} to {last}. What is \
             measured is the median of each case."
        )),
        seeds => Some(format!("Generated data has the seed {}.", seeds.first()?)),
    }
}

fn description(Outcome { study, .. }: &Outcome) -> String {
    match study.supplied.as_slice() {
        [] => study.description.clone(),
        names => format!("{} In this run, files replace {}.", study.description, names.join(", ")),
    }
}

/// The rows of an outcome's table, and the notes that their verdicts point to by number.
fn rows_and_notes(outcome: &Outcome) -> (Vec<Vec<String>>, Vec<&str>) {
    let (mut rows, mut notes) = (Vec::new(), Vec::new());
    for finding in &outcome.findings {
        let Finding { source, claim, published, measured, tolerance, spread, note, .. } = finding;
        let mut verdict = finding.verdict.name().to_owned();
        if !note.is_empty() {
            notes.push(note.as_str());
            verdict += &format!(" ({})", notes.len());
        }
        rows.push(
            [source, claim, published, measured, tolerance, &verdict, spread]
                .map(String::clone)
                .into(),
        );
    }
    (rows, notes)
}

fn add_section(report: &mut Report, outcome: &Outcome) {
    let (study, (rows, notes)) = (&outcome.study, rows_and_notes(outcome));
    report.subheading(&study.title);
    report.paragraph(description(outcome));
    report.table(&HEADER, rows);
    for (number, note) in (1..).zip(notes) {
        report.paragraph(format!("({number}) {note}"));
    }
    for (number, figure, caption) in &outcome.figures {
        report.add(&format!("{}-{}-{number}", study.paper, study.name), figure.clone(), caption);
    }
}

fn markdown(paper: &[Outcome]) -> String {
    let mut page = format!("# Claims of {}\n\n", escaped(&heading(paper)));
    page += &format!("Written by `outcore reproduce`: {}.\n", tally(paper));
    if paper[0].study.quick {
        page += &format!("{QUICK}\n");
    }
    if let Some(text) = about_seeds(paper) {
        page += &format!("{text}\n");
    }
    let line = |cells: &[String]| format!("| {} |\n", cells.join(" | "));
    for outcome in paper {
        let (study, (rows, notes)) = (&outcome.study, rows_and_notes(outcome));
        page += &format!("\n## {} ({}.toml)\n\n", escaped(&study.title), escaped(&study.name));
        page += &format!("{}\n\n", escaped(&description(outcome)));
        page += &(line(&HEADER.map(String::from)) + &line(&HEADER.map(|_| "---".into())));
        for row in rows {
            page += &line(&Vec::from_iter(row.iter().map(|cell| escaped(cell))));
        }
        for (number, note) in (1..).zip(notes) {
            page +=
                &format!("{}{number}. {}\n", if number == 1 { "\n" } else { "" }, escaped(note));
        }
    }
    page
}

/// Text that Markdown shows as it is, on one line.
fn escaped(text: &str) -> String {
    let shown = |c: char| match c {
        '\\' | '|' | '<' | '[' | '*' | '&' | '`' => format!("\\{c}"),
        _ if c.is_control() => " ".into(),
        _ => c.into(),
    };
    text.chars().map(shown).collect()
}
