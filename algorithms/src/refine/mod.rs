//! The step from tuples of rectangles to tuples of geometry.

use outcore_theory::Query;

use crate::{Error, Relation, Result, Task};

/// Takes the tuples that pass.
pub(crate) type Passed<'a> = &'a mut dyn FnMut(&[u64]) -> Result<()>;

/// Whether some condition's answer can differ between rectangles and geometry.
pub(crate) fn is_needed(query: &Query, inputs: &[Relation]) -> bool {
    query.edges().iter().any(|edge| {
        edge.predicate.direction().is_none()
            && [edge.left, edge.right].iter().any(|&end| inputs[end].geometry().is_some())
    })
}

/// Tests candidates on their geometry.
pub(crate) enum Refiner {}

impl Refiner {
    pub(crate) const MIN_PAGES: usize = 0;

    /// A refiner that takes at most `_spare` bytes of M from the join.
    pub(crate) fn new(_task: &Task, _spare: usize) -> Result<Self> {
        Err(Error::Usage(
            "these inputs have geometry; pass --filter-only to join their boxes".into(),
        ))
    }

    pub(crate) fn push(&mut self, _rows: &[u64], _passed: Passed) -> Result<()> {
        match *self {}
    }

    pub(crate) fn finish(self, _passed: Passed) -> Result<()> {
        match self {}
    }
}
