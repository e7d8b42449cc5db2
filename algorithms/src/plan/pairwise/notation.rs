//! Plans as values and as text.

use std::fmt;
use std::str::FromStr;

use outcore_theory::{Query, suggest};

use super::set::Set;
use crate::{Error, Result};

/// How two parts of a plan are joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operator {
    /// The depth-first join of two relations' R-trees, RJ in the paper.
    Dfrj,
    /// The slot index join of a relation's R-tree with anything.
    Sisj,
    /// The spatial hash join of any two parts. The first is the build input.
    Hash,
}

impl Operator {
    /// The name in a plan's text.
    pub fn name(self) -> &'static str {
        match self {
            Self::Dfrj => "dfrj",
            Self::Sisj => "sisj",
            Self::Hash => "hash",
        }
    }

    /// How many of its sides, from the first, are R-trees.
    pub(super) fn trees(self) -> usize {
        match self {
            Self::Dfrj => 2,
            Self::Sisj => 1,
            Self::Hash => 0,
        }
    }
}

/// A tree of pairwise joins. In text, a name that is not a plain word goes in double quotes.
///
/// ```
/// # use outcore_algorithms::plan::Plan;
/// let query = "a intersects b and b intersects c".parse()?;
/// let plans = Plan::all(&query, &[true; 3])?;
/// assert_eq!(plans, ["sisj(a, dfrj(b, c))".parse()?, "sisj(c, dfrj(a, b))".parse()?]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Plan {
    /// The relation with this name in the query.
    Input(String),
    /// The join of two plans, on the most selective condition between them.
    Join(Operator, Box<[Plan; 2]>),
}

impl Plan {
    pub(super) fn input(query: &Query, relation: usize) -> Self {
        Self::Input(query.names()[relation].clone())
    }

    /// Says what keeps it from being a plan for `query`.
    pub(super) fn check(&self, query: &Query) -> Result<(), String> {
        let set = self.relations(query)?;
        match (0..query.relations()).find(|&relation| !set.has(relation)) {
            Some(missing) => Err(format!("the plan leaves out `{}`", query.names()[missing])),
            None => Ok(()),
        }
    }

    fn relations(&self, query: &Query) -> Result<Set, String> {
        let (operator, sides) = match self {
            Self::Join(operator, sides) => (operator, sides),
            Self::Input(name) => {
                return query.position(name).map(Set::of).ok_or_else(|| {
                    let help = suggest(name, query.names().iter().map(String::as_str));
                    format!("the plan has `{name}`, which the query has not; {help}")
                });
            }
        };
        let (first, second) = (sides[0].relations(query)?, sides[1].relations(query)?);
        if let Some(twice) = first.iter().find(|&relation| second.has(relation)) {
            Err(format!("the plan has `{}` twice", query.names()[twice]))
        } else if !query.edges().iter().any(|edge| first.is_linked(&second, edge)) {
            Err(format!("no condition connects the two sides of `{self}`"))
        } else if let Some(join) =
            sides[..operator.trees()].iter().find(|side| matches!(side, Self::Join(..)))
        {
            Err(format!(
                "{} needs an R-tree in place of `{join}`; hash takes any two sides",
                operator.name()
            ))
        } else {
            Ok(first | second)
        }
    }
}

fn ends_name(c: char) -> bool {
    c.is_whitespace() || "(),\"".contains(c)
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(name) if name.is_empty() || name.contains(ends_name) => {
                write!(f, "\"{}\"", name.replace('"', "\"\""))
            }
            Self::Input(name) => f.write_str(name),
            Self::Join(operator, sides) => {
                write!(f, "{}({}, {})", operator.name(), sides[0], sides[1])
            }
        }
    }
}

impl FromStr for Plan {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut parser = Parser(text.trim());
        let plan =
            parser.plan(0).and_then(|plan| parser.0.is_empty().then_some(plan).ok_or("its end"));
        plan.map_err(|expected| {
            let place = match parser.0 {
                "" => "at its end".to_owned(),
                rest => format!("at `{}`", rest.chars().take(24).collect::<String>()),
            };
            Error::Usage(format!(
                "in the plan, expected {expected} {place}; a plan looks like `sisj(a, dfrj(b, c))`"
            ))
        })
    }
}

/// The text that is left. An error is what was expected there.
struct Parser<'a>(&'a str);

impl Parser<'_> {
    fn plan(&mut self, depth: usize) -> Result<Plan, &'static str> {
        let (start, name) = (self.0, self.name()?);
        if self.skip('(').is_none() {
            return Ok(Plan::Input(name));
        }
        let operators = [Operator::Dfrj, Operator::Sisj, Operator::Hash];
        let Some(operator) =
            operators.into_iter().find(|each| name.eq_ignore_ascii_case(each.name()))
        else {
            self.0 = start;
            return Err("dfrj, sisj or hash");
        };
        if depth == Query::MAX_RELATIONS {
            return Err("fewer nested joins");
        }
        let first = self.plan(depth + 1)?;
        self.skip(',').ok_or("`,`")?;
        let second = self.plan(depth + 1)?;
        self.skip(')').ok_or("`)`")?;
        Ok(Plan::Join(operator, Box::new([first, second])))
    }

    fn skip(&mut self, mark: char) -> Option<()> {
        self.0 = self.0.trim_start();
        self.0 = self.0.strip_prefix(mark)?.trim_start();
        Some(())
    }

    fn name(&mut self) -> Result<String, &'static str> {
        let mut pieces = Vec::new();
        while let Some(quoted) = self.0.strip_prefix('"') {
            let (piece, rest) = quoted.split_once('"').ok_or("a closing quote")?;
            pieces.push(piece);
            self.0 = rest;
        }
        if !pieces.is_empty() {
            return Ok(pieces.join("\""));
        }
        let (name, rest) = self.0.split_at(self.0.find(ends_name).unwrap_or(self.0.len()));
        self.0 = rest;
        if name.is_empty() { Err("a name") } else { Ok(name.to_owned()) }
    }
}
