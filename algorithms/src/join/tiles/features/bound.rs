//! What `tiles` guarantees on features, from the rows and bytes of its inputs alone.
//!
//! Let C be the cost of a slab under block nested loops: its pages times its passes. Each part of a
//! list that is loaded takes more than 1/(8k) of the memory for tables, for k inputs, which bounds
//! the passes. A slab is cut again only into fewer slabs than it has passes, which costs at most 7·C,
//! and the cut is kept only if it halves C. So a slab costs at most 14·C in all. The first pass makes
//! at most F slabs, for a fan-out of F, and none is larger than the inputs together.
//!
//! That is quadratic for two inputs, and of degree k for k.

use super::super::budget::MOST_SLABS;
use super::budget::Budget;
use super::list::LINK;
use super::partition::SLABS_APART;
use crate::{Outcome, Task};

const COST_OF_CUTTING: f64 = 14.0;

pub(in super::super) fn at_most(task: &Task, outcome: &Outcome) -> f64 {
    let budget = Budget::new(task);
    let page = task.machine.page_size() as f64;
    let inputs = task.inputs.len() as f64;
    let threads = budget.threads as f64;
    let slabs = (task.pages().min(MOST_SLABS) + SLABS_APART) as f64;

    // Two blocks in a row hold more than one could, and each is rounded up to whole pages. The last
    // of each thread and slab may be nearly empty.
    let pages_of = |bytes: &u64| 4.0 * *bytes as f64 / (page - LINK as f64) + slabs * threads;
    let mut pages: Vec<_> = outcome.input_bytes.iter().map(pages_of).collect();
    let all_pages: f64 = pages.iter().sum();
    pages.sort_by(f64::total_cmp);
    pages.pop();
    let least_part = budget.tables as f64 / (8.0 * inputs);
    let parts = |pages: &f64| 1.0 + pages * page * budget.growth() / least_part;
    let passes: f64 = pages.iter().map(parts).product();

    // A stored input is measured, perhaps sorted and measured again, and read.
    let stored = |input: usize| {
        let len = task.inputs[input].len();
        let pages = (task.model().pages(len) + task.carried_pages(input)) as f64;
        3.0 * pages + 5.0 * threads + task.model().sort(len).at_most as f64
    };
    let reading: f64 = (0..task.inputs.len()).map(stored).sum();
    // An input that was expected to fit is written and read once more.
    let overflowing = 2.0 * all_pages;
    reading + overflowing + slabs * all_pages * (1.0 + COST_OF_CUTTING * passes)
}
