//! What the steps need of M, what they cost at most, and what they are expected to cost.
//!
//! The worst cases depend on the sizes of the inputs, on k, and on `pairs`: the size of the two-way
//! results, which is the theorems' K, or less if some of them were never needed.

use outcore_storage::Machine;
use outcore_theory::Query;

use super::lists::{Key, Span};
use super::shape::{Link, Shape};
use crate::index::btree::BTree;
use crate::join::backtrack::chances;
use crate::join::direction::{sweep_at_most, sweep_estimate, sweep_pages};
use crate::{Estimate, Goal, Task};

/// Beside a sweep: two pages for writing, and four frames for the B+-tree or the weights.
pub(super) const OWN_PAGES: usize = 6;

/// The steps of storing or adding up one pair, and of a list's entry in the B+-tree.
const PAIR_STEPS: f64 = 10.0;
const LIST_STEPS: f64 = 300.0;
/// The steps that an R-tree spends on a record in it, and on one that searches it.
const PROBE_STEPS: [f64; 2] = [200.0, 1200.0];

/// A sweep, or a page for each relation in the merge. Beyond a few dozen relations, M is also
/// charged for up to two open files each.
pub(super) fn least_pages(query: &Query) -> usize {
    OWN_PAGES + sweep_pages(1) + query.relations() + 6 * query.relations().saturating_sub(48)
}

/// A star's tree pins up to a quarter of what a sweep leaves, which itself pins up to half.
pub(super) fn pinned_frames(machine: &Machine, pages: usize) -> usize {
    machine.frames_fitting(pages.saturating_sub(OWN_PAGES + sweep_pages(1)) * machine.page_size())
        / 4
}

pub(super) struct Costs<'a> {
    task: &'a Task,
    shape: &'a Shape,
    /// The records of each relation.
    pub(super) sizes: Vec<u64>,
}

impl<'a> Costs<'a> {
    pub(super) fn new(task: &'a Task, shape: &'a Shape) -> Self {
        Self { task, shape, sizes: task.inputs.iter().map(|input| input.len()).collect() }
    }

    /// N.
    pub(super) fn largest(&self) -> u64 {
        self.sizes.iter().copied().max().unwrap_or(0)
    }

    /// The most that K can be.
    pub(super) fn all_pairs(&self) -> u128 {
        let size = |relation: usize| u128::from(self.sizes[relation]);
        let pairs = self.shape.links.iter().map(|link| size(link.parent()) * size(link.child));
        pairs.fold(0, u128::saturating_add)
    }

    /// The pages of so many row numbers.
    fn list_pages(&self, numbers: f64) -> f64 {
        numbers / (self.task.machine.page_size() / size_of::<u64>()) as f64
    }

    /// The most lists that there can be, or groups of any kind.
    fn lists(&self, pairs: u128) -> f64 {
        let all: f64 = self.shape.links.iter().map(|link| self.sizes[link.parent()] as f64).sum();
        all.min(pairs as f64)
    }

    /// One two-way join with so many `pairs`, in a sweep that has `lanes` arms.
    fn two_way(&self, link: &Link, pairs: u128, lanes: usize) -> f64 {
        let (centres, partners) = (self.sizes[link.parent()], self.sizes[link.child]);
        if link.edge.predicate.direction().is_some() {
            let pages = (self.task.pages().saturating_sub(OWN_PAGES) / lanes).max(sweep_pages(1));
            return sweep_at_most(&self.task.machine, centres, partners, pairs, pages);
        }
        // Packing sorts twice, within half of M at least. A search may read the whole R-tree.
        let model = self.task.model();
        let sorts = 6 * model.sort(partners).at_most + 2 * model.sort(centres).at_most;
        sorts as f64 + (centres + 1) as f64 * (2 * model.pages(partners) + 2) as f64
    }

    /// One two-way join for each condition, wherever the `pairs` fall.
    fn two_ways(&self, pairs: u128, lanes: usize) -> f64 {
        let (mut searches, mut results) = (0.0, 0.0_f64);
        for link in &self.shape.links {
            let without = self.two_way(link, 0, lanes);
            searches += without;
            results = results.max(self.two_way(link, pairs, lanes) - without);
        }
        searches + results
    }

