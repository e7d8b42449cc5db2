//! Testing rows against a query's conditions on attributes.

use outcore_formats::Value;
use outcore_theory::{Filter, Literal};

/// Conditions, and the rows that failed them only by having text where a number is compared.
pub(super) struct Conditions<'a> {
    /// Each with the position of its column among a row's values, and its literal.
    tests: Vec<(usize, &'a Filter, Value)>,
    unclear: u64,
    /// The column and the start of the text.
    first_unclear: Option<(&'a str, String)>,
}

impl<'a> Conditions<'a> {
    pub(super) fn new(filters: impl IntoIterator<Item = (usize, &'a Filter)>) -> Self {
        let test = |(column, filter): (usize, &'a Filter)| {
            let literal = match filter.literal.clone() {
                Literal::Number(number) => Value::Numeral(number),
                Literal::Text(text) => Value::Text(text),
            };
            (column, filter, literal)
        };
        Self { tests: filters.into_iter().map(test).collect(), unclear: 0, first_unclear: None }
    }

    /// As in SQL, a null passes no comparison. Nor does text that is compared with a number.
    pub(super) fn pass(&mut self, values: &[Value]) -> bool {
        let mut unclear = None;
        for &(column, filter, ref literal) in &self.tests {
            let Some(value) = values.get(column) else { return false };
            match (value.compare(literal), value) {
                (Some(order), _) if filter.comparison.passes(order) => {}
                (None, Value::Text(text)) if !text.trim().is_empty() => {
                    unclear = Some((filter.column.as_str(), text));
                }
                _ => return false,
            }
        }
        let Some((column, text)) = unclear else { return true };
        self.unclear += 1;
        self.first_unclear.get_or_insert_with(|| (column, text.chars().take(40).collect()));
        false
    }

    /// Text such as `1,200` or `$5` may be meant as a number, so it is not left out in silence.
    pub(super) fn warning(&self, file: &str) -> Option<String> {
        let (column, text) = self.first_unclear.as_ref()?;
        let rows = if self.unclear == 1 { "row" } else { "rows" };
        Some(format!(
            "{file}: left out {} {rows} with text where a number is compared; the first has \
             {text:?} in column {column:?}",
            self.unclear
        ))
    }
}
