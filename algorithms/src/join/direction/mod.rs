//! Two-way direction joins by plane sweep (Zhu, Su and Ibarra 2001, §3).
//!
//! A line moves across the plane. The rectangles of one relation that it has left behind form the
//! dead set. When it reaches a rectangle of the other, the *centre* relation, one search of the dead
//! set finds all its partners, so results are grouped by the centre (Lemma 3.3). The search looks
//! only at intervals across the line's path: for a corner it is a range of a B+-tree, and for the
//! other 16 directions a 2- or 3-sided query of a priority search tree.
//!
//! With the top levels of the tree in memory this takes O(N·log_B(N/M) + k/B) I/Os (Theorem 3.2).
//! Sorting has all of M. Then each relation has a page for reading and the tree has the rest as
//! its pool, up to half of it pinned.
//!
//! The paper groups by the left relation only for 12 directions (§4.2). The bi-directions are
//! 3-sided searches that way round too, so here either side can be the centre for all 20.

mod arm;
mod cost;
mod dead_set;
mod endpoint;
mod line;

use outcore_theory::{Bound, Direction, Predicate, Query};

use crate::{About, Algorithm, Estimate, Outcome, Output, Result, Setting, Task};
pub use arm::Side;
pub(crate) use arm::{Arm, Heading};
pub(crate) use cost::{estimate as sweep_estimate, sweep_at_most, sweep_pages};
pub(crate) use line::sweep_arms;

/// The plane sweep for one direction predicate, `sweep`.
///
/// ```
/// use outcore_algorithms::join::{Side, Sweep};
/// use outcore_algorithms::{Algorithm, Relation};
/// use outcore_storage::Machine;
/// use outcore_theory::{Direction, Rect};
///
/// let machine = Machine::builder().memory(1 << 20).build()?;
/// let hotels = Relation::from_rects(&machine, [Rect::point(1.0, 9.0), Rect::point(1.0, 5.0)])?;
/// let beaches = Relation::from_rects(&machine, [Rect::new(3.0, 4.0, 4.0, 7.0)])?;
///
/// let mut pairs = Vec::new();
/// let sweep = Sweep::default().group_by(Side::Left);
/// sweep.run(Direction::West, [&hotels, &beaches], |rows| pairs.push(rows.to_vec()))?;
/// assert_eq!(pairs, [[1, 0]]);
/// # Ok::<(), outcore_algorithms::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Sweep {
    centre: Side,
}

/// A query's one condition, as the sweep sees it.
struct Roles {
    direction: Direction,
    centre: usize,
    partner: usize,
}

impl Sweep {
    /// Makes all results for one rectangle on this side of the predicate come together. The
    /// default is the right side.
    #[must_use]
    pub fn group_by(self, side: Side) -> Self {
        Self { centre: side }
    }

    fn roles(&self, query: &Query) -> Result<Roles, String> {
        if let ([edge], 2) = (query.edges(), query.relations())
            && let Predicate::Direction(direction) = edge.predicate
        {
            let centre = if self.centre == Side::Left { edge.left } else { edge.right };
            return Ok(Roles { direction, centre, partner: edge.other(centre) });
        }
        Err("it takes one direction predicate".into())
    }
}

impl Algorithm for Sweep {
    fn about(&self) -> About {
        let help = "the side of the predicate whose rows group the results; default right";
        About::new("sweep", "plane sweep over a B+-tree or a priority search tree; one direction")
            .source("Zhu, Su and Ibarra 2001")
            .bound("2N·max(1, log_B(N/M)) + k/B")
            .option(Setting::choice("group-by", &["right", "left"], help))
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        self.roles(query).map(drop)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        if key != "group-by" {
            return Err(self.about().unknown(key));
        }
        self.centre = Setting::pick(key, value, &[("right", Side::Right), ("left", Side::Left)])?;
        Ok(())
    }

    fn min_pages(&self, _: &Query) -> usize {
        sweep_pages(1)
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let unsuited = |reason| crate::Error::Unsuited { algorithm: "sweep".into(), reason };
        let Roles { direction, centre, partner } = self.roles(&task.query).map_err(unsuited)?;
        let arm = Arm { records: task.records(partner)?, direction, centre: self.centre };
        let mut rows = [0; 2];
        sweep_arms(task.records(centre)?, arm.heading(), &[arm], |record, _, row| {
            (rows[centre], rows[partner]) = (record.row, row);
            out.emit(&rows).map(|()| true)
        })
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        // For inputs of unequal size, 2N is their sum.
        let n = task.inputs.iter().map(|input| input.len()).sum::<u64>().div_ceil(2);
        let bound = task.model().direction_join(n, outcome.results);
        let Ok(Roles { direction, centre, partner }) = self.roles(&task.query) else {
            return bound;
        };
        let at_most = if direction.is_corner() { cost::corner_at_most } else { sweep_at_most };
        let [centre, partner] = [centre, partner].map(|input| task.inputs[input].len());
        bound.at_most(at_most(&task.machine, centre, partner, outcome.results, task.pages()))
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        let Roles { direction, centre, partner } = self.roles(&task.query).ok()?;
        let [centre, partner] = [centre, partner].map(|input| task.inputs[input].len());
        Some(cost::estimate(&task.model(), direction, centre, partner))
    }

    fn explain(&self, task: &Task) -> Result<String> {
        let Ok(roles) = self.roles(&task.query) else { return Ok(String::new()) };
        let heading = Heading::of(roles.direction, self.centre);
        let tree = if roles.direction.is_corner() { "B+-tree" } else { "priority search tree" };
        let [centre, partner] = [roles.centre, roles.partner].map(|at| &task.query.names()[at]);
        Ok(format!(
            "the line moves {heading}; {partner} goes into a {tree}, and {centre} searches it"
        ))
    }
}
