//! The plans that the optimiser chooses among (§4.2).

use outcore_theory::Query;

use super::set::{Graph, Set, halves};
use super::{Operator, Plan};
use crate::{Error, Result};

/// Up to this many relations, all plans are considered.
pub(super) const EXHAUSTIVE_RELATIONS: usize = 14;
/// The most plans that are listed.
const MOST_PLANS: f64 = 1e5;

/// The operators for two parts, given which are relations with R-trees, and for each whether the
/// parts change places.
pub(super) fn operators(indexed: [bool; 2]) -> &'static [(Operator, bool)] {
    match indexed {
        [true, true] => &[(Operator::Dfrj, false)],
        [true, false] => &[(Operator::Sisj, false)],
        [false, true] => &[(Operator::Sisj, true)],
        [false, false] => &[(Operator::Hash, false), (Operator::Hash, true)],
    }
}

/// The two in this order, or in the other.
pub(super) fn ordered<T>([first, second]: [T; 2], swapped: bool) -> [T; 2] {
    if swapped { [second, first] } else { [first, second] }
}

impl Plan {
    /// Every plan that the optimiser weighs for `query`, given which relations have an R-tree.
    ///
    /// Two R-trees are joined by `dfrj`, one with anything else by `sisj`, and all others by `hash`
    /// in both orders. More than 14 relations or 100,000 plans are an error.
    pub fn all(query: &Query, indexed: &[bool]) -> Result<Vec<Self>> {
        let relations = query.relations();
        if indexed.len() != relations {
            let given = indexed.len();
            return Err(Error::Usage(format!("the query has {relations} relations, not {given}")));
        }
        let too_many = || Error::Limit("the query has too many plans to list".into());
        if relations > EXHAUSTIVE_RELATIONS {
            return Err(too_many());
        }
        let mut space = Space { query, indexed, counts: vec![0.0; 1 << relations] };
        let (graph, all) = (Graph::of(query), (1 << relations) - 1);
        for bits in (1..=all).filter(|&bits| graph.connects(Set::from_bits(bits))) {
            let joins = space.joins(bits).map(|(_, [a, b])| space.counts[a] * space.counts[b]);
            space.counts[bits] = joins.sum::<f64>().max(1.0);
        }
        if space.counts[all] > MOST_PLANS { Err(too_many()) } else { Ok(space.plans(all)) }
    }
}

struct Space<'a> {
    query: &'a Query,
    indexed: &'a [bool],
    /// The plans of each set of relations; none unless it is connected.
    counts: Vec<f64>,
}

impl Space<'_> {
    fn joins(&self, bits: usize) -> impl Iterator<Item = (Operator, [usize; 2])> {
        let indexed = |part: usize| part.is_power_of_two() && self.indexed[part.ilog2() as usize];
        let connected =
            halves(bits).filter(|parts| parts.iter().all(|&part| self.counts[part] > 0.0));
        connected.flat_map(move |parts| {
            let choices = operators(parts.map(indexed)).iter();
            choices.map(move |&(operator, swapped)| (operator, ordered(parts, swapped)))
        })
    }

    fn plans(&self, bits: usize) -> Vec<Plan> {
        if bits.is_power_of_two() {
            return vec![Plan::input(self.query, bits.ilog2() as usize)];
        }
        let mut plans = Vec::new();
        for (operator, parts) in self.joins(bits) {
            let [firsts, seconds] = parts.map(|part| self.plans(part));
            for first in &firsts {
                let join =
                    |second: &Plan| Plan::Join(operator, [first.clone(), second.clone()].into());
                plans.extend(seconds.iter().map(join));
            }
        }
        plans
    }
}
