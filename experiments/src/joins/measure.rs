//! Making one join, on a machine of its own.

use anyhow::Result;
use outcore_algorithms::{Error, Join, Relation};
use outcore_theory::{Model, Record};
use serde_json::Value;

use super::grid::PlannedJoin;
use super::source::Forest;
use crate::Row;
use crate::costs::{Costs, CpuClock, add_details};
use crate::spec::JoinSpec;

pub(super) fn measure(
    spec: &JoinSpec,
    planned: &PlannedJoin,
    forest: &Forest,
    alone: bool,
) -> Result<Row> {
    let PlannedJoin { query, algorithm, inputs, setting, .. } = planned;
    let name = algorithm.about().name;
    algorithm
        .accepts(query)
        .map_err(|reason| Error::Unsuited { algorithm: name.into(), reason })?;
    let machine = setting.machine()?.build()?;
    machine.require_pages(algorithm.min_pages(query), name)?;
    let mut relations: Vec<Relation> = Vec::new();
    for (at, supply) in inputs.iter().enumerate() {
        relations.push(match inputs[..at].iter().position(|earlier| earlier == supply) {
            Some(twin) => relations[twin].clone(),
            None => forest.load(supply, &machine)?,
        });
    }
    let join = Join::new((*query).clone(), &relations).algorithm(&**algorithm);
    let join = join.filter_only(!spec.exact).build(planned.build).threads(setting.threads());

    let mut checksum = 0u64;
    let (run, cpu_seconds) = CpuClock::new(setting.threads(), alone).time(|| {
        Ok(match spec.counts_only {
            true => join.count()?,
            false => join.run(|rows| checksum = checksum.wrapping_add(hash(rows)))?,
        })
    })?;

    let mut row = Row::default();
    row.set("ran", run.algorithm.as_str());
    let results = u64::try_from(run.results);
    row.set("results", results.map_or_else(|_| run.results.to_string().into(), Value::from));
    if !spec.counts_only {
        row.set("checksum", format!("x{checksum:016x}"));
    }
    let mut inputs = Row::default();
    for input in &run.inputs {
        inputs.set(format!("{}.rows", input.name), input.rows);
        inputs.set(format!("{}.pages", input.name), input.pages);
    }
    let costs = Costs {
        machine: &machine,
        io: run.join_io(),
        seconds: run.phases.named("join").map_or(0.0, |join| join.seconds),
        bound: &run.bound,
        peak_memory: run.peak_memory as u64,
        model: Model::new(machine.page_size(), machine.memory(), size_of::<Record>()),
        input_rows: run.inputs.iter().map(|input| input.rows).max().unwrap_or(0),
        input_pages: run.inputs.iter().map(|input| input.pages).sum(),
        inputs,
        cpu_seconds,
        total_io: run.io.total(),
        phases: &machine.phases(),
    };
    costs.add_to(&mut row);
    add_details(&mut row, "details", &Value::Object(run.details));
    Ok(row)
}

/// Mixes a tuple with the finaliser of SplitMix64. The sum over all tuples ignores their order.
fn hash(rows: &[u64]) -> u64 {
    rows.iter().fold(0, |state: u64, row| {
        let z = (state ^ row).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    })
}
