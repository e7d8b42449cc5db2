//! The parameters of a spec, and the values, lists and ranges that they take.

use anyhow::{Context, Result, anyhow, bail, ensure};
use outcore_algorithms::index::rtree::{Build, MaxInfo};
use outcore_storage::{Bytes, DeviceKind, Policy};
use outcore_theory::suggest;
use serde_json::{Value, json};
use toml::{Table, Value as Toml};

use crate::generate::Kind;
use crate::row::{grouped, is_size, spelled};

/// The most runs in one experiment. More than this is a slip in a range.
pub(crate) const MOST_RUNS: usize = 100_000;

const MOST_THREADS: f64 = 1024.0;

pub(crate) const OF_MACHINE: [&str; 4] = ["page_size", "memory", "policy", "device"];
/// The table of the parameters that a spec makes up itself.
pub(crate) const OWN: &str = "parameters";

/// One dimension of the grid.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub(crate) column: String,
    pub(crate) values: Vec<Value>,
}

pub(crate) fn default_of(key: &str) -> Value {
    match key {
        "kind" => json!("uniform"),
        "count" => json!(10_000),
        "density" => json!(0.5),
        "seed" => json!(0),
        "page_size" => json!(4096),
        "memory" => json!(1 << 20),
        "threads" => json!(1),
        "queries" => json!(1000),
        "selectivity" => json!(0.001),
        "build" => json!(Build::default().name()),
        "max_info" => json!(MaxInfo::default().name()),
        "policy" => json!(Policy::default().name()),
        "device" => json!(DeviceKind::default().name()),
        _ => Value::Null,
    }
}

/// The one of `all` that prints as `word`.
pub(crate) fn named<T: Copy + ToString>(all: &[T], word: &str) -> Result<T> {
    let names: Vec<_> = all.iter().map(T::to_string).collect();
    let found = names.iter().position(|name| name.eq_ignore_ascii_case(word));
    found.map(|at| all[at]).ok_or_else(|| {
        anyhow!("there is no `{word}`; {}", suggest(word, names.iter().map(String::as_str)))
    })
}

pub(crate) fn only_keys(table: &Table, known: &[&str]) -> Result<()> {
    match table.keys().find(|key| !known.contains(&key.as_str())) {
        Some(key) => bail!("there is no key `{key}`; {}", suggest(key, known.iter().copied())),
        None => Ok(()),
    }
}

/// The values that `given` stands for, each once. A `key` that is no parameter takes any text.
pub(crate) fn values(key: &str, given: &Toml) -> Result<Vec<Value>> {
    let all = match given {
        Toml::Array(list) => list.iter().map(|each| one(key, each)).collect::<Result<_>>()?,
        Toml::Table(table) => range(key, table)?,
        single => vec![one(key, single)?],
    };
    let distinct = grouped(all, Value::to_string);
    ensure!(!distinct.is_empty(), "the list is empty");
    Ok(distinct.into_iter().map(|(_, mut same)| same.swap_remove(0)).collect())
}

fn number(key: &str, given: &Toml) -> Result<f64> {
    let number = match given {
        Toml::Integer(whole) => *whole as f64,
        Toml::Float(real) => *real,
        Toml::String(text) if is_size(key) => text.parse::<Bytes>()?.0 as f64,
        other => bail!("{other} is not a number"),
    };
    ensure!((0.0..f64::INFINITY).contains(&number), "{given} must be finite and not negative");
    Ok(number)
}

fn is_whole(key: &str) -> bool {
    is_size(key) || matches!(key, "count" | "seed" | "threads" | "queries")
}

