//! The rows of an experiment: checking them, and writing them out.

use std::path::Path;

use anyhow::{Result, bail};
use serde_json::Value;

use crate::figures::{Figures, setting, why_empty};
use crate::output::save;
use crate::plan::Setting;
use crate::report::{Captioned, Report, rounded};
use crate::row::{grouped, spelled};
use crate::{Row, Spec};

const MOST_PROBLEMS: usize = 10;
const MOST_TABLE_ROWS: usize = 1000;

/// What an experiment measured: a row for each run, in the order of the grid.
#[derive(Clone, Debug)]
pub struct Results {
    spec: Spec,
    rows: Vec<Row>,
    /// The columns of the parameters, and then those of the measurements.
    columns: Vec<String>,
    problems: Vec<String>,
    pub(crate) resumed: usize,
    pub(crate) pictures: Vec<Captioned>,
}

impl Results {
    pub(crate) fn new<'a>(
        spec: &Spec,
        settings: &[Setting],
        measured: impl Iterator<Item = &'a Row>,
    ) -> Self {
        let mut rows = Vec::new();
        for (setting, measured) in settings.iter().zip(measured) {
            let mut row = setting.parameters.clone();
            row.extend(measured);
            if let (Some(cpu), Some(io)) = (row.number("cpu_seconds"), row.number("total_io")) {
                row.set("page_cost_ms", spec.page_cost_ms);
                row.set("modelled_seconds", cpu + io * spec.page_cost_ms / 1000.0);
            }
            rows.push(row);
        }
        let mut problems = compare(spec, settings, &mut rows);
        let failed = rows.iter().filter(|row| row.text("status") == "failed");
        problems.extend(failed.map(|row| format!("{}: {}", name(spec, row), row.text("message"))));

        let all =
            settings.iter().map(|setting| &setting.parameters).chain(&rows).flat_map(Row::columns);
        let mut seen = std::collections::HashSet::new();
        let columns = all.filter(|column| seen.insert(*column)).map(String::from).collect();
        Self { spec: spec.clone(), rows, columns, problems, resumed: 0, pictures: Vec::new() }
    }

    /// The runs.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// Fails if a run failed, or two runs of one query or problem on the same data have different
    /// results. A refusal is no failure.
    pub fn check(&self) -> Result<()> {
        match self.problems.len() {
            0 => Ok(()),
            1..=MOST_PROBLEMS => bail!(self.problems.join("\n")),
            all => {
                let first = self.problems[..MOST_PROBLEMS].join("\n");
                bail!("{first}\nand {} more", all - MOST_PROBLEMS)
            }
        }
    }

    /// Lines on what deserves a look: refusals, runs above their guarantee, and empty plots.
    pub fn warnings(&self) -> Vec<String> {
        let refused = self.rows.iter().filter(|row| row.text("status") == "refused");
        let mut lines = Vec::new();
        for (label, rows) in grouped(refused, |row| row.text("label")) {
            let (runs, cause) = (runs(rows.len()), rows[0].text("message"));
            lines.push(format!("{label} refused {runs}; the first says: {cause}"));
        }
        let above = self.rows.iter().filter(|row| row.number("io") > row.number("bound_at_most"));
        for (_, rows) in grouped(above, |row| row.text("label")) {
            let [io, most] = ["io", "bound_at_most"].map(|column| rows[0].text(column));
            let (name, runs) = (name(&self.spec, rows[0]), runs(rows.len()));
            lines.push(format!("{name} took {io} I/Os, but guarantees {most}; {runs} like that"));
        }
        let cached = self.rows.iter().filter(|row| row.text("cache_bypassed") == "false").count();
        if cached > 0 {
            let runs = runs(cached);
            lines
                .push(format!("the device `direct` could not bypass the system's cache in {runs}"));
        }
        let plotted = self.spec.plots.iter().flat_map(|plot| [&plot.x].into_iter().chain(&plot.y));
        lines.extend(plotted.filter_map(|quantity| why_empty(quantity, &self.rows, &self.columns)));
        lines
    }

    /// How many runs there were, and how they ended.
    pub fn summary(&self) -> String {
        let ends = grouped(&self.rows, |row| row.text("status"));
        let ends: Vec<_> = ends.iter().map(|(end, rows)| format!("{} {end}", rows.len())).collect();
        let mut text = format!("{}: {}", runs(self.rows.len()), ends.join(", "));
        if self.resumed > 0 {
            text += &format!("; {} kept from before", self.resumed);
        }
        text
    }

    /// Writes the rows as CSV, whole or not at all.
    pub fn write_csv(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(self.columns.iter().cloned().map(inert))?;
        for row in &self.rows {
            writer.write_record(self.columns.iter().map(|column| match row.get(column) {
                Some(Value::Number(number)) => number.to_string(),
                other => inert(other.map(spelled).unwrap_or_default()),
            }))?;
        }
        save(path.as_ref(), &writer.into_inner()?)
    }

    /// Adds the outcome, the plots, a table of the runs and the spec to a report.
    pub fn add_to(&self, report: &mut Report) -> Result<()> {
        if !self.spec.description.is_empty() {
            report.paragraph(&self.spec.description);
        }
        let verdict = match self.check() {
            Ok(()) if self.rows.iter().all(|row| row.get("agrees").is_none()) => {
                "No two runs answer the same question, so no results were compared.".into()
            }
            Ok(()) => "Runs that answer the same question all have the same results.".into(),
            Err(problems) => format!("Do not rely on these figures: {problems}."),
        };
        report.paragraph(format!("{}. {verdict}", self.summary()));
        for warning in self.warnings() {
            report.paragraph(format!("Warning: {warning}."));
        }
        Figures::new(&self.spec, &self.rows).add_to(report)?;
        if !self.pictures.is_empty() {
            report.subheading("Data");
        }
        report.add_row(self.pictures.iter().cloned());
        self.add_table(report);
        report.subheading("Spec").listing(&self.spec.text);
        Ok(())
    }

    fn add_table(&self, report: &mut Report) {
        let mut header = self.spec.varied();
        header.push("label");
        header.extend(self.columns.iter().any(|column| column == "results").then_some("results"));
        header.extend(["io", "reads", "writes", "bound"]);
        header.extend(["seconds", "cpu_seconds", "modelled_seconds"]);
        header.extend(self.rows.iter().any(|row| !row.is_ok()).then_some("message"));
        let cell = |row: &Row, column: &str| match row.number(column) {
            Some(seconds) if column.ends_with("seconds") => rounded(seconds),
            _ => row.shown(column),
        };
        let line = |row| header.iter().map(|column| cell(row, column)).collect();
        report.subheading("Runs").table(&header, self.rows.iter().take(MOST_TABLE_ROWS).map(line));
        if self.rows.len() > MOST_TABLE_ROWS {
            report.paragraph(format!("These are the first {MOST_TABLE_ROWS}; the CSV has all."));
        }
    }
}

