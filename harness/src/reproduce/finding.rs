//! A claim's verdict, and its measurement in words.

use serde::Serialize;

use super::claim::{Case, Claim, Summary};

/// The most cases that a measurement names.
const NAMED: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Verdict {
    Reproduced,
    Differs,
    NotComparable,
}

impl Verdict {
    pub(super) const ALL: [Self; 3] = [Self::Reproduced, Self::Differs, Self::NotComparable];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Reproduced => "reproduced",
            Self::Differs => "differs",
            Self::NotComparable => "not-comparable",
        }
    }
}

/// An entry of `claims.json`.
#[derive(Debug, Serialize)]
pub(super) struct Finding {
    pub(super) paper: String,
    pub(super) experiment: String,
    pub(super) source: String,
    pub(super) claim: String,
    pub(super) published: String,
    pub(super) measured: String,
    pub(super) tolerance: String,
    pub(super) verdict: Verdict,
    pub(super) note: String,
    pub(super) cases: Vec<Case>,
}

impl Finding {
    /// `missing` are the originals that the claim needs and that were not supplied.
    pub(super) fn new(
        [paper, experiment]: [&str; 2],
        claim: &Claim,
        cases: Vec<Case>,
        missing: &[&str],
    ) -> Self {
        let held = cases.iter().filter(|case| claim.admits(case.value)).count();
        let verdict = if claim.limits().next().is_none() || !missing.is_empty() {
            Verdict::NotComparable
        } else if held as f64 / cases.len() as f64 >= claim.share.unwrap_or(1.0) {
            Verdict::Reproduced
        } else {
            Verdict::Differs
        };
        let lacking = (!missing.is_empty())
            .then(|| format!("Measured on stand-ins for {}.", missing.join(", ")));
        let explanation = claim.explanation.clone().filter(|_| verdict == Verdict::Differs);
        let notes = [claim.note.clone(), lacking, explanation].into_iter().flatten();
        Self {
            paper: paper.into(),
            experiment: experiment.into(),
            source: claim.source.clone(),
            claim: claim.claim.clone(),
            published: claim.published.clone(),
            measured: match &claim.measure {
                Some(measure) => format!("{}: {}", quantity(claim, measure), values(claim, &cases)),
                None => "not measured".into(),
            },
            tolerance: tolerance(claim),
            verdict,
            note: notes.collect::<Vec<_>>().join(" "),
            cases,
        }
    }
}

/// What a column is called in prose and on an axis.
pub(super) fn column_name(column: &str) -> String {
    match column {
        "io" => "I/Os".into(),
        "count" => "N".into(),
        "frames" => "M in pages".into(),
        _ => match column.rsplit_once('.') {
            Some((start, phase)) if start.starts_with("phase") => format!("{phase} I/Os"),
            Some((_, name)) => name.replace('_', " ").replace("ios", "I/Os"),
            None => column.replace('_', " "),
        },
    }
}

/// What a claim's ratios are.
pub(super) fn ratio_name(claim: &Claim, measure: &str) -> String {
    let mut name = column_name(measure);
    match (&claim.per, &claim.against) {
        (Some(per), Some(against)) => name += &format!(" ÷ {} of {against}", column_name(per)),
        (Some(per), None) => name += &format!(" ÷ {}", column_name(per)),
        (None, Some(against)) => name += &format!(" ÷ {against}"),
        (None, None) => {}
    }
    if claim.figures.is_some() {
        name += " ÷ published";
    }
    if claim.error { format!("distance from 1 of {name}") } else { name }
}

fn quantity(claim: &Claim, measure: &str) -> String {
    let name = ratio_name(claim, measure);
    match (&claim.slope, &claim.crossing, claim.summary) {
        (Some(column), ..) => format!("{name}, log-log slope in {}", column_name(column)),
        (_, Some(column), _) => format!("{} at which {name} is 1", column_name(column)),
        (.., Some(Summary::Least)) => format!("{name}, the least"),
        (.., Some(Summary::Mean)) => format!("{name}, the mean"),
        (.., Some(Summary::Most)) => format!("{name}, the most"),
        _ => name,
    }
}

fn number(value: f64) -> String {
    match value {
        _ if value.is_nan() => "none".into(),
        _ if value.fract() == 0.0 || value.abs() >= 100.0 => format!("{value:.0}"),
        _ if value.abs() >= 10.0 => format!("{value:.1}"),
        // Two digits would hide which side of 1 it is on.
        _ if (value - 1.0).abs() < 0.01 => format!("{value:.4}"),
        _ => format!("{value:.2}"),
    }
}

fn values(claim: &Claim, cases: &[Case]) -> String {
    let list = |cases: &[&Case]| {
        let named = |case: &&Case| match case.case.as_str() {
            "" => number(case.value),
            name => format!("{} ({name})", number(case.value)),
        };
        cases.iter().map(named).collect::<Vec<_>>().join(", ")
    };
    if cases.len() <= NAMED {
        return list(&Vec::from_iter(cases));
    }
    let [least, most] = [f64::min, f64::max]
        .map(|pick| number(cases.iter().map(|case| case.value).fold(f64::NAN, pick)));
    let range = if least == most { least } else { format!("{least} to {most}") };
    let outside = Vec::from_iter(cases.iter().filter(|case| !claim.admits(case.value)));
    let all = format!("{range} in {} cases", cases.len());
    match outside.len() {
        0 => all,
        1..=NAMED => format!("{all}; outside: {}", list(&outside)),
        count => format!("{all}, {count} outside"),
    }
}

fn tolerance(claim: &Claim) -> String {
    let limits = Vec::from_iter(claim.limits().map(|(words, limit)| format!("{words} {limit}")));
    let share = claim.share.map(|share| format!(" in {:.0}% of the cases", 100.0 * share));
    if limits.is_empty() { "none".into() } else { limits.join(", ") + &share.unwrap_or_default() }
}
