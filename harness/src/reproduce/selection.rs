//! Choosing runs by the values in their columns.

use std::fmt;

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::experiment::Row;

/// One run, as a row of named values.
pub(super) trait Columns {
    fn get(&self, column: &str) -> Option<&Value>;

    /// Options of algorithms are text, and count as numbers if they read as such.
    fn number(&self, column: &str) -> Option<f64> {
        self.get(column).and_then(number)
    }

    fn text(&self, column: &str) -> String {
        self.get(column).map(text).unwrap_or_default()
    }

    fn ran(&self) -> bool {
        self.get("status").is_none_or(|status| status == "ok")
    }
}

impl Columns for Row {
    fn get(&self, column: &str) -> Option<&Value> {
        Row::get(self, column)
    }
}

impl Columns for Map<String, Value> {
    fn get(&self, column: &str) -> Option<&Value> {
        Map::get(self, column)
    }
}

fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}

fn text(value: &Value) -> String {
    match (value.as_str(), value.as_f64()) {
        (Some(text), _) => text.into(),
        (_, Some(number)) => number.to_string(),
        _ => value.to_string(),
    }
}

#[derive(Debug, Deserialize)]
#[serde(untagged, deny_unknown_fields)]
enum Test {
    Prefix {
        starts: Vec<String>,
    },
    Range {
        from: Option<f64>,
        to: Option<f64>,
    },
    #[serde(skip)]
    OneOf(Vec<Value>),
}

impl Test {
    fn passes(&self, value: &Value) -> bool {
        match self {
            Self::Prefix { starts } => starts.iter().any(|start| text(value).starts_with(start)),
            Self::Range { from, to } => number(value).is_some_and(|number| {
                from.is_none_or(|from| from <= number) && to.is_none_or(|to| number <= to)
            }),
            Self::OneOf(values) => values.iter().any(|wanted| text(wanted) == text(value)),
        }
    }
}

/// Tests of columns, all of which a run must pass.
#[derive(Debug, Default, Deserialize)]
#[serde(from = "Map<String, Value>")]
pub(super) struct Selection(Vec<(String, Test)>);

impl From<Map<String, Value>> for Selection {
    fn from(table: Map<String, Value>) -> Self {
        let mut tests = Vec::new();
        for (column, value) in table {
            match value {
                Value::Array(values) => tests.push((column, Test::OneOf(values))),
                Value::Object(inner) => match Test::deserialize(Value::Object(inner.clone())) {
                    Ok(test) => tests.push((column, test)),
                    // TOML reads the column `set.pin` as a table `set`.
                    Err(_) => tests.extend(
                        (Self::from(inner).0.into_iter())
                            .map(|(key, test)| (format!("{column}.{key}"), test)),
                    ),
                },
                value => tests.push((column, Test::OneOf(vec![value]))),
            }
        }
        Self(tests)
    }
}

impl Selection {
    pub(super) fn admits(&self, run: &dyn Columns) -> bool {
        self.admits_but_for("", run)
    }

    pub(super) fn admits_but_for(&self, free: &str, run: &dyn Columns) -> bool {
        self.0.iter().all(|(column, test)| {
            column == free || run.get(column).is_some_and(|value| test.passes(value))
        })
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(column, _)| column.as_str())
    }
}

impl fmt::Display for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let describe = |(column, test): &(String, Test)| {
            let name = column.trim_start_matches("set.");
            let values = match test {
                Test::Prefix { starts } => starts.clone(),
                Test::OneOf(values) => values.iter().map(text).collect(),
                Test::Range { .. } => return format!("the best {name}"),
            };
            let best = if values.len() > 1 || matches!(test, Test::Prefix { .. }) {
                "the best of "
            } else {
                ""
            };
            let key = if name == "label" { String::new() } else { format!("{name}=") };
            format!("{best}{key}{}", values.join("/"))
        };
        f.write_str(&self.0.iter().map(describe).collect::<Vec<_>>().join(", "))
    }
}
