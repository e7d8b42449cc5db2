//! Testing rows against a query's conditions on attributes.

use outcore_formats::{Value, decode_values};
use outcore_theory::{Filter, Literal};

use crate::Result;

/// The characters of a text that a warning quotes.
const QUOTED: usize = 40;

/// Conditions, and the rows that failed them only by having text where a number is compared.
pub(crate) struct Conditions<'a> {
    /// Each with the position of its column among a row's values, and its literal.
    tests: Vec<(usize, &'a Filter, Value)>,
    values: Vec<Value>,
    unclear: u64,
    /// The row, the column and the start of the text.
    first_unclear: Option<(u64, &'a str, String)>,
}

impl<'a> Conditions<'a> {
    pub(crate) fn new(filters: impl IntoIterator<Item = (usize, &'a Filter)>) -> Self {
        let test = |(column, filter): (usize, &'a Filter)| {
            let literal = match filter.literal.clone() {
                Literal::Number(number) => Value::Numeral(number),
                Literal::Text(text) => Value::Text(text),
            };
            (column, filter, literal)
        };
        let tests = filters.into_iter().map(test).collect();
        Self { tests, values: Vec::new(), unclear: 0, first_unclear: None }
    }

    /// Whether a row with these encoded attributes passes.
    ///
    /// As in SQL, a null passes no comparison. Nor does text that is compared with a number.
    pub(crate) fn pass(&mut self, row: u64, attributes: &[u8]) -> Result<bool> {
        decode_values(attributes, &mut self.values)?;
        let mut unclear = None;
        for &(column, filter, ref literal) in &self.tests {
            let Some(value) = self.values.get(column) else { return Ok(false) };
            match (value.compare(literal), value) {
                (Some(order), _) if filter.comparison.passes(order) => {}
                (None, Value::Text(text)) if !text.trim().is_empty() => {
                    unclear = Some((filter.column.as_str(), text));
                }
                _ => return Ok(false),
            }
        }
        let Some((column, text)) = unclear else { return Ok(true) };
        self.unclear += 1;
        if self.first_unclear.as_ref().is_none_or(|first| row < first.0) {
            self.first_unclear = Some((row, column, text.chars().take(QUOTED).collect()));
        }
        Ok(false)
    }

    /// What two threads found, as if one had seen all their rows.
    pub(crate) fn merged(mut self, other: Self) -> Self {
        self.unclear += other.unclear;
        self.first_unclear = self.first_unclear.into_iter().chain(other.first_unclear).min();
        self
    }

    /// Text such as `1,200` or `$5` may be meant as a number, so it is not left out in silence.
    pub(crate) fn warning(&self, file: &str) -> Option<String> {
        let (_, column, text) = self.first_unclear.as_ref()?;
        let rows = if self.unclear == 1 { "row" } else { "rows" };
        Some(format!(
            "{file}: left out {} {rows} with text where a number is compared; the first has \
             {text:?} in column {column:?}",
            self.unclear
        ))
    }
}
