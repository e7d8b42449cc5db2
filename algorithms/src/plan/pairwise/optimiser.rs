//! Finding the cheapest plan: by dynamic programming (§4.4), or greedily for large queries.

use outcore_storage::Buffer;

use super::cost::{Costs, Part};
use super::set::{Graph, Set, halves};
use super::space::{EXHAUSTIVE_RELATIONS, operators, ordered};
use super::{Operator, Plan};
use crate::{Result, Task};

/// How a plan was found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Search {
    pub(super) method: &'static str,
    /// The connected subgraphs of two relations or more that were given a size.
    pub(super) subgraphs: usize,
    /// The divisions of those in two that were given a cost.
    pub(super) decompositions: usize,
}

/// The best plan of one set of relations.
#[derive(Clone, Copy)]
struct Best {
    connected: bool,
    operator: Operator,
    /// The bits of the operator's first side.
    first: u16,
    width: u16,
    tuples: f64,
    ios: f64,
}

/// The table of the dynamic programme, with an entry for every set of relations.
pub(super) struct Table(Buffer<Best>);

impl Table {
    /// None if the query is too large, or the table would take more than half of M.
    pub(super) fn new(task: &Task, graph: &Graph) -> Result<Option<Self>> {
        let relations = task.inputs.len();
        if relations > EXHAUSTIVE_RELATIONS || size_of::<Best>() << relations > task.memory / 2 {
            return Ok(None);
        }
        let blank = Best {
            connected: false,
            operator: Operator::Hash,
            first: 0,
            width: 0,
            tuples: 0.0,
            ios: 0.0,
        };
        let mut table = Buffer::filled(&task.machine, 1 << relations, blank)?;
        for (bits, best) in table.iter_mut().enumerate() {
            best.connected = graph.connects(Set::from_bits(bits));
        }
        Ok(Some(Self(table)))
    }

    pub(super) fn subgraphs(&self) -> usize {
        self.0.iter().filter(|best| best.connected).count() - self.0.len().ilog2() as usize
    }

    fn part(&self, bits: usize) -> Part {
        let Best { tuples, width, .. } = self.0[bits];
        let input = bits.is_power_of_two().then(|| bits.ilog2() as usize);
        Part { set: Set::from_bits(bits), tuples, width: width.into(), input }
    }

    /// Every set comes after its subsets, so each division finds the best plans of both sides.
    pub(super) fn optimise(mut self, costs: &Costs) -> (Plan, Search) {
        let mut decompositions = 0;
        for bits in 1..self.0.len() {
            if !self.0[bits].connected {
                continue;
            }
            let Part { tuples, width, .. } = costs.part(Set::from_bits(bits));
            let mut best = Best { tuples, width: width as u16, ..self.0[bits] };
            for sides in
                halves(bits).filter(|sides| sides.iter().all(|&side| self.0[side].connected))
            {
                decompositions += 1;
                let below = self.0[sides[0]].ios + self.0[sides[1]].ios;
                if best.first != 0 && below >= best.ios {
                    continue;
                }
                let cheapest = cheapest(costs, sides.map(|side| self.part(side)).each_ref());
                if let Some((operator, swapped, ios)) = cheapest
                    && (best.first == 0 || below + ios < best.ios)
                {
                    let first = ordered(sides, swapped)[0] as u16;
                    best = Best { operator, first, ios: below + ios, ..best };
                }
            }
            self.0[bits] = best;
        }
        let search = Search { method: "exhaustive", subgraphs: self.subgraphs(), decompositions };
        (self.plan(costs, self.0.len() - 1), search)
    }

    fn plan(&self, costs: &Costs, bits: usize) -> Plan {
        let Best { operator, first, .. } = self.0[bits];
        match usize::from(first) {
            0 => Plan::input(&costs.task.query, bits.ilog2() as usize),
            first => Plan::Join(
                operator,
                [first, bits ^ first].map(|side| self.plan(costs, side)).into(),
            ),
        }
    }
}

/// The cheapest operator for two parts, whether they change places for it, and its I/Os.
fn cheapest(costs: &Costs, parts: [&Part; 2]) -> Option<(Operator, bool, f64)> {
    let link = costs.link(parts)?;
    let choices = operators(parts.map(|part| costs.is_indexed(part))).iter();
    let priced = |&(operator, swapped)| {
        (operator, swapped, costs.ios(operator, ordered(parts, swapped), link))
    };
    choices.map(priced).min_by(|a, b| a.2.total_cmp(&b.2))
}

/// Again and again joins the two parts whose result is expected to fill the fewest pages (Fegaras
/// 1998). Every relation is read in any plan, so it is those pages that make the difference.
pub(super) fn greedy(costs: &Costs) -> (Plan, Search) {
    let query = &costs.task.query;
    let start = |relation| (costs.part(Set::of(relation)), Plan::input(query, relation));
    let mut parts: Vec<_> = (0..query.relations()).map(start).collect();
    let mut owners: Vec<_> = (0..parts.len()).collect();
    let mut search = Search { method: "greedy", subgraphs: 0, decompositions: 0 };
    loop {
        let candidates = costs.conditions.iter().filter_map(|condition| {
            let sides = [condition.edge.left, condition.edge.right].map(|end| owners[end]);
            let [a, b] = sides.map(|side| &parts[side].0);
            let words = a.tuples * condition.selectivity * b.tuples * (a.width + b.width) as f64;
            (sides[0] != sides[1]).then_some((words.abs(), sides))
        });
        let counted = candidates.inspect(|_| search.decompositions += 1);
        let choice = counted.min_by(|a, b| a.0.total_cmp(&b.0)).and_then(|(_, sides)| {
            Some((sides, cheapest(costs, sides.map(|side| &parts[side].0))?))
        });
        let Some((sides, (operator, swapped, _))) = choice else {
            return (parts.swap_remove(owners[0]).1, search);
        };
        let joined = costs.part(parts[sides[0]].0.set | parts[sides[1]].0.set);
        let take = |side: usize| std::mem::replace(&mut parts[side].1, Plan::Input(String::new()));
        let plan = Plan::Join(operator, ordered(sides, swapped).map(take).into());
        joined.set.iter().for_each(|member| owners[member] = sides[0]);
        parts[sides[0]] = (joined, plan);
        search.subgraphs += 1;
    }
}
