//! The columns of the result: `--select`, or by default each relation's row number.

use anyhow::Result;
use outcore_formats::{Column, ColumnType};
use outcore_theory::Query;

use super::relations::position;
use crate::failure::wrong_call;
use crate::input::{Input, Loaded};

struct Item {
    header: String,
    input: usize,
    /// `None` for the row number.
    attribute: Option<String>,
}

pub(super) struct Selection(Vec<Item>);

/// A selection whose attributes have been found.
pub(super) struct Columns<'a> {
    pub(super) headers: Vec<Column>,
    /// For each column, its input, and its position among that one's attributes.
    pub(super) sources: Vec<(usize, Option<usize>)>,
    /// Empty if they are streamed, and no attribute is selected.
    pub(super) inputs: &'a [Loaded],
    relations: usize,
}

impl Columns<'_> {
    /// Whether they are the row numbers, as a join gives them.
    pub(super) fn are_all_rows(&self) -> bool {
        self.sources.iter().copied().eq((0..self.relations).map(|input| (input, None)))
    }
}

impl Selection {
    /// `NAME.row` is the row number. An attribute that is called `row` is `NAME."row"`.
    pub(super) fn parse(items: &[String], query: &Query) -> Result<Self> {
        let rows: Vec<_> = query.names().iter().map(|name| format!("{name}.row")).collect();
        let mut parsed: Vec<Item> = Vec::new();
        for item in if items.is_empty() { &rows } else { items } {
            let item = item.trim();
            // A relation's name may hold dots, and so may a column's.
            let splits =
                || item.rmatch_indices('.').map(|(at, _)| (unquoted(&item[..at]), &item[at + 1..]));
            let known = splits().find(|(name, _)| query.position(name).is_some());
            let (name, column) = known.or(splits().next_back()).ok_or_else(|| {
                wrong_call(format!("--select takes NAME.COLUMN or NAME.row, not `{item}`"))
            })?;
            if parsed.iter().any(|earlier| earlier.header == item) {
                return Err(wrong_call(format!("--select has `{item}` twice")));
            }
            let attribute = (column != "row").then(|| unquoted(column).into());
            parsed.push(Item { header: item.into(), input: position(query, name)?, attribute });
        }
        Ok(Self(parsed))
    }

    pub(super) fn attributes_of(&self, input: usize) -> Vec<String> {
        let own = self.0.iter().filter(|item| item.input == input);
        own.filter_map(|item| item.attribute.clone()).collect()
    }

    pub(super) fn resolve<'a>(&self, files: &[Input], inputs: &'a [Loaded]) -> Result<Columns<'a>> {
        let mut columns =
            Columns { headers: Vec::new(), sources: Vec::new(), inputs, relations: files.len() };
        for Item { header, input, attribute } in &self.0 {
            let found = attribute
                .as_ref()
                .map(|name| inputs[*input].column(&files[*input], name))
                .transpose()?;
            let kind = found.map_or(ColumnType::Int, |at| inputs[*input].schema.columns[at].kind);
            columns.headers.push(Column::new(header, kind));
            columns.sources.push((*input, found));
        }
        Ok(columns)
    }
}

fn unquoted(word: &str) -> &str {
    word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(word)
}
