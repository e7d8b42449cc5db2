//! `dominance-count`: the number of results of a tree of directions, without listing them.
//!
//! The tree hangs from the input that is counted by. A row's weight is the number of ways to
//! complete its subtree: the product, over its children, of the weight of the rows that match it.
//! Each such sum is one batch of dominance queries. Weights saturate and are never subtracted, so
//! an overflow in a part that joins nothing does no harm.

use bytemuck::{Pod, Zeroable};
use outcore_storage::{Stream, StreamWriter, sort};
use outcore_theory::{Bound, Edge, Predicate, Query, Record};

use super::form::Form;
use super::plan::{MIN_PAGES, Plan};
use super::recursion::solve;
use super::{DistributionSweep, Item, Sink};
use crate::join::Side;
use crate::{About, Algorithm, Auto, Choice, Error, Estimate, Goal, Outcome, Output, Result, Task};

/// Counts by weighted dominance sums, `dominance-count`. Its time and I/O do not depend on the
/// number of results. If they are to be listed, it hands over to another algorithm.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DominanceCount;

const FORMULA: &str = "Σ_edges (N/B)·log²_{M/B}(N/B)";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Weighted {
    record: Record,
    /// A `u128`, without its alignment.
    weight: [u64; 2],
}

impl Weighted {
    fn new(record: Record, weight: u128) -> Self {
        Self { record, weight: bytemuck::cast(weight) }
    }
}

impl Item for Weighted {
    const HAS_WEIGHT: bool = true;

    #[inline]
    fn record(&self) -> &Record {
        &self.record
    }

    #[inline]
    fn weight(&self) -> u128 {
        bytemuck::cast(self.weight)
    }
}

/// An edge of the tree. The child gives the points, and the parent the queries.
struct Step {
    child: usize,
    parent: usize,
    form: Form,
}

/// The edges, each after all below it and right after one of those.
fn steps(task: &Task) -> Vec<Step> {
    let query = &task.query;
    let root = match (task.goal, query.as_pair().and_then(Predicate::direction)) {
        (Goal::CountBy(input), _) => input,
        (_, Some(direction)) => usize::from(Form::best_points(direction) == Side::Left),
        _ => (0..query.relations()).max_by_key(|&at| query.edges_at(at).count()).unwrap_or(0),
    };
    let (depths, mut steps, mut waiting) = (query.steps_from(root), Vec::new(), Vec::new());
    let below = |parent: usize| {
        let edges =
            query.edges_at(parent).filter(|edge| depths[edge.other(parent)] > depths[parent]);
        let step = |edge: &Edge| {
            let child = edge.other(parent);
            let side = if child == edge.left { Side::Left } else { Side::Right };
            Some(Step { child, parent, form: Form::direction(edge.predicate.direction()?, side) })
        };
        edges.filter_map(step).collect::<Vec<_>>()
    };
    waiting.extend(below(root));
    while let Some(step) = waiting.pop() {
        waiting.extend(below(step.child));
        steps.push(step);
    }
    steps.reverse();
    steps
}

impl Step {
    /// The plan for the whole inputs. Rows that match nothing drop out on the way, and it holds
    /// for fewer rows too.
    fn plan(&self, task: &Task) -> Plan {
        Plan::new(task, [self.child, self.parent].map(|at| task.inputs[at].len()))
    }

    /// Reports each query's weight times that of its points, as the goal wants it.
    fn report<T: Item>(
        &self,
        task: &Task,
        streams: [&Stream<T>; 2],
        out: &mut Output,
    ) -> Result<()> {
        let mut add = |query: &T, sum: u128| match (query.weight().saturating_mul(sum), task.goal) {
            (u128::MAX, _) if task.limit.is_none() => {
                Err(Error::Limit("there are 2^128 - 1 results or more".into()))
            }
            (count, Goal::Count) => out.add(count),
            (count, _) => out.add_for(query.record().row, count),
        };
        solve(&self.plan(task), &self.form, streams, &mut Sink::Sums(&mut add))
    }

    /// The queries that match, each with its weight times that of its points.
    fn weigh(&self, task: &Task, streams: [&Stream<Weighted>; 2]) -> Result<Stream<Weighted>> {
        let (plan, mut shares) = (self.plan(task), StreamWriter::new(&task.machine)?);
        let mut add = |query: &Weighted, sum: u128| {
            Ok(shares.push(Weighted::new(query.record, query.weight().saturating_mul(sum)))?)
        };
        solve(&plan, &self.form, streams, &mut Sink::Sums(&mut add))?;
        let ([points, queries], shares) = (streams.map(Stream::len), shares.finish()?);
        if points <= plan.parts(points, queries)[0] {
            return Ok(shares);
        }
        let shares = sort(&{ shares }, plan.work, |a, b| a.record.row.cmp(&b.record.row))?;
        let (mut reader, mut merged) = (shares.reader()?, StreamWriter::new(&task.machine)?);
        let mut weight = 0;
        while let Some(share) = reader.read()? {
            weight = share.weight().saturating_add(weight);
            if reader.peek()?.is_none_or(|next| next.record.row != share.record.row) {
                merged.push(Weighted::new(share.record, std::mem::take(&mut weight)))?;
            }
        }
        Ok(merged.finish()?)
    }
}