/// Text that no spreadsheet takes for a formula.
fn inert(text: String) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text }
}

fn runs(count: usize) -> String {
    format!("{count} {}", if count == 1 { "run" } else { "runs" })
}

fn name(spec: &Spec, row: &Row) -> String {
    match setting(row, &spec.varied()).as_str() {
        "" => row.text("label"),
        setting => format!("{} ({setting})", row.text("label")),
    }
}

fn answer(row: &Row) -> String {
    let results = row.get("results").map(|count| format!("{} results", spelled(count)));
    let checksum = row.get("checksum").map(|sum| format!("checksum {}", spelled(sum)));
    Vec::from_iter(results.into_iter().chain(checksum)).join(" with ")
}

/// Sets `agrees` in each finished row that has another to compare with, and describes the disagreements.
fn compare(spec: &Spec, settings: &[Setting], rows: &mut [Row]) -> Vec<String> {
    let mut problems = Vec::new();
    let has_answer = |row: &Row| row.get("results").or(row.get("checksum")).is_some();
    let finished = (0..rows.len()).filter(|&at| has_answer(&rows[at]));
    for (_, group) in grouped(finished, |&at| &settings[at].question) {
        if group.len() == 1 {
            continue;
        }
        let answers = grouped(&group, |&&at| answer(&rows[at]));
        if answers.len() > 1 {
            let sides = answers.iter().map(|(answer, by)| (name(spec, &rows[*by[0]]), answer));
            let sides: Vec<_> = sides.map(|(who, answer)| format!("{who} has {answer}")).collect();
            problems.push(format!("the results differ: {}", sides.join(", but ")));
        }
        group.iter().for_each(|&at| rows[at].set("agrees", answers.len() == 1));
    }
    problems
}
