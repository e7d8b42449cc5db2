//! Multiway joins as pipelines of pairwise ones (Mamoulis and Papadias 1999, §4).
//!
//! Grid statistics give each connected part of the query a size, and each operator a cost. Dynamic
//! programming then finds the cheapest tree of `dfrj`, `sisj` and `hash`. An operator joins on the
//! most selective condition between its sides and filters by the others, so cycles need no more.
//!
//! The optimiser has all of M, and is done before the first operator opens.

mod cost;
mod layout;
mod notation;
mod optimiser;
mod pipeline;
mod set;
mod space;
mod statistics;
mod tree;
mod worst_case;

use outcore_theory::{Bound, Query};

use crate::index::rtree::TreeOptions;
use crate::{About, Access, Algorithm, Error, Estimate, Outcome, Output, Result, Setting, Task};
use cost::Costs;
pub use notation::{Operator, Plan};
use optimiser::{Search, Table};
use set::Graph;
use statistics::Statistics;
use tree::{Node, rounded};

/// A plan of pairwise joins, `pairwise`: the optimiser's, or one that is given.
#[derive(Clone, Debug, Default)]
pub struct Pairwise {
    grid: Option<usize>,
    slots: Option<usize>,
    plan: Option<Plan>,
}

impl Pairwise {
    /// Sets the cells along each axis of the statistics. M may allow only fewer; 1 means no grid.
    #[must_use]
    pub fn grid(self, side: usize) -> Self {
        Self { grid: Some(side), ..self }
    }

    /// Sets the number of slots that `sisj` and `hash` aim for.
    #[must_use]
    pub fn slots(self, slots: usize) -> Self {
        Self { slots: Some(slots), ..self }
    }

    /// Forces a plan. An R-tree that it needs and an input lacks is built in the `index` phase.
    #[must_use]
    pub fn plan(self, plan: Plan) -> Self {
        Self { plan: Some(plan), ..self }
    }

    fn optimise(&self, task: &Task, graph: &Graph) -> Result<Chosen> {
        let table = if self.plan.is_none() { Table::new(task, graph)? } else { None };
        let subgraphs = table.as_ref().map_or(2 * task.inputs.len(), Table::subgraphs);
        let costs =
            Costs::new(task, graph, Statistics::gather(task, self.grid, subgraphs)?, self.slots);
        let (plan, search) = match (&self.plan, table) {
            (Some(plan), _) => {
                (plan.clone(), Search { method: "given", subgraphs: 0, decompositions: 0 })
            }
            (None, Some(table)) => table.optimise(&costs),
            (None, None) => optimiser::greedy(&costs),
        };
        let unfit = || Error::Usage(format!("`{plan}` is no plan for `{}`", task.query));
        let root = Node::new(&plan, &costs).ok_or_else(unfit)?;
        let (grid, pages) = (costs.statistics.grid.side(), costs.statistics.pages as f64);
        Ok(Chosen { plan, root, search, grid, statistics_pages: pages })
    }
}

/// A plan, and how the optimiser came to it.
struct Chosen {
    plan: Plan,
    root: Node,
    search: Search,
    grid: usize,
    statistics_pages: f64,
}

impl Chosen {
    fn estimated_ios(&self) -> f64 {
        self.statistics_pages + self.root.estimated_ios()
    }

    /// The task with every R-tree that the plan reads.
    fn equip(&self, task: &Task) -> Result<Task> {
        let mut task = task.clone();
        for (_, joint) in self.root.joints() {
            for input in
                joint.sides[..joint.operator.trees()].iter().filter_map(|side| side.part.input)
            {
                if task.inputs[input].tree().is_none() {
                    let options = TreeOptions::default().build(task.build);
                    task.inputs[input] = task.inputs[input].indexed(&options)?;
                }
            }
        }
        // Scanning for statistics and building trees must not warm the pool.
        task.machine.clear_pool()?;
        Ok(task)
    }