fn with_unit_weights(records: &Stream<Record>) -> Result<Stream<Weighted>> {
    let (mut reader, mut writer) = (records.reader()?, StreamWriter::new(records.machine())?);
    while let Some(record) = reader.read()? {
        writer.push(Weighted::new(record, 1))?;
    }
    Ok(writer.finish()?)
}

fn item_bytes(task: &Task) -> usize {
    if task.inputs.len() == 2 { size_of::<Record>() } else { size_of::<Weighted>() }
}

impl Algorithm for DominanceCount {
    fn about(&self) -> About {
        About::new("dominance-count", "counts without listing; a tree of direction predicates")
            .source("Goodrich, Tsay, Vengroff and Vitter 1993, with weights")
            .bound(FORMULA)
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        let is_tree = query.edges().len() + 1 == query.relations();
        if is_tree && query.edges().iter().all(|edge| edge.predicate.direction().is_some()) {
            return Ok(());
        }
        Err("it takes only direction predicates, and no cycle of them".into())
    }

    fn min_pages(&self, _: &Query) -> usize {
        MIN_PAGES
    }

    fn choose(&self, task: &Task) -> Result<Option<Choice>> {
        let reason = "dominance-count only counts, and the results are to be listed".into();
        Ok(match task.goal {
            Goal::Tuples if task.inputs.len() > 2 => Auto::default().choose(task)?,
            Goal::Tuples => Some(Choice::new(Box::new(DistributionSweep), reason)),
            _ => None,
        })
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let steps = steps(task);
        if let [step] = &steps[..] {
            let streams = [task.records(step.child)?, task.records(step.parent)?];
            if task.goal != Goal::Count {
                return step.report(task, streams, out);
            }
            let mut total = 0;
            solve(&step.plan(task), &step.form, streams, &mut Sink::Total(&mut total))?;
            return out.add(total);
        }
        let mut weighted = vec![None; task.inputs.len()];
        for (done, step) in (1..).zip(&steps) {
            let mut take = |at: usize| match weighted[at].take() {
                Some(stream) => Ok(stream),
                None => with_unit_weights(task.records(at)?),
            };
            let streams = [&take(step.child)?, &take(step.parent)?];
            if done == steps.len() {
                return step.report(task, streams, out);
            }
            let parents = step.weigh(task, streams)?;
            if parents.is_empty() {
                break;
            }
            weighted[step.parent] = Some(parents);
        }
        Ok(())
    }

    fn bound(&self, task: &Task, _: &Outcome) -> Bound {
        let (mut formula, mut at_most, whole) = (0.0, 0.0, task.model());
        for step in steps(task) {
            let (plan, bytes) = (step.plan(task), item_bytes(task));
            let [points, queries] = [step.child, step.parent].map(|at| task.inputs[at].len());
            let pages = (whole.pages(points) + whole.pages(queries)) as f64;
            formula += pages * pages.log(whole.frames as f64).max(1.0).powi(2);
            at_most += plan.at_most(&step.form, bytes);
            if task.inputs.len() > 2 {
                // A query gets a share from each sweep and each part in memory that it meets.
                let (levels, model) = (plan.levels() as u64, plan.model(bytes));
                let shares = (2 * levels * (levels + 1) + 6) * queries + (levels + 1) * points;
                let scans = 2 * model.pages(shares) + 3 * model.pages(points + queries) + 4;
                at_most += (model.sort(shares).at_most + scans) as f64;
            }
        }
        Bound::new(FORMULA, formula).at_most(at_most)
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        // Weights are written and read, and are summed without vector instructions.
        let factor = if task.inputs.len() == 2 { 1.0 } else { 1.5 };
        let each = steps(task).into_iter().map(|step| {
            let cost = step.plan(task).estimate(&step.form, item_bytes(task));
            Estimate::new(factor * cost.ios, factor * cost.steps)
        });
        let total = each.reduce(|a, b| Estimate::new(a.ios + b.ios, a.steps + b.steps));
        total.filter(|_| task.goal != Goal::Tuples).map(Estimate::without_listing)
    }
}
