//! The algorithms of a spec, each with one choice of its options.

use anyhow::{Context, Result, bail};
use outcore_algorithms::{Algorithm, Registry};
use toml::Value as Toml;

use super::parameter::{Parameter, combinations, only_keys, values};
use crate::row::spelled;

#[derive(Clone, Debug)]
pub(crate) struct Contender {
    pub(crate) name: String,
    pub(crate) label: String,
    pub(crate) options: Vec<(String, String)>,
}

impl Contender {
    /// The contenders that one item of `algorithms` stands for, and its options as parameters.
    pub(crate) fn parse(item: &Toml) -> Result<(Vec<Self>, Vec<Parameter>)> {
        let (name, label, options) = match item {
            Toml::String(line) => {
                let mut words = line.split_whitespace();
                (words.next().unwrap_or_default(), None, words.map(option).collect::<Result<_>>()?)
            }
            Toml::Table(table) => {
                only_keys(table, &["name", "label", "set"])?;
                let text = |key| {
                    let given = table.get(key).map(Toml::as_str);
                    given.map(|text| text.with_context(|| format!("`{key}` is not text")))
                };
                let mut options = Vec::new();
                if let Some(set) = table.get("set") {
                    for (key, given) in set.as_table().context("`set` is not a table")? {
                        let values = values("", given).with_context(|| format!("set.{key}"))?;
                        options.push(Parameter { column: key.clone(), values });
                    }
                }
                (text("name").context("it has no `name`")??, text("label").transpose()?, options)
            }
            other => bail!("{other} is neither text nor a table"),
        };
        let contender = |choice: Vec<(&str, &serde_json::Value)>| {
            let chosen: Vec<_> =
                choice.into_iter().map(|(key, value)| (key.to_owned(), spelled(value))).collect();
            let shown =
                chosen.iter().zip(&options).filter(|(_, of)| label.is_none() || of.varies());
            let shown: String = shown.map(|((key, value), _)| format!(" {key}={value}")).collect();
            let label = format!("{}{shown}", label.unwrap_or(name));
            Self { name: name.into(), label, options: chosen }
        };
        let contenders = combinations(&options)?.into_iter().map(contender).collect();
        Ok((contenders, options))
    }

    pub(crate) fn create(&self, registry: &Registry) -> Result<Box<dyn Algorithm>> {
        let mut algorithm = registry.create(&self.name)?;
        self.options.iter().try_for_each(|(key, value)| algorithm.set(key, value))?;
        Ok(algorithm)
    }
}

/// `KEY=VALUE`, or `KEY=ONE|OTHER`.
fn option(word: &str) -> Result<Parameter> {
    let (key, list) = word.split_once('=').with_context(|| format!("`{word}` is not KEY=VALUE"))?;
    Ok(Parameter { column: key.into(), values: list.split('|').map(Into::into).collect() })
}
