//! Block nested loops: the baseline, for any query.
//!
//! Memory holds one block of each input, and every combination of blocks is joined there by
//! backtracking. The last input's block is a page, one more page reads, and the other inputs
//! share the rest. Input i is read once for each combination of the blocks before it, which for
//! two inputs is P_1 + ⌈P_1/(m − 2)⌉·P_2 I/Os.

use outcore_storage::Buffer;
use outcore_theory::{Bound, Edge, Query, Record, Rect};

use crate::{About, Algorithm, Estimate, Outcome, Output, Result, Task};

/// The block nested-loop join, `nested-loop`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct NestedLoop;

const FORMULA: &str = "Σ_i P_i·Π_{j<i} ⌈P_j/block_j⌉";

impl Algorithm for NestedLoop {
    fn about(&self) -> About {
        About::new("nested-loop", "block nested loops, the baseline; any query")
            .source("Kim 1980")
            .bound(FORMULA)
    }

    fn min_pages(&self, query: &Query) -> usize {
        query.relations() + 1
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        if task.inputs.iter().any(|input| input.is_empty()) {
            return Ok(());
        }
        let per_page = task.model().block as usize;
        let block = |pages: u64| Buffer::with_capacity(&task.machine, pages as usize * per_page);
        let due =
            |at| task.query.edges_at(at).filter(|edge| edge.other(at) < at).copied().collect();
        let blocks = block_pages(task).into_iter().map(block).collect::<Result<_, _>>()?;
        let relations = task.query.relations();
        let mut tuple = Tuple { rows: vec![0; relations], rects: vec![Rect::EMPTY; relations] };
        Loops { task, due: (0..relations).map(due).collect(), blocks }.load(0, &mut tuple, out)
    }

    fn bound(&self, task: &Task, _: &Outcome) -> Bound {
        Bound::new(FORMULA, ios(task))
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        Some(Estimate::new(ios(task), task.inputs.iter().map(|input| input.len() as f64).product()))
    }
}

fn input_pages(task: &Task) -> Vec<u64> {
    task.inputs.iter().map(|input| task.model().pages(input.len())).collect()
}

/// The size of each input's block. A small input leaves what it can't use to the larger ones.
fn block_pages(task: &Task) -> Vec<u64> {
    let sizes = input_pages(task);
    let mut blocks = vec![1; sizes.len()];
    let mut outer: Vec<_> = (0..sizes.len() - 1).collect();
    outer.sort_by_key(|&input| std::cmp::Reverse(sizes[input]));
    let mut left = task.pages().saturating_sub(2) as u64;
    while let Some(input) = outer.pop() {
        blocks[input] = sizes[input].min(left / (outer.len() as u64 + 1)).max(1);
        left = left.saturating_sub(blocks[input]);
    }
    blocks
}

fn ios(task: &Task) -> f64 {
    let (mut ios, mut scans) = (0.0, 1.0);
    for (size, block) in input_pages(task).into_iter().zip(block_pages(task)) {
        ios += scans * size as f64;
        scans *= size.div_ceil(block) as f64;
    }
    ios
}

struct Tuple {
    rows: Vec<u64>,
    rects: Vec<Rect>,
}

struct Loops<'a> {
    task: &'a Task,
    /// For each input, its conditions with earlier ones.
    due: Vec<Vec<Edge>>,
    blocks: Vec<Buffer<Record>>,
}

impl Loops<'_> {
    /// Goes through the blocks of this input and the later ones.
    fn load(&mut self, input: usize, tuple: &mut Tuple, out: &mut Output) -> Result<()> {
        if input == self.blocks.len() {
            return self.extend(0, tuple, out);
        }
        let (records, length) = (self.task.records(input)?, self.blocks[input].capacity());
        for start in (0..records.len()).step_by(length) {
            let part = records.slice(start..start + length as u64);
            self.blocks[input].resize(part.len() as usize, bytemuck::Zeroable::zeroed())?;
            part.reader()?.read_into(&mut self.blocks[input])?;
            self.load(input + 1, tuple, out)?;
        }
        Ok(())
    }

    /// Completes the tuple from the blocks in memory.
    fn extend(&self, input: usize, tuple: &mut Tuple, out: &mut Output) -> Result<()> {
        for Record { rect, row } in self.blocks[input].iter() {
            let holds = |edge: &Edge| edge.holds_at(input, rect, &tuple.rects[edge.other(input)]);
            if self.due[input].iter().all(holds) {
                (tuple.rows[input], tuple.rects[input]) = (*row, *rect);
                if input + 1 == self.blocks.len() {
                    out.emit(&tuple.rows)?;
                } else {
                    self.extend(input + 1, tuple, out)?;
                }
            }
        }
        Ok(())
    }
}
