//! The flags that say how to read files.

use std::path::Path;

use anyhow::Result;
use outcore_formats::ReadOptions;
use outcore_theory::suggest;

use super::Input;
use crate::failure::wrong_call;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading (NAME= narrows a flag to one input)")]
pub(crate) struct ReadArgs {
    /// The columns of the geometry, of x,y or of xmin,ymin,xmax,ymax: names, or positions from 1
    #[arg(long, value_name = "[NAME=]COLUMNS")]
    columns: Vec<String>,
    /// The input format, where the file's name and first bytes mislead
    #[arg(long, value_name = "[NAME=]FORMAT")]
    format: Vec<String>,
    /// The encoding of text, such as windows-1252 or utf-16le
    #[arg(long, value_name = "[NAME=]ENCODING")]
    encoding: Vec<String>,
    /// What separates cells: one character, `tab` or `space`
    #[arg(long, value_name = "[NAME=]CHAR")]
    delimiter: Vec<String>,
    /// Leave out rows with bad coordinates and say how many, instead of failing
    #[arg(long)]
    skip_invalid: bool,
}

fn narrowed(value: &str) -> Option<(&str, &str)> {
    value.split_once('=').filter(|(name, _)| !name.is_empty())
}

/// The value of a flag for one input: its own if it has one, and otherwise the general one.
fn value_for<'a>(values: &'a [String], input: &Input) -> Option<&'a str> {
    let mut own = values.iter().filter_map(|value| narrowed(value));
    let general = values.iter().rfind(|value| narrowed(value).is_none());
    let own = own.rfind(|(name, _)| *name == input.name);
    own.map(|(_, value)| value).or(general.map(String::as_str))
}

impl ReadArgs {
    fn flags(&self) -> [&[String]; 4] {
        [&self.columns, &self.format, &self.encoding, &self.delimiter]
    }

    /// Refuses a flag that is narrowed to none of `inputs`.
    pub(crate) fn check(&self, inputs: &[Input]) -> Result<()> {
        let names = || inputs.iter().map(|input| input.name.as_str());
        let mut given = self.flags().into_iter().flatten().filter_map(|value| narrowed(value));
        match given.find(|(name, _)| !names().any(|known| known == *name)) {
            Some((name, _)) => {
                Err(wrong_call(format!("no input is called `{name}`; {}", suggest(name, names()))))
            }
            None => Ok(()),
        }
    }

    /// Whether reading the two gives the same rows.
    pub(crate) fn reads_alike(&self, a: &Input, b: &Input) -> bool {
        let flags_agree = |values: &&[String]| value_for(values, a) == value_for(values, b);
        (&a.path, &a.layer) == (&b.path, &b.layer) && self.flags().iter().all(flags_agree)
    }

    pub(crate) fn options(&self, input: &Input, temp_dir: Option<&Path>) -> Result<ReadOptions> {
        let mut options = ReadOptions::default().skip_invalid(self.skip_invalid);
        options.layer.clone_from(&input.layer);
        options.temp_dir = temp_dir.map(Into::into);
        options.encoding = value_for(&self.encoding, input).map(Into::into);
        options.format = value_for(&self.format, input).map(str::parse).transpose()?;
        options.delimiter = value_for(&self.delimiter, input).map(delimiter).transpose()?;
        let columns = value_for(&self.columns, input).into_iter().flat_map(|list| list.split(','));
        Ok(options.columns(columns.map(str::trim)))
    }
}

fn delimiter(text: &str) -> Result<u8> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        [byte] => Ok(*byte),
        _ => Err(wrong_call(format!(
            "the delimiter {text:?} is not one ASCII character, `tab` or `space`"
        ))),
    }
}
