//! The order in which variables get their values.

use outcore_theory::Record;

use super::graph::Graph;
use crate::join::worst_case::tree_size;
use crate::{About, Access, Output, Result, Setting, Task};

/// How many pages of records an input's density is judged from.
const SAMPLES: u64 = 4;

/// The order in which a multiway join gives values to its variables.
///
/// Either way, a variable waits until one of its neighbours has a value, so that no step is a
/// cross product. In a clique none has to wait.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum VariableOrder {
    /// As they first appear in the query.
    #[default]
    Query,
    /// The least total area first, judged from four pages of each input. The join pays for those.
    Density,
}

impl VariableOrder {
    pub(super) fn setting() -> Setting {
        let help = "variables in order of first appearance (default), or the sparsest first";
        Setting::choice("order", &["query", "density"], help)
    }

    /// Sets an option of an algorithm that has no other than this.
    pub(super) fn set(&mut self, about: &About, key: &str, value: &str) -> Result<()> {
        if key != "order" {
            return Err(about.unknown(key));
        }
        *self = Setting::pick(key, value, &[("query", Self::Query), ("density", Self::Density)])?;
        Ok(())
    }

    /// The order for a task whose inputs are read in this form, and of which none is empty.
    pub(super) fn of(self, task: &Task, graph: &Graph, access: Access) -> Result<Order> {
        Ok(Order::by(graph, &self.keys(task, access)?, &[]))
    }

    /// A number for each variable, the least to go first.
    pub(super) fn keys(self, task: &Task, access: Access) -> Result<Vec<f64>> {
        let key = |input| match self {
            Self::Query => Ok(input as f64),
            Self::Density => total_area(task, input, access),
        };
        (0..task.inputs.len()).map(key).collect()
    }

    /// The [`keys`](Self::keys), if they follow from the query alone.
    pub(super) fn fixed_keys(self, task: &Task) -> Option<Vec<f64>> {
        (self == Self::Query).then(|| (0..task.inputs.len()).map(|input| input as f64).collect())
    }

    /// The most I/Os that finding the order takes.
    pub(super) fn ios(self, task: &Task, access: Access) -> f64 {
        let sample = |input| match access {
            Access::Tree(_) => tree_size(input).height,
            _ => 1.0,
        };
        match self {
            Self::Query => 0.0,
            Self::Density => SAMPLES as f64 * task.inputs.iter().map(sample).sum::<f64>(),
        }
    }
}

/// An estimate from evenly spread pages. All inputs share one space, so it ranks their densities.
fn total_area(task: &Task, input: usize, access: Access) -> Result<f64> {
    let (mut area, mut seen) = (0.0, 0.0);
    let mut add = |record: &Record| (area, seen) = (area + record.rect.area(), seen + 1.0);
    for sample in 0..SAMPLES {
        let pick = |count: u64| count * (2 * sample + 1) / (2 * SAMPLES);
        if let Access::Tree(_) = access {
            let tree = task.tree(input)?;
            let mut page = tree.root();
            for level in (1..tree.height()).rev() {
                let node = tree.node(page, level)?;
                page = node.entries()[pick(node.entries().len() as u64) as usize].child();
            }
            tree.node(page, 0)?.records().iter().for_each(&mut add);
        } else {
            let (records, block) = (task.records(input)?, task.model().block);
            let start = pick(records.pages()) * block;
            let mut reader = records.slice(start..records.len().min(start + block)).reader()?;
            while let Some(record) = reader.read()? {
                add(&record);
            }
        }
    }
    Ok(area / f64::max(seen, 1.0) * task.inputs[input].len() as f64)
}

/// A sequence of all variables, each but the first a neighbour of an earlier one.
pub(super) struct Order {
    pub(super) variables: Vec<usize>,
    /// Each variable's place in the sequence.
    pub(super) rank: Vec<usize>,
}

impl Order {
    /// Begins with `first`, and always goes on with the least key that it may.
    pub(super) fn by(graph: &Graph, keys: &[f64], first: &[usize]) -> Self {
        let count = graph.variables();
        let mut order = Self { variables: Vec::with_capacity(count), rank: vec![count; count] };
        let mut is_reached = vec![false; count];
        for rank in 0..count {
            let open = (0..count).filter(|&at| order.rank[at] == count);
            let eligible = open.filter(|&at| rank == 0 || is_reached[at]);
            let least = eligible.min_by(|&a, &b| keys[a].total_cmp(&keys[b]));
            let next = first.get(rank).copied().or(least).expect("a query is connected");
            order.rank[next] = rank;
            order.variables.push(next);
            graph.links(next).iter().for_each(|link| is_reached[link.neighbour] = true);
        }
        order
    }

    /// Puts it in the stats, by the relations' names.
    pub(super) fn note(&self, task: &Task, out: &mut Output) {
        let names = self.variables.iter().map(|&variable| task.query.names()[variable].as_str());
        out.note("order", names.collect::<Vec<_>>());
    }
}
