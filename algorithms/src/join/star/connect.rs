//! Stars of stars, and trees of any depth: a star around every relation that has others below it.

use outcore_storage::{Stream, StreamWriter};
use outcore_theory::{Bound, Query, Record};

use super::cost::{Costs, least_pages};
use super::count::count;
use super::lists::{Gatherer, ListWriter, Live};
use super::merge::merge;
use super::pairs::Pairs;
use super::reduce::reduce;
use super::shape::Shape;
use crate::join::ceiling::Ceiling;
use crate::{About, Algorithm, Error, Estimate, Goal, Outcome, Output, Result, Task};

/// The star connection of stars, `star-connection`: direction predicates that form a tree in which
/// some relation is within two steps of all others.
///
/// The outer stars come first. Only those of their centres that have a partner on every arm go on
/// to the inner star, so the merge meets no dead end. Each is looked up in its star's tree once,
/// when it is passed on; the paper does so for each list that it is in.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct StarConnection;

/// The join for any query without a cycle, `tree`.
///
/// Semi-joins from the leaves up and back down remove every record that is in no result. Then it
/// goes on as [`StarConnection`] does, at any depth, and each pair that it stores is part of a
/// result. A condition that is no direction is joined through an R-tree, without the sweep's
/// worst-case bound.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Tree;

const NO_CONNECTION: &str = "it takes direction predicates that form a tree in which some \
                             relation is within two steps of all others";
const NO_TREE: &str =
    "it takes conditions that form no cycle, and one at most between two relations";

impl Algorithm for StarConnection {
    fn about(&self) -> About {
        About::new("star-connection", "merges the B+-trees of stars; a star of stars of directions")
            .source("Zhu, Su and Ibarra 2001")
            .bound("dN²·max(1, log_B(dN/M)) + mN·max(1, log_B(N/M)) + dmN + K + k")
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        Shape::of_directions(query, 2).map(drop).ok_or_else(|| NO_CONNECTION.into())
    }

    fn min_pages(&self, query: &Query) -> usize {
        least_pages(query)
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        run(task, false, out)
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        bound(task, false, outcome)
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        let is_star = Shape::shallowest(&task.query)?.depth == 1;
        (!is_star).then_some(Costs::new(task, &shape(task).ok()?).expected(false))
    }

    fn explain(&self, task: &Task) -> Result<String> {
        Ok(shape(task)?.describe(&task.query))
    }
}

impl Algorithm for Tree {
    fn about(&self) -> About {
        About::new("tree", "semi-join reduction, then loops without dead ends; any acyclic query")
            .source("Yannakakis 1981")
            .bound("mN·max(1, log_B(N/M)) + mk for directions; K in place of mk when counting; at worst mN²/B more for other conditions")
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        if query.is_tree() { Ok(()) } else { Err(NO_TREE.into()) }
    }

    fn min_pages(&self, query: &Query) -> usize {
        least_pages(query)
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        run(task, reduces(task), out)
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let bound = bound(task, true, outcome);
        if Shape::of_directions(&task.query, usize::MAX).is_some() {
            return bound;
        }
        // A search of an R-tree may read all of it.
        let n = task.inputs.iter().map(|input| input.len()).max().unwrap_or(0);
        let searches = task.inputs.len() as f64 * n as f64 * task.model().pages(n) as f64;
        Bound::new(format!("mN²/B + {}", bound.formula), searches + bound.pages as f64)
            .at_most(bound.at_most as f64)
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        let shape = shape(task).ok().filter(|_| task.inputs.len() > 2)?;
        Some(Costs::new(task, &shape).expected(reduces(task)))
    }

    fn explain(&self, task: &Task) -> Result<String> {
        let first = if reduces(task) { "semi-joins up and down the tree\n" } else { "" };
        Ok(format!("{first}{}", shape(task)?.describe(&task.query)))
    }
}

/// Counting needs no reduction. Nor does a limit so low that no list is longer than a page.
fn reduces(task: &Task) -> bool {
    task.goal == Goal::Tuples && !Ceiling::of(task).is_reached(task.model().block.into())
}

fn shape(task: &Task) -> Result<Shape> {
    let shape = match task.goal {
        Goal::CountBy(input) => task.query.is_tree().then(|| Shape::from(&task.query, input)),
        _ => Shape::shallowest(&task.query),
    };
    shape.ok_or_else(|| Error::Unsuited { algorithm: "tree".into(), reason: NO_TREE.into() })
}

fn run(task: &Task, reduces: bool, out: &mut Output) -> Result<()> {
    let (shape, mut pairs) = (shape(task)?, Pairs::default());
    if task.inputs.iter().any(|input| input.is_empty()) {
        return Ok(());
    }
    let ended = if task.goal == Goal::Tuples {
        let inputs = (0..task.inputs.len()).map(|input| task.records(input).cloned());
        let mut inputs = inputs.collect::<Result<Vec<_>>>()?;
        if reduces && !reduce(&shape, &mut inputs, Ceiling::of(task), &mut Pairs::default())? {
            return Ok(());
        }
        connect(task, &shape, inputs, &mut pairs, out)
    } else {
        count(task, &shape, &mut pairs, out)
    };
    out.note("pairs", pairs.found);
    ended
}

fn connect(
    task: &Task,
    shape: &Shape,
    mut inputs: Vec<Stream<Record>>,
    pairs: &mut Pairs,
    out: &mut Output,
) -> Result<()> {
    let (machine, ceiling) = (&task.machine, Ceiling::of(task));
    let mut lists = ListWriter::new(machine)?;
    for centre in shape.centres() {
        let live = match centre == shape.root {
            true => Live::Counted(0),
            false => Live::PassedOn(StreamWriter::new(machine)?.into()),
        };
        let links = &shape.below[centre];
        let mut gatherer = Gatherer::new(&mut lists, links.len(), live, ceiling, task.pages())?;
        for (arm, link) in links.iter().enumerate() {
            gatherer.first_arm = arm;
            let partners =
                std::mem::replace(&mut inputs[link.child], task.records(link.child)?.clone());
            pairs.join(link, &inputs[centre], &partners, &mut gatherer)?;
            if !gatherer.has_met(arm + 1) {
                return Ok(());
            }
        }
        match gatherer.finish()? {
            (_, Some(passed_on)) => inputs[centre] = passed_on,
            (root, None) => return merge(machine, shape, &root, &lists.finish()?, out),
        }
    }
    Ok(())
}

fn bound(task: &Task, is_tree: bool, outcome: &Outcome) -> Bound {
    let Ok(shape) = shape(task) else { return Bound::new(NO_TREE, 0.0) };
    let (model, costs, m) = (task.model(), Costs::new(task, &shape), task.inputs.len());
    let (n, k, mut pairs) = (costs.largest(), outcome.results, outcome.number("pairs") as u128);
    if task.goal != Goal::Tuples {
        return model.tree_count(m, n, pairs).at_most(costs.counting(pairs));
    }
    if !is_tree {
        let formula = model.star_connection(shape.centres().count() - 1, m, n, pairs, k);
        return formula.at_most(costs.gathering(pairs, 1) + costs.merging(k));
    }
    if reduces(task) && !outcome.stopped {
        // What the reduction promises, whatever was found.
        pairs = costs.all_pairs().min(k.saturating_mul(m as u128 - 1));
    }
    let reducing = if reduces(task) { costs.reducing() } else { 0.0 };
    model.tree_join(m, n, k).at_most(reducing + costs.gathering(pairs, 1) + costs.merging(k))
}
