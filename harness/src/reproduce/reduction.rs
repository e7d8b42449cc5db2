//! The one experiment whose query is not given but grows: the reduction from k-clique.

use anyhow::{Result, ensure};
use outcore_algorithms::join::Backtrack;
use outcore_algorithms::{Join, Relation};
use outcore_storage::{DeviceKind, Machine};
use outcore_theory::Reduction;
use serde::Deserialize;
use serde_json::{Map, Value};

/// Cliques are counted among all subsets of the vertices.
const MOST_VERTICES: u32 = 24;

/// A spec's `[reduction]`: complete multipartite graphs, and the sizes of clique to look for.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Graphs {
    vertices: u32,
    parts: Vec<u32>,
    cliques: Vec<u32>,
}

impl Graphs {
    pub(super) fn run(&self) -> Result<Vec<Map<String, Value>>> {
        ensure!(
            self.vertices <= MOST_VERTICES && !self.parts.contains(&0),
            "[reduction] takes up to {MOST_VERTICES} vertices, in at least one part"
        );
        let mut runs = Vec::new();
        for &parts in &self.parts {
            let pairs = (0..self.vertices).flat_map(|b| (0..b).map(move |a| (a, b)));
            let (edges, gaps): (Vec<_>, Vec<_>) = pairs.partition(|(a, b)| a % parts != b % parts);
            let edges = || edges.iter().map(|&(a, b)| (u64::from(a), u64::from(b)));
            for &k in &self.cliques {
                let forms = [
                    ("plain", Reduction::plain(edges(), k as usize)?),
                    ("bounded", Reduction::bounded(edges(), k as usize)?),
                ];
                let is_clique = |set: &u32| {
                    set.count_ones() == k && gaps.iter().all(|(a, b)| set >> a & set >> b & 1 == 0)
                };
                let cliques = (0..1_u32 << self.vertices).filter(is_clique).count() as u64;
                for (label, reduction) in forms {
                    let mut run = Map::from_iter([("label".into(), label.into())]);
                    let graph = [("parts", parts.into()), ("k", k.into()), ("cliques", cliques)];
                    let columns = graph.into_iter().chain(measure(&reduction, cliques)?);
                    run.extend(columns.map(|(name, value)| (name.into(), value.into())));
                    runs.push(run);
                }
            }
        }
        Ok(runs)
    }
}

fn measure(reduction: &Reduction, cliques: u64) -> Result<[(&'static str, u64); 6]> {
    let machine = Machine::builder().memory(4 << 20).device(DeviceKind::Memory).build()?;
    let load = |rects: &&[_]| Relation::from_rects(&machine, rects.iter().copied());
    let inputs = reduction.inputs().iter().map(load).collect::<Result<Vec<_>, _>>()?;
    let query = reduction.query();
    let run = Join::new(query, &inputs).algorithm(&Backtrack::default()).count()?;
    let results = u64::try_from(run.results)?;
    let degree = |at| query.edges().iter().filter(|e| e.left == at || e.right == at).count();
    Ok([
        ("relations", query.relations() as u64),
        ("conditions", query.edges().len() as u64),
        ("degree", (0..query.relations()).map(degree).max().unwrap_or(0) as u64),
        ("requests", run.join_io().requests),
        ("results", results),
        ("miscount", results.abs_diff(cliques)),
    ])
}
