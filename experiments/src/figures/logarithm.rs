//! Telling when a figure says nothing about the logarithm in a bound.
//!
//! A bound takes max(1, …) of its logarithm. If that is 1 at every point, the I/Os can follow the
//! bound exactly and yet the logarithm has not been tested.

use crate::Row;
use crate::report::{Report, Script, Text};
use crate::row::grouped;

/// log_base(argument).
struct Logarithm {
    base: String,
    argument: String,
}

impl Logarithm {
    /// Those of a formula, a squared one as well.
    fn all_in(formula: &str) -> Vec<Self> {
        let spans = Text::formula(formula).spans;
        let found = spans.array_windows().filter_map(|[name, base, rest]| {
            let is_logarithm = name.text.trim_end_matches('²').ends_with("log");
            let (argument, _) = rest.text.strip_prefix('(')?.split_once(')')?;
            (is_logarithm && base.script == Script::Sub)
                .then(|| Self { base: base.text.clone(), argument: argument.into() })
        });
        found.collect()
    }

    /// Not so if it has a symbol whose value is not known.
    fn is_at_most_one(&self, row: &Row) -> bool {
        let both = evaluate(&self.argument, row).zip(evaluate(&self.base, row));
        both.is_some_and(|(argument, base)| argument <= base)
    }

    fn text(&self) -> Text {
        Text::plain("log")
            + Text::in_script(&self.base, Script::Sub)
            + Text::plain(format!("({})", self.argument))
    }
}

/// The value in one run of a number, of N, M or B, or of a quotient of those.
fn evaluate(term: &str, row: &Row) -> Option<f64> {
    match term.trim() {
        // The pages of all inputs together, where N alone is the largest input.
        "N/B" => row.number("input_pages"),
        "N" => row.number("input_rows"),
        "B" => row.number("records_per_page"),
        "M" => Some(row.number("frames")? * row.number("records_per_page")?),
        other => match other.rsplit_once('/') {
            Some((above, below)) => Some(evaluate(above, row)? / evaluate(below, row)?),
            None => other.parse().ok(),
        },
    }
}

/// Adds a paragraph for each logarithm that is hidden in all of an algorithm's `rows`.
pub(super) fn add_notes(report: &mut Report, rows: &[&Row]) {
    let mut hidden = Vec::new();
    let of_run = |row: &&&Row| (row.text("label"), row.text("bound_formula"));
    for ((label, formula), rows) in grouped(rows, of_run) {
        let mut logarithms = Logarithm::all_in(&formula);
        logarithms.retain(|logarithm| rows.iter().all(|row| logarithm.is_at_most_one(row)));
        hidden.extend(logarithms.iter().map(|logarithm| (logarithm.text(), label.clone())));
    }
    for (_, cases) in grouped(hidden, |(logarithm, _)| logarithm.flat()) {
        let labels = grouped(&cases, |(_, label)| label.as_str());
        let labels: Vec<_> = labels.into_iter().map(|(label, _)| label).collect();
        let note = Text::plain("Throughout these runs ")
            + cases[0].0.clone()
            + Text::plain(format!(
                " is at most 1, so max(1, …) hides the logarithm in the bound of {}. \
                 To test it, raise N, or lower M or the page size.",
                labels.join(", ")
            ));
        report.paragraph_with_formulae(&note);
    }
}