fn one(key: &str, given: &Toml) -> Result<Value> {
    fn pick<T: Copy + ToString>(all: &[T], given: &Toml) -> Result<Value> {
        let word = given.as_str().with_context(|| format!("{given} is not a name in quotes"))?;
        Ok(named(all, word)?.to_string().into())
    }
    match (key, given) {
        ("kind", _) => pick(Kind::ALL, given),
        ("build", _) => pick(Build::ALL, given),
        ("max_info", _) => pick(MaxInfo::ALL, given),
        ("policy", _) => pick(Policy::ALL, given),
        ("device", _) => pick(DeviceKind::ALL, given),
        ("density", _) => Ok(number(key, given)?.into()),
        ("selectivity", _) => {
            let share = number(key, given)?;
            ensure!(share <= 1.0, "{given} is not a share from 0 to 1");
            Ok(share.into())
        }
        (OWN, Toml::Integer(whole)) => Ok((*whole).into()),
        (OWN, Toml::Float(real)) => {
            ensure!(real.is_finite(), "{given} must be finite");
            // The steps of a range come as floats.
            let is_whole = real.fract() == 0.0 && real.abs() < 2f64.powi(53);
            Ok(if is_whole { (*real as i64).into() } else { (*real).into() })
        }
        _ if is_whole(key) => {
            let whole = number(key, given)?;
            ensure!(whole.fract() == 0.0, "{given} is not a whole number");
            ensure!(whole < 2f64.powi(53), "{given} is too large");
            if key == "page_size" && !(256.0..=1_048_576.0).contains(&whole) {
                bail!(outcore_storage::Error::PageSize(Bytes(whole as usize)));
            }
            if key == "threads" && !(1.0..=MOST_THREADS).contains(&whole) {
                bail!("{given} is not from 1 to {MOST_THREADS}");
            }
            Ok((whole as u64).into())
        }
        (_, Toml::String(text)) => Ok(text.as_str().into()),
        ("file", _) => bail!("{given} is not a path in quotes"),
        (_, Toml::Boolean(on)) => Ok(if *on { "on" } else { "off" }.into()),
        (_, Toml::Integer(whole)) => Ok(whole.to_string().into()),
        (_, Toml::Float(real)) => Ok(real.to_string().into()),
        _ => bail!("{given} is not a single value"),
    }
}

fn range(key: &str, table: &Table) -> Result<Vec<Value>> {
    only_keys(table, &["from", "to", "step", "factor"])?;
    let get = |name| table.get(name).map(|given| number(key, given)).transpose();
    let (Some(from), Some(to)) = (get("from")?, get("to")?) else {
        bail!("a range needs `from` and `to`");
    };
    ensure!(from <= to, "the range ends before it begins");
    let nth: Box<dyn Fn(i32) -> f64> = match (get("step")?, get("factor")?) {
        (Some(_), Some(_)) => bail!("a range has a `step` or a `factor`, not both"),
        (_, Some(factor)) if factor <= 1.0 || from == 0.0 => {
            bail!("the `factor` must be above 1, and `from` above 0")
        }
        (_, Some(factor)) => Box::new(move |n| from * factor.powi(n)),
        (Some(0.0), _) => bail!("the `step` must be above 0"),
        (step, _) => Box::new(move |n| from + step.unwrap_or(1.0) * f64::from(n)),
    };
    // Twelve digits, so that three steps of 0.1 are 0.3.
    let tidy = |value: f64| format!("{value:.11e}").parse().unwrap_or(value);
    let tidy = |value: f64| if is_whole(key) { value.round() } else { tidy(value) };
    let steps = (0..).map(nth).map(tidy).take_while(|value| *value <= to);
    let steps: Vec<_> = steps.take(MOST_RUNS + 1).collect();
    ensure!(steps.len() <= MOST_RUNS, "the range has more than {MOST_RUNS} values");
    steps.into_iter().map(|step| one(key, &Toml::Float(step))).collect()
}

/// Every combination of the parameters' values, the last varying fastest.
pub(crate) fn combinations(parameters: &[Parameter]) -> Result<Vec<Vec<(&str, &Value)>>> {
    let mut all = vec![Vec::new()];
    for Parameter { column, values } in parameters {
        ensure!(all.len() * values.len() <= MOST_RUNS, "the grid has more than {MOST_RUNS} runs");
        let extended = |start: &Vec<_>| {
            values.iter().map(|value| [&start[..], &[(column.as_str(), value)]].concat()).collect()
        };
        all = all.iter().flat_map(|start| -> Vec<_> { extended(start) }).collect();
    }
    Ok(all)
}

impl Parameter {
    pub(crate) fn varies(&self) -> bool {
        self.values.len() > 1
    }

    pub(crate) fn is_numeric(&self) -> bool {
        self.values.iter().all(|value| spelled(value).parse::<f64>().is_ok())
    }
}
