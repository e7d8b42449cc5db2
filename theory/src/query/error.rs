//! Errors that point at the word.

use std::fmt;
use std::ops::Range;

/// How many characters are shown on each side of the word, and of the word itself.
const CONTEXT: usize = 60;

/// Why a text or a list of conditions is no query.
///
/// ```text
/// `intersect` is no predicate; did you mean `intersects`?
///     roads intersect rivers
///           ^^^^^^^^^
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct QueryError {
    cause: String,
    place: Option<(String, Range<usize>)>,
}

impl QueryError {
    pub(crate) fn new(cause: String) -> Self {
        Self { cause, place: None }
    }

    pub(super) fn at(text: &str, span: &Range<usize>, cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), place: Some((text.to_owned(), span.clone())) }
    }

    /// The bytes of the query's text that are at fault.
    pub fn span(&self) -> Option<Range<usize>> {
        self.place.as_ref().map(|(_, span)| span.clone())
    }
}

impl fmt::Display for QueryError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)?;
        let Some((text, span)) = &self.place else { return Ok(()) };
        let indent = text[..span.start].chars().count();
        let width = text[span.clone()].chars().count().clamp(1, CONTEXT);
        let hidden = indent.saturating_sub(CONTEXT);
        let shown = text.chars().skip(hidden).take(indent - hidden + width + CONTEXT);
        let line: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        write!(f, "\n    {line}\n    {}{}", " ".repeat(indent - hidden), "^".repeat(width))
    }
}

impl std::error::Error for QueryError {}
