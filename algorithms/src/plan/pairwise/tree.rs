//! A plan with its estimates, the figures of its run, and the ways to show them.

use std::cell::{Cell, RefCell};
use std::fmt::Write;

use outcore_theory::{Edge, Query};
use serde_json::{Value, json};

use super::cost::{Costs, Part};
use super::set::Set;
use super::{Operator, Plan};
use crate::join::partition::{Figures, Share};

/// A relation, or the join of two nodes.
pub(super) struct Node {
    pub(super) part: Part,
    pub(super) join: Option<Box<Joint>>,
}

pub(super) struct Joint {
    pub(super) operator: Operator,
    pub(super) sides: [Node; 2],
    /// The condition that it joins on. It filters by all others between its sides.
    pub(super) edge: Edge,
    pub(super) share: Share,
    estimated_ios: f64,
    pub(super) ios: Cell<u64>,
    pub(super) results: Cell<u64>,
    pub(super) figures: RefCell<Figures>,
}

impl Node {
    /// None unless `plan` passes its [check](Plan::check).
    pub(super) fn new(plan: &Plan, costs: &Costs) -> Option<Self> {
        let (operator, sides) = match plan {
            Plan::Input(name) => {
                let part = costs.part(Set::of(costs.task.query.position(name)?));
                return Some(Self { part, join: None });
            }
            Plan::Join(operator, sides) => (*operator, sides),
        };
        let sides = [Self::new(&sides[0], costs)?, Self::new(&sides[1], costs)?];
        let parts = sides.each_ref().map(|side| &side.part);
        let (part, link) = (costs.part(parts[0].set | parts[1].set), costs.link(parts)?);
        let (share, estimated_ios) = (costs.share(parts), costs.ios(operator, parts, link));
        let (ios, results, figures) = Default::default();
        let joint =
            Joint { operator, sides, edge: link.edge, share, estimated_ios, ios, results, figures };
        Some(Self { part, join: Some(joint.into()) })
    }

    /// Its operators with what each yields, every one after those that feed it.
    pub(super) fn joints(&self) -> Vec<(&Part, &Joint)> {
        let Some(joint) = &self.join else { return Vec::new() };
        let below = joint.sides.iter().flat_map(Self::joints);
        below.chain([(&self.part, &**joint)]).collect()
    }

    pub(super) fn estimated_ios(&self) -> f64 {
        self.joints().iter().map(|(_, joint)| joint.estimated_ios).sum()
    }

    /// For each operator, the estimated figures beside the actual ones.
    pub(super) fn statistics(&self, query: &Query) -> Value {
        let entry = |(part, joint): (&Part, &Joint)| {
            let names = |set: Set| set.iter().map(|at| &*query.names()[at]).collect::<Vec<_>>();
            let mut entry = json!({
                "operator": joint.operator.name(),
                "inputs": joint.sides.each_ref().map(|side| names(side.part.set)),
                "condition": spell(query, &joint.edge),
                "estimated_ios": joint.estimated_ios.round(),
                "ios": joint.ios.get(),
                "estimated_results": part.tuples.round(),
                "results": joint.results.get(),
            });
            if joint.operator != Operator::Dfrj {
                joint.figures.borrow().entries().for_each(|(name, value)| entry[name] = value);
            }
            entry
        };
        self.joints().into_iter().map(entry).collect()
    }

    /// Adds a line for it after `lead`, and lines for its sides after `indent`.
    pub(super) fn draw(&self, query: &Query, [lead, indent]: [&str; 2], text: &mut String) {
        let Part { set, tuples, .. } = self.part;
        let Some(joint) = &self.join else {
            set.iter()
                .for_each(|at| _ = writeln!(text, "{lead}{}: {tuples} rows", query.names()[at]));
            return;
        };
        let [first, second] = &joint.sides;
        let _ = write!(text, "{lead}{} on {}", joint.operator.name(), spell(query, &joint.edge));
        let between =
            query.edges().iter().filter(|edge| first.part.set.is_linked(&second.part.set, edge));
        for (at, edge) in between.filter(|&edge| *edge != joint.edge).enumerate() {
            let _ = write!(
                text,
                "{} {}",
                if at == 0 { ", filter" } else { " and" },
                spell(query, edge)
            );
        }
        let _ =
            writeln!(text, ": {} I/Os, {} results", rounded(joint.estimated_ios), rounded(tuples));
        first.draw(query, [&format!("{indent}├─ "), &format!("{indent}│  ")], text);
        second.draw(query, [&format!("{indent}└─ "), &format!("{indent}   ")], text);
    }
}

/// An estimate as text.
pub(super) fn rounded(estimate: f64) -> String {
    if estimate < 1e15 { format!("{estimate:.0}") } else { format!("{estimate:.2e}") }
}

fn spell(query: &Query, edge: &Edge) -> String {
    format!(
        "{} {} {}",
        Plan::input(query, edge.left),
        edge.predicate,
        Plan::input(query, edge.right)
    )
}
