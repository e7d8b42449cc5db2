//! The words of a query.

use std::ops::Range;

use super::QueryError;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    /// A name, a predicate, `and` or a number. Any part of it may be in double quotes.
    /// `dots` are the positions of the full stops that are not.
    Word {
        dots: Vec<usize>,
    },
    /// In single quotes.
    Text,
    /// A run of `=!<>`, or one bracket.
    Symbol,
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub(super) kind: Kind,
    /// Without its quotes.
    pub(super) text: String,
    pub(super) span: Range<usize>,
}

fn is_operator(c: char) -> bool {
    matches!(c, '=' | '!' | '<' | '>')
}

fn ends_word(c: char) -> bool {
    c.is_whitespace() || is_operator(c) || matches!(c, '(' | ')' | '\'')
}

/// A name as a query must have it.
pub(super) fn spell(name: &str) -> String {
    if name.is_empty() || name.contains(|c| ends_word(c) || c == '"' || c == '.') {
        return format!("\"{}\"", name.replace('"', "\"\""));
    }
    name.to_owned()
}

pub(super) struct Tokens<'a> {
    query: &'a str,
    rest: &'a str,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(query: &'a str) -> Self {
        Self { query, rest: query }
    }

    fn offset(&self) -> usize {
        self.query.len() - self.rest.len()
    }

    pub(super) fn take(&mut self) -> Result<Token, QueryError> {
        self.rest = self.rest.trim_start();
        let (start, mut text) = (self.offset(), String::new());
        let kind = match self.rest.chars().next() {
            None => Kind::End,
            Some('\'') => self.quoted('\'', &mut text).map(|()| Kind::Text)?,
            Some('(' | ')') => {
                self.advance(1, &mut text);
                Kind::Symbol
            }
            Some(c) if is_operator(c) => {
                self.advance(
                    self.rest.find(|c| !is_operator(c)).unwrap_or(self.rest.len()),
                    &mut text,
                );
                Kind::Symbol
            }
            Some(_) => self.word(&mut text)?,
        };
        Ok(Token { kind, text, span: start..self.offset() })
    }

    fn advance(&mut self, bytes: usize, text: &mut String) {
        text.push_str(&self.rest[..bytes]);
        self.rest = &self.rest[bytes..];
    }

    fn word(&mut self, text: &mut String) -> Result<Kind, QueryError> {
        let mut dots = Vec::new();
        while let Some(c) = self.rest.chars().next().filter(|&c| !ends_word(c)) {
            if c == '.' {
                dots.push(text.len());
            }
            match c {
                '"' => self.quoted('"', text)?,
                _ => self.advance(c.len_utf8(), text),
            }
        }
        Ok(Kind::Word { dots })
    }

    /// Inside quotes, two quotes stand for one.
    fn quoted(&mut self, quote: char, text: &mut String) -> Result<(), QueryError> {
        let start = self.offset();
        loop {
            let Some((inside, rest)) = self.rest[1..].split_once(quote) else {
                let span = start..self.query.len();
                return Err(QueryError::at(
                    self.query,
                    &span,
                    format!("this {quote} is never closed"),
                ));
            };
            text.push_str(inside);
            self.rest = rest;
            if !rest.starts_with(quote) {
                return Ok(());
            }
            text.push(quote);
        }
    }
}
