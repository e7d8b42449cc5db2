//! The columns of the result: those selected, or by default each relation's row number.

use outcore_formats::{Column, ColumnType};
use outcore_theory::{Query, suggest};

use crate::{Error, Input, Result, Schema};

/// The number of the relation that an argument names.
pub(crate) fn position(query: &Query, name: &str) -> Result<usize> {
    query.position(name).ok_or_else(|| {
        let help = suggest(name, query.names().iter().map(String::as_str));
        Error::Usage(format!("the query has no relation `{name}`; {help}"))
    })
}

struct Item {
    header: String,
    input: usize,
    /// `None` for the row number.
    attribute: Option<String>,
}

pub(crate) struct Selection(Vec<Item>);

/// Where the values of a column come from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Origin {
    pub(crate) input: usize,
    /// The position among that input's attributes; `None` for the row number.
    pub(crate) attribute: Option<usize>,
}

impl Selection {
    /// `NAME.row` is the row number. An attribute that is called `row` is `NAME."row"`.
    pub(crate) fn parse(items: &[String], query: &Query) -> Result<Self> {
        let rows: Vec<_> = query.names().iter().map(|name| format!("{name}.row")).collect();
        let mut parsed: Vec<Item> = Vec::new();
        for item in if items.is_empty() { &rows } else { items } {
            let item = item.trim();
            // A relation's name may hold dots, and so may a column's.
            let splits =
                || item.rmatch_indices('.').map(|(at, _)| (unquoted(&item[..at]), &item[at + 1..]));
            let known = splits().find(|(name, _)| query.position(name).is_some());
            let (name, column) = known.or(splits().next_back()).ok_or_else(|| {
                Error::Usage(format!("--select takes NAME.COLUMN or NAME.row, not `{item}`"))
            })?;
            if parsed.iter().any(|earlier| earlier.header == item) {
                return Err(Error::Usage(format!("--select has `{item}` twice")));
            }
            let attribute = (column != "row").then(|| unquoted(column).into());
            parsed.push(Item { header: item.into(), input: position(query, name)?, attribute });
        }
        Ok(Self(parsed))
    }

    pub(crate) fn attributes_of(&self, input: usize) -> impl Iterator<Item = &str> {
        let own = self.0.iter().filter(move |item| item.input == input);
        own.filter_map(|item| item.attribute.as_deref())
    }

    /// Each column, and where its values are in inputs with these schemas.
    pub(crate) fn resolve(
        &self,
        inputs: &[Input],
        schemas: &[Schema],
    ) -> Result<(Vec<Column>, Vec<Origin>)> {
        let resolve = |&Item { ref header, input, ref attribute }: &Item| {
            let schema = &schemas[input];
            let attribute = attribute.as_ref().map(|name| schema.position(&inputs[input], name));
            let attribute = attribute.transpose()?;
            let kind = attribute.map_or(ColumnType::Int, |at| schema.columns[at].kind);
            Ok((Column::new(header, kind), Origin { input, attribute }))
        };
        self.0.iter().map(resolve).collect()
    }
}

fn unquoted(word: &str) -> &str {
    word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(word)
}