    pub(super) fn reducing(&self) -> f64 {
        let semi_join = |link: Link| {
            let centres = self.sizes[link.parent()];
            self.two_way(&link, centres.into(), 1) + self.task.model().pages(centres) as f64
        };
        let down = |link: &Link| match self.shape.below[link.child][..] {
            [] => 0.0,
            _ => semi_join(link.reversed()),
        };
        self.shape.links.iter().map(|link| semi_join(*link) + down(link)).sum()
    }

    /// A look-up of a weight for each pair and each group, and the writing of the groups.
    pub(super) fn counting(&self, pairs: u128) -> f64 {
        let writing = 2.0 * self.shape.links.len() as f64;
        self.two_ways(pairs, 1) + pairs as f64 + 2.0 * self.lists(pairs) + writing
    }

    /// The sweeps, and the writing of the lists, the trees and the handles.
    pub(super) fn gathering(&self, pairs: u128, lanes: usize) -> f64 {
        let machine = &self.task.machine;
        let pinned = pinned_frames(machine, self.task.pages());
        let star = |centre: usize| {
            let arms = self.shape.below[centre].len() as u64;
            let lists = (self.sizes[centre] * arms).min(pairs.try_into().unwrap_or(u64::MAX));
            // A search before each insertion, and the reading of all lists for handles and merge.
            let (page_size, searches, read) = (machine.page_size(), lists + 1, 2 * lists as u128);
            let tree = BTree::<Key, Span>::growth_at_most(page_size, pinned, lists, searches, read);
            // Each sort empties the pool, pinned pages too.
            let evicted = 2 * (arms + 1) * (pinned as u64).min(lists + 1);
            let passed_on = self.task.model().pages(self.sizes[centre]) + 1;
            tree.unwrap_or(f64::INFINITY) + (evicted + passed_on) as f64
        };
        let numbers = pairs as f64 + 3.0 * self.lists(pairs);
        let stars: f64 = self.shape.centres().map(star).sum();
        self.two_ways(pairs, lanes) + stars + self.list_pages(numbers) + 1.0
    }

    /// A piece of a list costs two reads at most. A list of one piece is read once for each
    /// record that has it; each longer one multiplies the results by more than a page's worth.
    pub(super) fn merging(&self, k: u128) -> f64 {
        let Shape { root, below, links, .. } = self.shape;
        let tuples = k as f64 + 1.0;
        let of_root = 2.0 * below[*root].len() as f64 * tuples.min(self.sizes[*root] as f64);
        let arms = links.iter().map(|link| below[link.child].len()).filter(|&arms| arms > 0);
        let handles: f64 = arms.map(|arms| 2.0 + 3.0 * arms as f64).sum();
        of_root + tuples * handles + 8.0 * self.list_pages(tuples) + 2.0 * links.len() as f64
    }

    /// The expected cost, without that of the results.
    pub(super) fn expected(&self, reduces: bool) -> Estimate {
        let (task, model) = (self.task, self.task.model());
        let longest = task.limit.map_or(f64::INFINITY, |limit| limit as f64);
        let partners = |link: &Link| {
            self.sizes[link.child] as f64 * chances(task, &link.edge).iter().product::<f64>()
        };
        let root = self.sizes[self.shape.root] as f64;
        let k = self.shape.links.iter().fold(root, |k, link| (k * partners(link)).min(1e150));
        let mut cost = Estimate::new(0.0, 0.0);
        for link in &self.shape.links {
            let (centres, arm) = (self.sizes[link.parent()], self.sizes[link.child]);
            let two_way = match link.edge.predicate.direction() {
                Some(direction) => sweep_estimate(&model, direction, centres, arm),
                None => Estimate::new(
                    2.0 * (model.sort(centres).at_most + model.sort(arm).at_most) as f64,
                    PROBE_STEPS[0] * arm as f64 + PROBE_STEPS[1] * centres as f64,
                ),
            };
            let mut pairs = centres as f64 * partners(link).min(longest);
            let mut passes = 1.0;
            if reduces {
                passes = if self.shape.below[link.child].is_empty() { 2.0 } else { 3.0 };
                pairs = pairs.min(k);
            }
            let lists = pairs.min(centres as f64);
            let stored = if task.goal == Goal::Tuples { 2.0 * self.list_pages(pairs) } else { 0.0 };
            let missed = (1.0 - model.memory() as f64 / (2.0 * lists)).max(0.0);
            cost.ios += passes * two_way.ios + stored + 2.0 * missed * lists;
            cost.steps += passes * two_way.steps + PAIR_STEPS * pairs + LIST_STEPS * lists;
        }
        cost
    }
}
