//! The part of a spec that is about workloads other than joins.

use anyhow::{Context, Result, bail, ensure};
use toml::{Table, Value as Toml};

use super::parameter::{OWN, Parameter, values};
use super::{repeated, take};

/// The columns that a run has anyway, beside the keys of a spec.
const COLUMNS: &str = "label frames replicate version status message results checksum agrees io \
    reads writes requests sequential random bound bound_at_most bound_formula peak_memory \
    input_pages input_rows records_per_page seconds disk_levels cpu_seconds total_io \
    modelled_seconds";

#[derive(Clone, Debug)]
pub(crate) struct WorkloadSpec {
    pub(crate) names: Vec<String>,
    /// The parameters that only some workloads take, as far as the spec sets them.
    pub(crate) given: Vec<String>,
}

impl WorkloadSpec {
    pub(super) const PARAMETERS: [&str; 7] =
        ["kind", "count", "density", "seed", "build", "queries", "selectivity"];
    pub(super) const OTHER_KEYS: [&str; 2] = ["workload", OWN];

    /// Also gives the spec's own parameters, none of which may be among the `keys` of a spec.
    pub(super) fn read(table: &mut Table, keys: &[&str]) -> Result<(Self, Vec<Parameter>)> {
        let names = match table.get("workload") {
            Some(Toml::String(name)) => vec![name.clone()],
            _ => take::<Vec<String>>(table, "workload")?.unwrap_or_default(),
        };
        ensure!(!names.is_empty(), "workload: the list is empty");
        if let Some(name) = repeated(names.iter()) {
            bail!("workload: `{name}` comes twice");
        }
        let is_given = |key: &&str| table.contains_key(*key) && !["count", "seed"].contains(key);
        let mut given =
            Vec::from_iter(Self::PARAMETERS.into_iter().filter(is_given).map(String::from));
        let mut parameters = Vec::new();
        for (column, listed) in take::<Table>(table, OWN)?.unwrap_or_default() {
            let values = check_name(&column, keys).and_then(|()| values(OWN, &listed));
            let values = values.with_context(|| format!("{OWN}.{column}"))?;
            given.push(column.clone());
            parameters.push(Parameter { column, values });
        }
        Ok((Self { names, given }, parameters))
    }
}

fn check_name(name: &str, keys: &[&str]) -> Result<()> {
    let is_word = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
    ensure!(is_word, "a name has only letters, digits, `_` and `-`");
    ensure!(!keys.contains(&name), "that is a key of the spec itself; set it above [{OWN}]");
    let is_taken = COLUMNS.split(' ').any(|column| column == name);
    ensure!(!is_taken, "every run has a column of that name; choose another");
    Ok(())
}
