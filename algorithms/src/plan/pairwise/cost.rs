//! The expected I/Os of one operator in a pipeline (§4.3).
//!
//! These are eq. (4), (5) and (7), less the reading of a pipelined input, plus the writing of a
//! pipelined build input. The paper fixes r = 20% and f = 0; we derive both from the statistics,
//! and add the buckets' partly filled pages and the cost of buckets that overflow.

use outcore_theory::Edge;
use outcore_theory::estimate::{Partitioning, TreeModel, Uniform};

use super::Operator;
use super::set::{Graph, Set};
use super::statistics::{End, Statistics};
use crate::Task;
use crate::join::partition::{RECT_WORDS, Share, bucket_count, payload, sampled_pages};

/// How far slots overlap where they meet, in leaves. It is fitted to IRS on R*-trees.
const RAGGED_EDGE: f64 = 0.2;
/// The I/Os for each page of two buckets of which neither fits: sorting, and building a tree.
const OVERFLOW_PASSES: f64 = 6.0;

/// A connected part of the query, and what it is expected to yield.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    pub(super) set: Set,
    pub(super) tuples: f64,
    /// The words of a tuple.
    pub(super) width: usize,
    /// The relation, if it is only one.
    pub(super) input: Option<usize>,
}

/// A condition, and what is known of it.
pub(super) struct Condition {
    pub(super) edge: Edge,
    pub(super) selectivity: f64,
    /// The left end, then the right.
    ends: [End; 2],
}

pub(super) struct Costs<'a> {
    pub(super) task: &'a Task,
    pub(super) statistics: Statistics<'a>,
    graph: &'a Graph,
    slots: Option<usize>,
    /// The most selective first.
    pub(super) conditions: Vec<Condition>,
}

impl<'a> Costs<'a> {
    pub(super) fn new(
        task: &'a Task,
        graph: &'a Graph,
        statistics: Statistics<'a>,
        slots: Option<usize>,
    ) -> Self {
        let condition = |&edge: &Edge| Condition {
            edge,
            selectivity: statistics.selectivity(&edge),
            ends: [edge.left, edge.right].map(|own| statistics.end(&edge, own)),
        };
        let mut conditions: Vec<_> = task.query.edges().iter().map(condition).collect();
        conditions.sort_by(|a, b| a.selectivity.total_cmp(&b.selectivity));
        Self { task, statistics, graph, slots, conditions }
    }

    pub(super) fn part(&self, set: Set) -> Part {
        let tuples = self.statistics.size(set);
        let width = set.len() + RECT_WORDS * self.graph.boundary(set).count();
        Part { set, tuples, width, input: set.iter().next().filter(|_| set.len() == 1) }
    }

    pub(super) fn is_indexed(&self, part: &Part) -> bool {
        part.input.is_some_and(|input| self.task.inputs[input].tree().is_some())
    }

    /// The most selective condition between two parts.
    pub(super) fn link(&self, [a, b]: [&Part; 2]) -> Option<&Condition> {
        self.conditions.iter().find(|condition| a.set.is_linked(&b.set, &condition.edge))
    }

    /// How the operator that joins these parts shares M.
    pub(super) fn share(&self, [build, probe]: [&Part; 2]) -> Share {
        let feeds = build.set.len() + probe.set.len() < self.task.inputs.len();
        Share { slots: self.slots, fed: probe.input.is_none(), feeds }
    }

    /// The pages that a part's tuples fill.
    fn pages(&self, part: &Part) -> f64 {
        part.tuples * part.width as f64 / payload(self.task.machine.page_size()) as f64
    }

    /// The I/Os of getting a part's tuples: none if they come from another operator.
    fn scan(&self, part: &Part) -> f64 {
        part.input.map_or(0.0, |input| self.task.inputs[input].pages() as f64)
    }

    /// T, or what it would be if the relation's R-tree were packed now.
    fn nodes(&self, part: &Part) -> f64 {
        let tree = part.input.and_then(|input| self.task.inputs[input].tree());
        tree.map_or(self.scan(part) + 1.0, |tree| tree.nodes() as f64)
    }

    /// The operator's own I/Os, those of reading relations included.
    pub(super) fn ios(&self, operator: Operator, parts: [&Part; 2], link: &Condition) -> f64 {
        let (memory, page_size) = (self.task.memory, self.task.machine.page_size());
        let ([build, probe], share) = (parts, self.share(parts));
        let ends = parts.map(|part| link.ends[usize::from(part.set.has(link.edge.right))]);
        let loads = parts.map(|part| part.tuples / share.room(memory, page_size, part.width));
        // A rectangle is copied for each of the lines between buckets that it crosses.
        let ratios = |slots: f64, overlap: [f64; 2]| {
            let copies = |axis: usize| {
                1.0 + (slots.sqrt() - 1.0) * (ends[1].sides[axis] + overlap[axis]).min(1.0)
            };
            Partitioning::new(ends[1].share * (copies(0) * copies(1) - 1.0), 1.0 - ends[1].share)
        };
        let ios = match operator {
            Operator::Dfrj => {
                let above = Share { fed: true, ..share }.slots(memory, page_size, 0.0);
                let frames = self.task.pages() - if share.feeds { above } else { 0 };
                let [a, b] = [0, 1].map(|side| {
                    let End { share, sides } = ends[side];
                    let data =
                        Uniform::new(share * parts[side].tuples, (sides[0] + sides[1]) / 2.0);
                    TreeModel::new(data, share * self.nodes(parts[side]))
                });
                a.join_cost(&b, frames as f64)
            }
            Operator::Sisj => {
                let (nodes, pages) = (self.nodes(build), self.pages(probe));
                let slots = (share.slots(memory, page_size, loads[0]) as f64).min(nodes);
                let ratios =
                    ratios(slots, ends[0].sides.map(|side| side + RAGGED_EDGE / nodes.sqrt()));
                let overfull = loads[0].min(ratios.buckets(loads[1])) / slots;
                let fan_out = Share::default().slots(memory / 2, page_size, 0.0).max(2) as f64;
                let passes = 1.0 + overfull.log(fan_out).ceil().max(0.0);
                let filled = slots.min(ratios.buckets(probe.tuples));
                // A slot with an empty bucket is not read.
                let read = nodes
                    * (ends[0].share.sqrt() + slots.sqrt().recip()).powi(2).min(filled / slots);
                read + self.scan(probe) + passes * ratios.round_trip(pages) + filled
            }
            Operator::Hash => {
                let pages = parts.map(|part| self.pages(part));
                let count = bucket_count(share, memory, page_size, build.tuples, build.width);
                let (slots, ratios) = (count as f64, ratios(count as f64, ends[0].sides));
                let packed = build.input.and_then(|input| self.task.inputs[input].records());
                let sampling = match packed {
                    Some(_) => sampled_pages(count, page_size).min(pages[0]),
                    None => self.scan(build) + pages[0],
                };
                let overflows = loads[0].min(ratios.buckets(loads[1])) > slots;
                let sorting = f64::from(u8::from(overflows)) * OVERFLOW_PASSES;
                ratios.hash_join(sampling, pages[0], pages[1]) - pages[1]
                    + self.scan(probe)
                    + 2.0 * slots
                    + sorting * (pages[0] + ratios.buckets(pages[1]))
            }
        };
        // Sizes beyond all reason come out as NaN, which this turns into the largest number.
        ios.min(f64::MAX / 1e3)
    }
}
