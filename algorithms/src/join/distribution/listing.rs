//! `distribution-sweep`: the pairs of a direction or of `intersects`.

use outcore_theory::{Bound, Predicate, Query, Record};

use super::Sink;
use super::form::Form;
use super::lists::Lists;
use super::plan::{MIN_PAGES, Plan};
use super::recursion::solve;
use crate::join::Side;
use crate::{About, Algorithm, Estimate, Goal, Outcome, Output, Result, Task};

/// The batched join by distribution sweeping, `distribution-sweep`.
///
/// In the worst case it takes O(sort(N) + k/B) I/Os for the corners and `intersects`, and one more
/// factor of log_{M/B}(N/B) on the first term for the other sixteen directions.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DistributionSweep;

/// One form of the predicate, and the inputs that are its points and its queries.
struct Pass {
    form: Form,
    inputs: [usize; 2],
    plan: Plan,
}

fn passes(task: &Task) -> Vec<Pass> {
    let direction = task.query.as_pair().and_then(Predicate::direction);
    let pass = |points: Side| {
        let inputs = if points == Side::Left { [0, 1] } else { [1, 0] };
        let form = direction.map_or(Form::intersects(points), |to| Form::direction(to, points));
        Pass { form, inputs, plan: Plan::new(task, inputs.map(|at| task.inputs[at].len())) }
    };
    match direction {
        Some(direction) => vec![pass(Form::best_points(direction))],
        None => vec![pass(Side::Left), pass(Side::Right)],
    }
}

impl Algorithm for DistributionSweep {
    fn about(&self) -> About {
        About::new("distribution-sweep", "batched sweeps over slabs; one direction or intersects")
            .source("Goodrich, Tsay, Vengroff and Vitter 1993; Arge and others 1998")
            .bound("(N/B)·log_{M/B}(N/B) + k/B; the log is squared for a direction but a corner")
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        match query.as_pair() {
            Some(Predicate::Intersects | Predicate::Direction(_)) => Ok(()),
            _ => Err("it takes one direction predicate, or one `intersects`".into()),
        }
    }

    fn min_pages(&self, _: &Query) -> usize {
        MIN_PAGES
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        for Pass { form, inputs: [points, queries], plan } in passes(task) {
            out.note("levels", plan.levels());
            let streams = [task.records(points)?, task.records(queries)?];
            if task.goal == Goal::Count && task.limit.is_none() {
                let mut total = 0;
                solve(&plan, &form, streams, &mut Sink::Total(&mut total))?;
                out.add(total)?;
            } else {
                let mut emit = |point, query| {
                    out.emit(&if points == 0 { [point, query] } else { [query, point] })
                };
                solve(&plan, &form, streams, &mut Sink::Pairs(&mut emit))?;
            }
        }
        Ok(())
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let (passes, model, k) = (passes(task), task.model(), outcome.results as f64);
        let pages: f64 = task.inputs.iter().map(|input| model.pages(input.len()) as f64).sum();
        let log = pages.log(model.frames as f64).max(1.0);
        let (formula, factor) = match passes[0].form.recurses_twice() {
            true => ("(N/B)·log²_{M/B}(N/B) + k/B", log * log),
            false => ("(N/B)·log_{M/B}(N/B) + k/B", log),
        };
        let fixed = passes.iter().map(|pass| pass.plan.at_most(&pass.form, size_of::<Record>()));
        let lists = 2.0 * k / (task.machine.page_size() / Lists::ENTRY_BYTES) as f64;
        Bound::new(formula, pages * factor + k / model.block as f64)
            .at_most(fixed.sum::<f64>() + lists)
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        let passes = passes(task).into_iter();
        let each = passes.map(|pass| pass.plan.estimate(&pass.form, size_of::<Record>()));
        each.reduce(|a, b| Estimate::new(a.ios + b.ios, a.steps + b.steps))
    }
}
