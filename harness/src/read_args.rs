//! File arguments, and the flags that say how to read them.

use std::path::Path;

use anyhow::Result;
use outcore_engine::Input;
use outcore_formats::{ReadOptions, relation_name, split_layer};
use outcore_theory::suggest;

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
fn value_for<'a>(values: &'a [String], input: &str) -> Option<&'a str> {
    let mut own = values.iter().filter_map(|value| narrowed(value));
    let general = values.iter().rfind(|value| narrowed(value).is_none());
    let own = own.rfind(|(name, _)| *name == input);
    own.map(|(_, value)| value).or(general.map(String::as_str))
}

/// The name and the `FILE[:LAYER]` of `[NAME=]FILE[:LAYER]`. An existing file keeps a `=` in its name.
fn split_name(argument: &str) -> (String, &str) {
    let is_name = |name: &str| !name.is_empty() && !name.contains(['/', '\\']);
    let named = argument.split_once('=').filter(|(name, _)| is_name(name));
    match named.filter(|_| !split_layer(argument).0.exists()) {
        Some((name, file)) => (name.into(), file),
        None => (relation_name(&split_layer(argument).0), argument),
    }
}

impl ReadArgs {
    /// The input that an argument stands for, with its name. Archives are unpacked in `temp_dir`.
    pub(crate) fn input(&self, argument: &str, temp_dir: Option<&Path>) -> Result<(String, Input)> {
        let (name, file) = split_name(argument);
        let (path, layer) = split_layer(file);
        let mut options = ReadOptions::default().skip_invalid(self.skip_invalid);
        options.layer = layer;
        options.temp_dir = temp_dir.map(Into::into);
        options.encoding = value_for(&self.encoding, &name).map(Into::into);
        options.format = value_for(&self.format, &name).map(str::parse).transpose()?;
        options.delimiter = value_for(&self.delimiter, &name).map(delimiter).transpose()?;
        let columns = value_for(&self.columns, &name).into_iter().flat_map(|list| list.split(','));
        let options = options.columns(columns.map(str::trim));
        Ok((name, Input::with_options(path, options)))
    }

    /// The input of a command that has only one.
    pub(crate) fn only_input(&self, argument: &str, temp_dir: Option<&Path>) -> Result<Input> {
        let (name, input) = self.input(argument, temp_dir)?;
        self.check(&[name])?;
        Ok(input)
    }

    /// Refuses a flag that is narrowed to an input that has none of these `names`.
    pub(crate) fn check(&self, names: &[String]) -> Result<()> {
        let flags = [&self.columns, &self.format, &self.encoding, &self.delimiter];
        let mut given = flags.into_iter().flatten().filter_map(|value| narrowed(value));
        match given.find(|(name, _)| !names.iter().any(|known| known == name)) {
            Some((name, _)) => {
                let help = suggest(name, names.iter().map(String::as_str));
                Err(wrong_call(format!("no input is called `{name}`; {help}")))
            }
            None => Ok(()),
        }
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
