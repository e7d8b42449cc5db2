//! A claim's measurement, its spread and its limits in words.

use super::claim::{Claim, Summary};
use super::formula;
use super::spread::{Spread, range};

/// The most cases that a text names.
const NAMED: usize = 4;

/// What a claim's ratios are.
pub(super) fn ratio_name(claim: &Claim, measure: &str) -> String {
    let mut name = formula::name(measure);
    match (&claim.per, &claim.against) {
        (Some(per), Some(against)) => name += &format!(" ÷ {} of {against}", formula::name(per)),
        (Some(per), None) => name += &format!(" ÷ {}", formula::name(per)),
        (None, Some(against)) => name += &format!(" ÷ {against}"),
        (None, None) => {}
    }
    if claim.excess {
        name = format!("({name} − 1)");
    }
    if claim.figures.is_some() {
        name += " ÷ published";
    }
    if claim.error { format!("distance from 1 of {name}") } else { name }
}

pub(super) fn quantity(claim: &Claim, measure: &str) -> String {
    let name = ratio_name(claim, measure);
    match (&claim.slope, &claim.crossing, claim.summary) {
        (Some(column), ..) => format!("{name}, log-log slope in {}", formula::name(column)),
        (_, Some(column), _) => format!("{} at which {name} is 1", formula::name(column)),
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
        _ if value.abs() < 0.05 => format!("{value:.3}"),
        _ => format!("{value:.2}"),
    }
}

fn span(values: &[f64]) -> String {
    let [least, most] = range(values).map(number);
    if least == most { least } else { format!("{least} to {most}") }
}

/// Each case's `text`, followed by its name.
fn list(cases: &[&Spread], text: impl Fn(&Spread) -> String) -> String {
    let named = |case: &&Spread| match case.case.as_str() {
        "" => text(case),
        name => format!("{} ({name})", text(case)),
    };
    Vec::from_iter(cases.iter().map(named)).join(", ")
}

/// The median of each case.
pub(super) fn medians(claim: &Claim, cases: &[Spread]) -> String {
    let median = |case: &Spread| number(case.value);
    if cases.len() <= NAMED {
        return list(&Vec::from_iter(cases), median);
    }
    let values = Vec::from_iter(cases.iter().map(|case| case.value));
    let all = format!("{} in {} cases", span(&values), cases.len());
    let outside = Vec::from_iter(cases.iter().filter(|case| !claim.admits(case.value)));
    match outside.len() {
        0 => all,
        1..=NAMED => format!("{all}; outside: {}", list(&outside, median)),
        count => format!("{all}, {count} outside"),
    }
}

/// How far the cases move with the seed: those that cross a limit, or else the one that moves most.
pub(super) fn spread(claim: &Claim, cases: &[Spread]) -> String {
    let extremes = |case: &Spread| match range(&case.values) {
        [least, most] if least < most && number(least) == number(most) => {
            format!("{least:.4} to {most:.4}")
        }
        _ => span(&case.values),
    };
    let crosses = |case: &&Spread| {
        case.values.iter().any(|&value| claim.admits(value) != claim.admits(case.value))
    };
    let crossing = Vec::from_iter(cases.iter().filter(crosses));
    if !crossing.is_empty() {
        let named = list(&crossing[..crossing.len().min(NAMED)], extremes);
        return match crossing.len().saturating_sub(NAMED) {
            0 => format!("across the limit: {named}"),
            more => format!("across the limit: {named}, and {more} more"),
        };
    }
    let width = |case: &Spread| {
        let [least, most] = range(&case.values);
        most - least
    };
    let moving = cases.iter().filter(|case| width(case) > 0.0);
    match moving.max_by(|a, b| width(a).total_cmp(&width(b))) {
        None => "none".into(),
        Some(only) if cases.len() == 1 => extremes(only),
        Some(widest) => format!("widest: {}", list(&[widest], extremes)),
    }
}

pub(super) fn tolerance(claim: &Claim) -> String {
    let limits = Vec::from_iter(claim.limits().map(|(words, limit)| format!("{words} {limit}")));
    let share = claim.share.map(|share| format!(" in {:.0}% of the cases", 100.0 * share));
    if limits.is_empty() { "none".into() } else { limits.join(", ") + &share.unwrap_or_default() }
}
