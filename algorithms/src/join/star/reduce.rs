//! The full semi-join reduction of a tree (Yannakakis 1981), by searches that end at the first hit.

use outcore_storage::{Stream, StreamWriter};
use outcore_theory::Record;

use super::pairs::{Groups, Pairs};
use super::shape::{Link, Shape};
use crate::Result;
use crate::join::ceiling::Ceiling;

/// Keeps the centres that have a partner.
struct Sieve {
    kept: StreamWriter<Record>,
    enough: Option<Ceiling>,
}

impl Groups for Sieve {
    fn begin(&mut self, _: &Record, _: usize) -> Result<bool> {
        Ok(true)
    }

    fn partner(&mut self, _: u64) -> Result<bool> {
        Ok(false)
    }

    fn end(&mut self, centre: &Record, _: usize) -> Result<bool> {
        self.kept.push(*centre)?;
        Ok(!self.enough.is_some_and(|ceiling| ceiling.is_reached(self.kept.len().into())))
    }
}

/// Leaves in each of `inputs` that is a centre only records that are in some result, and says
/// whether there are any. A leaf of the query stays as it is: its dead records join nothing.
pub(super) fn reduce(
    shape: &Shape,
    inputs: &mut [Stream<Record>],
    ceiling: Ceiling,
    pairs: &mut Pairs,
) -> Result<bool> {
    // After the last step upward, each record of the root stands for at least one result.
    let up = shape.links.iter().enumerate().rev();
    let up = up.map(|(left, link)| (*link, (left == 0).then_some(ceiling)));
    let inner = shape.links.iter().filter(|link| !shape.below[link.child].is_empty());
    for (link, enough) in up.chain(inner.map(Link::reversed).map(|link| (link, None))) {
        let (centres, partners) = (&inputs[link.parent()], &inputs[link.child]);
        let _phase = centres.machine().phase("reduce");
        let mut sieve = Sieve { kept: StreamWriter::new(centres.machine())?, enough };
        pairs.join(&link, centres, partners, &mut sieve)?;
        if sieve.kept.is_empty() {
            return Ok(false);
        }
        inputs[link.parent()] = sieve.kept.finish()?;
    }
    Ok(true)
}
