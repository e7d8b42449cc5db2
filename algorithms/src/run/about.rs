//! How an algorithm describes itself and its options.

use outcore_theory::suggest;
use serde::Serialize;

use crate::{Error, Result};

/// An algorithm's entry in the registry.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct About {
    /// Its name on the command line.
    pub name: &'static str,
    /// What it does and which queries it runs, in a line.
    pub summary: &'static str,
    /// Where it was published, by author and year.
    pub source: &'static str,
    /// Its cost in I/Os, as a formula.
    pub bound: &'static str,
    /// Its options.
    pub options: Vec<Setting>,
}

impl About {
    /// An entry with only a name and a summary.
    pub fn new(name: &'static str, summary: &'static str) -> Self {
        Self { name, summary, source: "", bound: "", options: Vec::new() }
    }

    /// Sets where it was published.
    #[must_use]
    pub fn source(self, source: &'static str) -> Self {
        Self { source, ..self }
    }

    /// Sets its cost.
    #[must_use]
    pub fn bound(self, bound: &'static str) -> Self {
        Self { bound, ..self }
    }

    /// Adds an option.
    #[must_use]
    pub fn option(mut self, option: Setting) -> Self {
        self.options.push(option);
        self
    }

    /// The error for a key that is none of its options.
    pub fn unknown(&self, key: &str) -> Error {
        let keys: Vec<_> = self.options.iter().map(|option| option.key).collect();
        let help = if keys.is_empty() { "it takes none".into() } else { suggest(key, keys) };
        Error::Usage(format!("{} has no option `{key}`; {help}", self.name))
    }
}

/// One option of an algorithm.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Setting {
    /// Its name.
    pub key: &'static str,
    /// What it does, and its default.
    pub help: &'static str,
    /// Its values, or some of them if it is `open`. The conformance suite tries them all.
    pub values: &'static [&'static str],
    /// Whether it takes other values too.
    pub open: bool,
}

impl Setting {
    /// An option that takes one of `values`.
    pub fn choice(key: &'static str, values: &'static [&'static str], help: &'static str) -> Self {
        Self { key, help, values, open: false }
    }

    /// An option that takes a number or a text, such as these `values`.
    pub fn open(key: &'static str, values: &'static [&'static str], help: &'static str) -> Self {
        Self { key, help, values, open: true }
    }

    /// The meaning of `value` among `choices`, in any letter case, or an error that lists them.
    pub fn pick<T: Copy>(key: &str, value: &str, choices: &[(&str, T)]) -> Result<T> {
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value));
        found.map(|&(_, meaning)| meaning).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
            Error::Usage(format!("{key} cannot be `{value}`; it takes {}", names.join(", ")))
        })
    }

    /// Whether `value` is `on` and not `off`.
    pub fn switch(key: &str, value: &str) -> Result<bool> {
        Self::pick(key, value, &[("on", true), ("off", false)])
    }

    /// `value` as a whole number of at least 1.
    pub fn count(key: &str, value: &str) -> Result<usize> {
        value.parse().ok().filter(|&count| count > 0).ok_or_else(|| {
            Error::Usage(format!("{key} cannot be `{value}`; it takes a whole number from 1"))
        })
    }
}
