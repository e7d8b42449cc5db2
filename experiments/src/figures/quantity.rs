//! What an axis shows: a column, or the quotient of two.

use outcore_theory::suggest;

use crate::Row;

fn split(quantity: &str) -> Option<[&str; 2]> {
    quantity.split_once('/').map(|(above, below)| [above.trim(), below.trim()])
}

/// There is none if the row lacks a number, or the divisor is 0.
pub(super) fn value(row: &Row, quantity: &str) -> Option<f64> {
    row.number(quantity).or_else(|| {
        let [above, below] = split(quantity)?;
        Some(row.number(above)? / row.number(below)?).filter(|quotient| quotient.is_finite())
    })
}

/// A warning, if no row has a value of `quantity`.
pub(crate) fn why_empty(quantity: &str, rows: &[Row], columns: &[String]) -> Option<String> {
    let is_empty = |quantity: &&str| rows.iter().all(|row| value(row, quantity).is_none());
    if !is_empty(&quantity) {
        return None;
    }
    let missing = split(quantity).map_or(Some(quantity), |both| both.into_iter().find(is_empty));
    Some(match missing {
        Some(column) => {
            let help = suggest(column, columns.iter().map(String::as_str));
            format!("no run has a number `{column}` to plot; {help}")
        }
        None => format!(
            "`{quantity}` cannot be plotted: no run has both numbers and a divisor other than 0"
        ),
    })
}

/// Its name for people.
pub(super) fn name(quantity: &str) -> String {
    fn of_column(column: &str) -> &str {
        match column {
            "io" => "I/Os",
            "cpu_seconds" => "CPU time in seconds",
            "modelled_seconds" => "modelled time in seconds",
            _ => column.trim_start_matches("details.").trim_start_matches("set."),
        }
    }
    split(quantity)
        .map_or_else(|| of_column(quantity).into(), |both| both.map(of_column).join(" ÷ "))
}
