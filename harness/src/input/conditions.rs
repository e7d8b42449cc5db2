//! Testing rows against a query's conditions on attributes.

use outcore_formats::Value;
use outcore_theory::{Comparison, Filter, Literal};

/// Conditions, each with the position of its column among a row's values.
pub(super) struct Conditions(Vec<(usize, Comparison, Value)>);

impl Conditions {
    pub(super) fn new<'a>(filters: impl IntoIterator<Item = (usize, &'a Filter)>) -> Self {
        let condition = |(column, filter): (usize, &Filter)| {
            let literal = match filter.literal.clone() {
                Literal::Number(number) => Value::Numeral(number),
                Literal::Text(text) => Value::Text(text),
            };
            (column, filter.comparison, literal)
        };
        Self(filters.into_iter().map(condition).collect())
    }

    /// As in SQL, a null passes no comparison. Nor does text that is compared with a number.
    pub(super) fn pass(&self, values: &[Value]) -> bool {
        self.0.iter().all(|(column, comparison, literal)| {
            let order = values.get(*column).and_then(|value| value.compare(literal));
            order.is_some_and(|order| comparison.passes(order))
        })
    }
}
