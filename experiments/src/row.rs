//! One run as named cells.

use outcore_storage::Bytes;
use serde_json::Value;

/// The parameters and measurements of one run: a line of `results.csv`.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Row(Vec<(String, Value)>);

/// Whether a column holds a size in bytes.
pub(crate) fn is_size(column: &str) -> bool {
    matches!(column, "memory" | "page_size" | "peak_memory")
}

impl Row {
    /// Whether the run came to its end, and so has measurements.
    pub fn is_ok(&self) -> bool {
        self.text("status") == "ok"
    }

    /// Its columns, in order.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(column, _)| column.as_str())
    }

    /// A cell, if the run has one in this column.
    pub fn get(&self, column: &str) -> Option<&Value> {
        self.0.iter().find(|(name, _)| name == column).map(|(_, value)| value)
    }

    /// A cell that is a number, or text that spells one.
    pub fn number(&self, column: &str) -> Option<f64> {
        let value = self.get(column)?;
        value.as_f64().or_else(|| value.as_str()?.parse().ok())
    }

    /// A cell as text, which is empty if there is none.
    pub fn text(&self, column: &str) -> String {
        self.get(column).map(spelled).unwrap_or_default()
    }

    /// A cell that is a whole number, or else 0.
    pub(crate) fn whole(&self, column: &str) -> u64 {
        self.get(column).and_then(Value::as_u64).unwrap_or_default()
    }

    /// A cell for people: a size has its unit.
    pub(crate) fn shown(&self, column: &str) -> String {
        match self.number(column) {
            Some(bytes) if is_size(column) => Bytes(bytes as usize).to_string(),
            _ => self.text(column),
        }
    }

    pub(crate) fn set(&mut self, column: impl Into<String>, value: impl Into<Value>) {
        let (column, value) = (column.into(), value.into());
        match self.0.iter_mut().find(|(name, _)| *name == column) {
            Some(cell) => cell.1 = value,
            None => self.0.push((column, value)),
        }
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        other.0.iter().for_each(|(column, value)| self.set(column, value.clone()));
    }
}

pub(crate) fn spelled(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// The items that share a key, in the order in which the keys first appear.
pub(crate) fn grouped<T, K: Clone + Eq + std::hash::Hash>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let (mut groups, mut places) = (Vec::new(), std::collections::HashMap::new());
    for item in items {
        let place = *places.entry(key(&item)).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(item);
    }
    groups
}