    fn note(&self, query: &Query, out: &mut Output) {
        let at_most =
            self.root.joints().into_iter().map(|(_, joint)| joint.figures.borrow().at_most);
        out.note("at_most", (self.statistics_pages + at_most.sum::<f64>()).ceil());
        out.note("plan", self.plan.to_string());
        out.note("estimated_ios", self.estimated_ios().round());
        out.note("estimated_results", self.root.part.tuples.round());
        out.note("operators", self.root.statistics(query));
        out.note("search", self.search.method);
        out.note("subgraphs", self.search.subgraphs);
        out.note("decompositions", self.search.decompositions);
        out.note("grid", self.grid);
    }
}

const FORMULA: &str = "Σ over the operators of C_RJ, C_SISJ or C_HJ";
/// The steps of an [`Estimate`] for each input rectangle, and for each subgraph that there may be.
const RECORD_STEPS: f64 = 600.0;
const SUBGRAPH_STEPS: f64 = 1e5;

impl Algorithm for Pairwise {
    fn about(&self) -> About {
        let plan = "a plan to run, such as `sisj(a, dfrj(b, c))`; default the optimiser's";
        About::new(
            "pairwise",
            "the cheapest pipeline of dfrj, sisj and hash; any query without directions",
        )
        .source("Mamoulis and Papadias 1999")
        .bound("Σ over the operators of C_RJ, C_SISJ or C_HJ; at worst N^n")
        .option(Setting::open(
            "grid",
            &["1", "100"],
            "cells along each axis of the statistics; default 50",
        ))
        .option(Setting::open(
            "slots",
            &["2", "1000"],
            "the slots that sisj and hash aim for; default 25 or more",
        ))
        .option(Setting::open("plan", &[], plan))
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "grid" => self.grid = Some(Setting::count(key, value)?),
            "slots" => self.slots = Some(Setting::count(key, value)?),
            "plan" => self.plan = Some(value.parse()?),
            _ => return Err(self.about().unknown(key)),
        }
        Ok(())
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        if query.edges().iter().any(|edge| edge.predicate.reach().is_none()) {
            return Err("it takes intersects, contains, within and near, but no directions".into());
        }
        self.plan.as_ref().map_or(Ok(()), |plan| plan.check(query))
    }

    /// Tuples get wider with more relations, and more hash joins wait for their probe inputs.
    fn min_pages(&self, query: &Query) -> usize {
        48 + 2 * query.relations().saturating_sub(8)
    }

    fn access(&self, _: usize) -> Access {
        Access::Given
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let (graph, phase) = (Graph::of(&task.query), task.machine.phase("optimise"));
        let chosen = self.optimise(task, &graph)?;
        drop(phase);
        let mut joined = Ok(());
        if !task.inputs.iter().any(|input| input.is_empty()) {
            let (task, _phase) = (chosen.equip(task)?, task.machine.phase("execute"));
            joined = pipeline::run(&task, &graph, &chosen.root, &mut |rows| out.emit(rows));
        }
        chosen.note(&task.query, out);
        joined
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        Bound::new(FORMULA, outcome.number("estimated_ios"))
            .at_most(worst_case::at_most(task, self.plan.as_ref()))
    }

    /// Without statistics, it takes each intermediate result to be twice the size of an input.
    fn estimate(&self, task: &Task) -> Option<Estimate> {
        let records: f64 = task.inputs.iter().map(|input| input.len() as f64).sum();
        let subgraphs = 2f64.powi(task.inputs.len().min(space::EXHAUSTIVE_RELATIONS) as i32);
        let ios = 8.0 * records / task.model().block as f64;
        Some(Estimate::new(ios, RECORD_STEPS * records + SUBGRAPH_STEPS * subgraphs))
    }

    fn explain(&self, task: &Task) -> Result<String> {
        let chosen = self.optimise(task, &Graph::of(&task.query))?;
        let Chosen { plan, search: Search { method, subgraphs, .. }, grid, .. } = &chosen;
        let mut text =
            format!("estimated I/Os: {}\nplan: {plan}\n", rounded(chosen.estimated_ios()));
        chosen.root.draw(&task.query, ["", ""], &mut text);
        text += &format!("statistics: {grid} × {grid} cells\n");
        if self.plan.is_none() {
            text += &format!("search: {method}, {subgraphs} subgraphs\n");
        }
        Ok(text)
    }
}
