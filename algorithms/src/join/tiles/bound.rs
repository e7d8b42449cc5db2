//! What `tiles` guarantees on rectangles, from the sizes of its inputs alone.
//!
//! A slab is a product of subsets of the inputs, and a pass splits it into disjoint products. Let T
//! be the records that a tile can index, and V the product of the inputs' sizes.
//!
//! - A slab is cut only if two of its lists exceed T, so each list holds at most 1/T of the slab's
//!   product. The slabs cut at one depth therefore hold at most k·V/T records, for k inputs.
//! - Of three passes in a row, one leaves at most 3/4 of its anchor in any slab, because after two
//!   failures the records are split round-robin. That bounds the depth.
//! - A pass copies a record to at most F + 1 slabs, for a fan-out of F. Each copy is written,
//!   sampled and read at most once.
//!
//! That is quadratic for two inputs, and of degree k for k.

use super::budget::{Budget, MOST_SLABS};
use crate::{Outcome, Task};

/// The I/Os beyond reading the inputs.
pub(super) fn of_rectangles(task: &Task, outcome: &Outcome) -> f64 {
    let lens: Vec<_> =
        (0..task.inputs.len()).map(|at| outcome.input_len(task, at) as f64).collect();
    // A streamed input may have had any hint, and the least gives the smallest tiles.
    let budget = Budget::new(task, 0);
    let tile = budget.tile as f64;
    let inputs = lens.len() as f64;

    let shrinkings: f64 = lens.iter().map(|len| (len / tile).max(1.0).log(4.0 / 3.0).ceil()).sum();
    let depth = 3.0 * shrinkings + 3.0;
    let product: f64 = lens.iter().map(|len| len.max(1.0)).product();
    let is_cut_again = lens.iter().filter(|&&len| len > tile).count() > 1;
    let cut_again = if is_cut_again { depth * inputs * product / tile } else { 0.0 };

    let slabs = task.pages().min(MOST_SLABS) as f64 + 1.0;
    let copies = slabs * (lens.iter().sum::<f64>() + cut_again);
    // The last block of a list may be nearly empty. There are k lists for each slab and thread of
    // the first pass, and for each slab of a later one, which cuts more than 2·T records.
    let later_passes = cut_again / (2.0 * tile);
    let lists = inputs * slabs * (budget.threads as f64 + later_passes);
    // A block has room for one record less than its pages.
    3.0 * (copies / (task.model().block as f64 - 1.0) + lists)
}
