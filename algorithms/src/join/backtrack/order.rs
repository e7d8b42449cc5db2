//! The order of the variables, and which of them depend on which.

use outcore_theory::Edge;

use super::chance::chances;
use crate::{Estimate, Task};

/// Up to so many relations, each is tried as the first variable.
const ALL_STARTS: usize = 12;
/// The steps of a search beside its nodes, of requesting a node, and of a match.
const SEARCH_STEPS: f64 = 40.0;
const NODE_STEPS: f64 = 50.0;
const MATCH_STEPS: f64 = 8.0;

/// One variable in its place in the order. Places count from 0.
pub(super) struct Step {
    pub(super) input: usize,
    /// Its conditions with earlier variables.
    pub(super) due: Vec<Edge>,
    /// The last earlier place that a condition ties to it or to one that depends on it.
    pub(super) parent: Option<usize>,
    /// The places from its own up to this one depend on it. They share no condition with later ones.
    pub(super) end: usize,
}

/// All variables, each followed by those that depend on it.
pub(super) struct Order {
    pub(super) steps: Vec<Step>,
    pub(super) cost: Estimate,
}

impl Order {
    pub(super) fn of(task: &Task) -> Self {
        let count = task.inputs.len();
        let mut ties = vec![Vec::new(); count];
        for edge in task.query.edges() {
            let tie = (*edge, chances(task, edge));
            ties[edge.left].push(tie);
            ties[edge.right].push(tie);
        }
        let graph = Graph { task, ties };
        let mut starts: Vec<_> = (0..count).collect();
        starts.sort_by_key(|&input| task.inputs[input].len());
        let tried = if count <= ALL_STARTS { count } else { 1 };
        let time = |order: &Self| order.cost.steps + order.cost.ios * task.model().block as f64;
        let from = |start: usize| {
            let steps = graph.nest(&graph.most_constrained_first(start));
            Self { cost: graph.cost(&steps), steps }
        };
        let others = starts[1..tried].iter().map(|&start| from(start));
        others
            .fold(from(starts[0]), |best, next| if time(&next) < time(&best) { next } else { best })
    }
}

/// The places that depend directly on `place`.
pub(super) fn children(steps: &[Step], place: usize) -> impl Iterator<Item = usize> {
    let inside = move |child: &usize| *child < steps[place].end;
    let next = move |child: &usize| Some(steps[*child].end).filter(inside);
    std::iter::successors(Some(place + 1).filter(inside), next)
}

struct Graph<'a> {
    task: &'a Task,
    /// For each input, its conditions and their chances.
    ties: Vec<Vec<(Edge, [f64; 2])>>,
}

impl Graph<'_> {
    /// Always goes on with the neighbour that has the fewest expected values left, and of equals
    /// with the one that has the most conditions due.
    fn most_constrained_first(&self, start: usize) -> Vec<usize> {
        let mut values: Vec<_> = self.task.inputs.iter().map(|input| input.len() as f64).collect();
        let (mut due, mut bound) = (vec![0; values.len()], vec![false; values.len()]);
        let (mut order, mut next) = (Vec::new(), Some(start));
        while let Some(input) = next {
            order.push(input);
            bound[input] = true;
            for (edge, [x, y]) in &self.ties[input] {
                values[edge.other(input)] *= x * y;
                due[edge.other(input)] += 1;
            }
            next = (0..values.len())
                .filter(|&other| !bound[other] && due[other] > 0)
                .min_by(|&a, &b| values[a].total_cmp(&values[b]).then(due[b].cmp(&due[a])));
        }
        order
    }

    /// Regroups `order` so that the parts into which a variable splits the rest follow it one by one.
    fn nest(&self, order: &[usize]) -> Vec<Step> {
        let (mut parents, mut seen) = (vec![None; order.len()], vec![false; order.len()]);
        for &input in order.iter().rev() {
            for (edge, _) in self.ties[input].iter().filter(|tie| seen[tie.0.other(input)]) {
                let above = std::iter::successors(Some(edge.other(input)), |&at| parents[at]);
                if let Some(top) = above.last().filter(|&top| top != input) {
                    parents[top] = Some(input);
                }
            }
            seen[input] = true;
        }
        let (mut steps, mut placed) = (Vec::<Step>::new(), vec![false; order.len()]);
        let mut waiting = vec![(order[0], None)];
        while let Some((input, parent)) = waiting.pop() {
            let edges = self.ties[input].iter().map(|tie| tie.0);
            let due = edges.filter(|edge| placed[edge.other(input)]).collect();
            let below = order.iter().rev().filter(|&&other| parents[other] == Some(input));
            waiting.extend(below.map(|&other| (other, Some(steps.len()))));
            steps.push(Step { input, due, parent, end: steps.len() + 1 });
            placed[input] = true;
        }
        for place in (0..steps.len()).rev() {
            if let Some(parent) = steps[place].parent {
                steps[parent].end = steps[parent].end.max(steps[place].end);
            }
        }
        steps
    }

    fn cost(&self, steps: &[Step]) -> Estimate {
        let model = self.task.model();
        let block = model.block as f64;
        let all_pages: u64 = self.task.inputs.iter().map(|input| model.pages(input.len())).sum();
        let missed = (1.0 - model.frames as f64 / all_pages as f64).max(0.0);
        let mut cost = Estimate::new(all_pages as f64, 0.0);
        let (mut bindings, mut tuples) = (Vec::<f64>::new(), 1.0);
        for Step { input, due, parent, .. } in steps {
            let len = self.task.inputs[*input].len() as f64;
            let mut tightest = [1.0_f64; 2];
            for [x, y] in due.iter().map(|edge| chances(self.task, edge)) {
                tightest = [tightest[0].min(x), tightest[1].min(y)];
            }
            // Conditions that close a cycle are far from independent of the others.
            let matches =
                len * tightest[0] * tightest[1] * 0.6_f64.powi(due.len().max(1) as i32 - 1);
            let across = (len / block).sqrt();
            let leaves: f64 = tightest.iter().map(|share| share * across + 1.0).product();
            let nodes = leaves.min(len / block + 1.0) + model.levels(len).ceil() - 1.0;
            let searches = parent.map_or(1.0, |parent| bindings[parent]);
            cost.steps += searches
                * (SEARCH_STEPS + nodes * (NODE_STEPS + block.min(len)) + matches * MATCH_STEPS);
            // Searches come leaf by leaf, so those with small windows find most nodes in the pool.
            let shared = if leaves * 4.0 < model.frames as f64 { block.sqrt() } else { 1.0 };
            cost.ios += missed * searches * leaves / shared;
            bindings.push((searches * matches).min(1e150));
            tuples = (tuples * matches).min(1e150);
        }
        // A limit ends the search early, if the results are not a hundred times rarer than expected.
        let share = self.task.limit.map_or(1.0, |limit| (100.0 * limit as f64 / tuples).min(1.0));
        Estimate::new(cost.ios * share, cost.steps * share)
    }
}
