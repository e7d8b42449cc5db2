//! Counting a tree's results without listing them.
//!
//! A record's weight is the number of ways to complete it in the relations below: the product, over
//! its arms, of the sum of its partners' weights. One two-way join for each condition, from the
//! leaves up, gives the root's weights. Records of weight 0 are dropped on the way.

use bytemuck::{Pod, Zeroable};
use outcore_storage::{Stream, StreamWriter};
use outcore_theory::Record;

use super::pairs::{Groups, Pairs};
use super::shape::Shape;
use crate::join::ceiling::Ceiling;
use crate::{Error, Goal, Output, Result, Task};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed(8))]
struct Weight {
    row: u64,
    ways: u128,
}

struct Weighted {
    records: Stream<Record>,
    /// If there are any, a record's row is a position here. Otherwise all weights are 1.
    weights: Option<Stream<Weight>>,
}

impl Weighted {
    #[inline]
    fn weight(&self, row: u64) -> Result<Weight> {
        let Some(weights) = &self.weights else { return Ok(Weight { row, ways: 1 }) };
        weights.get(row)?.ok_or_else(|| Error::Damaged {
            structure: "a table of weights".into(),
            cause: format!("it has no entry {row}"),
        })
    }
}

/// Multiplies each centre's weight by the sum of its partners', and hands it to `each`.
struct Scales<'a, F> {
    centres: &'a Weighted,
    partners: &'a Weighted,
    ceiling: Ceiling,
    sum: u128,
    each: F,
}

impl<F: FnMut(&Record, Weight) -> Result<()>> Groups for Scales<'_, F> {
    fn begin(&mut self, _: &Record, _: usize) -> Result<bool> {
        self.sum = 0;
        Ok(true)
    }

    #[inline]
    fn partner(&mut self, row: u64) -> Result<bool> {
        self.sum = self.sum.saturating_add(self.partners.weight(row)?.ways);
        Ok(!self.ceiling.is_reached(self.sum))
    }

    fn end(&mut self, centre: &Record, _: usize) -> Result<bool> {
        let Weight { row, ways } = self.centres.weight(centre.row)?;
        (self.each)(centre, Weight { row, ways: ways.saturating_mul(self.sum) })?;
        Ok(true)
    }
}

/// Reports the number of results, by the rows of the shape's root if the goal is by row.
pub(super) fn count(task: &Task, shape: &Shape, pairs: &mut Pairs, out: &mut Output) -> Result<()> {
    let ceiling = Ceiling::of(task);
    let unweighted = |input| Ok(Weighted { records: task.records(input)?.clone(), weights: None });
    let mut all = (0..task.inputs.len()).map(unweighted).collect::<Result<Vec<_>>>()?;
    for (left, link) in shape.links.iter().enumerate().rev() {
        let partners = std::mem::replace(&mut all[link.child], unweighted(link.child)?);
        let centres = &all[link.parent()];
        let mut weigh = |each: &mut dyn FnMut(&Record, Weight) -> Result<()>| {
            let mut scales = Scales { centres, partners: &partners, ceiling, sum: 0, each };
            pairs.join(link, &centres.records, &partners.records, &mut scales)
        };
        if left == 0 {
            let by_row = task.goal != Goal::Count;
            return weigh(&mut |_, Weight { row, ways }| {
                ceiling.report(out, by_row.then_some(row), ways)
            });
        }
        let mut records = StreamWriter::new(&task.machine)?;
        let mut weights = StreamWriter::new(&task.machine)?;
        weigh(&mut |centre, weight| {
            records.push(Record { rect: centre.rect, row: weights.len() })?;
            Ok(weights.push(weight)?)
        })?;
        if records.is_empty() {
            break;
        }
        all[link.parent()] =
            Weighted { records: records.finish()?, weights: Some(weights.finish()?) };
    }
    Ok(())
}
