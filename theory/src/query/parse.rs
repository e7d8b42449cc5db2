//! The text form of a query.
//!
//! ```text
//! query     = condition { "and" condition }
//! condition = NAME predicate NAME | NAME "." COLUMN operator ( NUMBER | 'TEXT' )
//! ```

use std::ops::Range;

use super::tokens::{Kind, Token, Tokens};
use super::{Comparison, Filter, Literal, Query, QueryError};
use crate::{Direction, Predicate, suggest};

type Result<T> = std::result::Result<T, QueryError>;

pub(super) fn query(text: &str, known: Option<&[&str]>) -> Result<Query> {
    if text.len() > Query::MAX_TEXT {
        return Err(QueryError::new(format!("a query has at most {} MiB", Query::MAX_TEXT >> 20)));
    }
    let (tokens, query) = (Tokens::new(text), Query::EMPTY);
    let mut parser = Parser { text, known, tokens, query, places: Vec::new(), filters: Vec::new() };
    loop {
        parser.condition()?;
        let next = parser.tokens.take()?;
        match next.kind {
            Kind::End => return parser.finish(),
            Kind::Word { .. } if next.text.eq_ignore_ascii_case("and") => {}
            _ => return Err(parser.unexpected(&next, "`and`")),
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    known: Option<&'a [&'a str]>,
    tokens: Tokens<'a>,
    query: Query,
    /// Where each relation first appears.
    places: Vec<Range<usize>>,
    /// A filter may come before its relation has a number.
    filters: Vec<(Token, Filter)>,
}

impl Parser<'_> {
    fn error(&self, token: &Token, cause: impl Into<String>) -> QueryError {
        QueryError::at(self.text, &token.span, cause)
    }

    fn unexpected(&self, token: &Token, expected: &str) -> QueryError {
        match token.kind {
            Kind::End => self.error(token, format!("the query ends where {expected} should be")),
            _ => self.error(token, format!("expected {expected} here")),
        }
    }

    fn word(&mut self, expected: &str) -> Result<Token> {
        let token = self.tokens.take()?;
        match token.kind {
            Kind::Word { .. } => Ok(token),
            _ => Err(self.unexpected(&token, expected)),
        }
    }

    fn bracket(&mut self, bracket: &str) -> Result<()> {
        let token = self.tokens.take()?;
        if token.kind == Kind::Symbol && token.text == bracket {
            return Ok(());
        }
        Err(self.unexpected(&token, &format!("the `{bracket}` of near(DISTANCE)")))
    }

    fn check_known(&self, name: &Token) -> Result<()> {
        match self.known {
            Some(known) if !known.contains(&name.text.as_str()) => {
                let hint = suggest(&name.text, known.iter().copied());
                Err(self.error(name, format!("no input is named `{}`; {hint}", name.text)))
            }
            _ => Ok(()),
        }
    }

    fn condition(&mut self) -> Result<()> {
        let left = self.word("a relation's name")?;
        Query::room_after(self.query.edges.len() + self.filters.len())
            .map_err(|cause| self.error(&left, cause))?;
        let middle = self.tokens.take()?;
        match middle.kind {
            Kind::Symbol if !"()".contains(&middle.text) => return self.filter(left, &middle),
            Kind::Word { .. } => self.check_known(&left)?,
            _ => return Err(self.unexpected(&middle, "a predicate")),
        }
        let predicate = self.predicate(&middle)?;
        let right = self.word("a relation's name")?;
        self.check_known(&right)?;
        let whole = left.span.start..right.span.end;
        (self.query.add(&left.text, predicate, &right.text))
            .map_err(|cause| QueryError::at(self.text, &whole, cause))?;
        for name in [left, right] {
            if self.query.position(&name.text) == Some(self.places.len()) {
                self.places.push(name.span);
            }
        }
        Ok(())
    }

    fn predicate(&mut self, word: &Token) -> Result<Predicate> {
        let plain = [
            ("intersects", Predicate::Intersects),
            ("contains", Predicate::Contains),
            ("within", Predicate::Within),
            ("near", Predicate::Near(0.0)),
        ];
        let all = plain.into_iter().chain(Direction::ALL.map(|d| (d.name(), d.into())));
        match all.clone().find(|(name, _)| name.eq_ignore_ascii_case(&word.text)) {
            Some((_, Predicate::Near(_))) => {
                self.bracket("(")?;
                let number = self.word("a distance")?;
                let distance: f64 =
                    number.text.parse().map_err(|_| self.unexpected(&number, "a distance"))?;
                self.bracket(")")?;
                Ok(Predicate::Near(distance + 0.0))
            }
            Some((_, predicate)) => Ok(predicate),
            None => {
                let hint = suggest(&word.text, all.map(|(name, _)| name));
                Err(self.error(word, format!("`{}` is no predicate; {hint}", word.text)))
            }
        }
    }

    fn filter(&mut self, mut name: Token, operator: &Token) -> Result<()> {
        let Kind::Word { dots } = &name.kind else { return Err(self.unexpected(&name, "a name")) };
        // A file's stem may hold full stops too.
        let is_known = |&&dot: &&usize| self.known.is_some_and(|k| k.contains(&&name.text[..dot]));
        let dot =
            dots.iter().find(is_known).or(dots.first()).filter(|&&dot| dot + 1 < name.text.len());
        let Some(&dot) = dot else { return Err(self.unexpected(&name, "NAME.COLUMN")) };
        let column = name.text.split_off(dot)[1..].to_owned();
        self.check_known(&name)?;

        let symbol = Comparison::SYMBOLS.iter().find(|(symbol, _)| *symbol == operator.text);
        let Some(&(_, comparison)) = symbol else {
            return Err(self.unexpected(operator, "one of = != < <= > >="));
        };
        let value = self.tokens.take()?;
        let literal = match value.kind {
            Kind::Text => Literal::Text(value.text),
            Kind::Word { .. } if value.text.parse().is_ok_and(f64::is_finite) => {
                Literal::Number(value.text)
            }
            _ => return Err(self.unexpected(&value, "a number or a 'quoted' text")),
        };
        self.filters.push((name, Filter { relation: 0, column, comparison, literal }));
        Ok(())
    }

    fn finish(mut self) -> Result<Query> {
        if let Some((relation, cause)) = self.query.unconnected() {
            let whole = 0..self.text.len();
            return Err(QueryError::at(
                self.text,
                self.places.get(relation).unwrap_or(&whole),
                cause,
            ));
        }
        for (name, filter) in std::mem::take(&mut self.filters) {
            let Some(relation) = self.query.position(&name.text) else {
                let hint = suggest(&name.text, self.query.names.iter().map(String::as_str));
                return Err(self
                    .error(&name, format!("`{}` is in no spatial condition; {hint}", name.text)));
            };
            self.query.filters.push(Filter { relation, ..filter });
        }
        Ok(self.query)
    }
}
