//! What a claim measures: a column, or a sum of products such as `2 * count * log2(count) + io`.

use super::selection::Columns;

/// The value of `formula` for a run, or else the first column that the run has no number in.
pub(super) fn evaluate<'f>(formula: &'f str, run: &dyn Columns) -> Result<f64, &'f str> {
    // A relation's name, and so a column's, may itself hold an operator.
    if let Some(number) = run.number(formula) {
        return Ok(number);
    }
    let product = |term: &'f str| -> Result<f64, &'f str> {
        term.split('*').map(|text| factor(text.trim(), run)).product()
    };
    formula.split('+').map(product).sum()
}

fn factor<'f>(text: &'f str, run: &dyn Columns) -> Result<f64, &'f str> {
    match text.strip_prefix("log2(").and_then(|rest| rest.strip_suffix(')')) {
        Some(column) => run.number(column).map(f64::log2).ok_or(column),
        None => run.number(text).or_else(|| text.parse().ok()).ok_or(text),
    }
}

/// What a formula is called in prose and on an axis.
pub(super) fn name(formula: &str) -> String {
    let factor = |text: &str| match text.trim().strip_prefix("log2(") {
        Some(rest) => format!("log₂({})", column_name(rest.trim_end_matches(')'))),
        None if text.trim().parse::<f64>().is_ok() => text.trim().into(),
        None => column_name(text.trim()),
    };
    let product = |term: &str| Vec::from_iter(term.split('*').map(factor)).join("·");
    let sum = Vec::from_iter(formula.split('+').map(product)).join(" + ");
    if formula.contains(['+', '*']) { format!("({sum})") } else { sum }
}

fn column_name(column: &str) -> String {
    match column {
        "io" => "I/Os".into(),
        "count" => "N".into(),
        "frames" => "M in pages".into(),
        "disk_levels" => "log_B(N/M)".into(),
        "cpu_seconds" => "CPU seconds".into(),
        _ => match column.rsplit_once('.') {
            Some((start, phase)) if start.starts_with("phase") => format!("{phase} I/Os"),
            Some((start, phase)) if start.starts_with("seconds") => format!("{phase} seconds"),
            Some((_, name)) => name.replace('_', " ").replace("ios", "I/Os"),
            None => column.replace('_', " "),
        },
    }
}
