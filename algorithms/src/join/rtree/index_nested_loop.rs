//! Index nested loops: one search of an R-tree for each record of the other input.
//!
//! The other input is read once, in the order it has, and the pool has the rest of M. A search
//! that keeps to one path requests h nodes, for a tree of height h, so the join costs about
//! P_B + N_B·h I/Os, less what the pool saves. That is the least of all joins when N_B is small.
//! At worst each search requests every node, once: P_B + N_B·T_A.

use outcore_theory::{Bound, Operand, Predicate, Query, Record, Rect};

use super::size::Profile;
use crate::index::rtree::MaxInfo;
use crate::join::worst_case::{reads, tree_size};
use crate::{
    About, Access, Algorithm, Choice, Error, Estimate, Outcome, Output, Result, Setting, Task,
};

const FORMULA: &str = "P_B + N_B·h_A";

/// The index nested-loop join, `index-nested-loop`.
///
/// Run by name, it searches the first input's tree unless [`index`](Self::index) says otherwise.
/// As a candidate of `auto` it searches whichever existing tree is cheaper.
#[derive(Clone, Copy, Debug, Default)]
pub struct IndexNestedLoop {
    index: Option<usize>,
}

impl IndexNestedLoop {
    /// Sets the input whose tree is searched: 0 or 1.
    #[must_use]
    pub fn index(self, input: usize) -> Self {
        Self { index: Some(input) }
    }

    /// The most I/Os if the tree of `side` is searched.
    fn at_most(&self, task: &Task, side: usize) -> f64 {
        let nodes = tree_size(&task.inputs[side]).nodes;
        let probes = &task.inputs[1 - side];
        let searches = probes.len() as f64 * nodes;
        match probes.records() {
            Some(records) => records.pages() as f64 + reads(self, task, nodes, searches),
            // A tree is scanned through the pool.
            None => {
                let scan = tree_size(probes).nodes;
                reads(self, task, scan + nodes, scan + searches).max(scan)
            }
        }
    }

    /// The input whose tree is searched.
    fn side(&self, task: &Task) -> Result<usize> {
        let indexed = (0..2).filter(|&side| task.inputs[side].tree().is_some());
        let steps = |side: &usize| cost(task, *side).map_or(f64::INFINITY, |cost| cost.steps);
        match self.index.or_else(|| indexed.min_by(|a, b| steps(a).total_cmp(&steps(b)))) {
            Some(side @ (0 | 1)) => Ok(side),
            _ => Err(Error::Usage("index-nested-loop needs the tree of input 0 or 1".into())),
        }
    }
}

impl Algorithm for IndexNestedLoop {
    fn about(&self) -> About {
        About::new("index-nested-loop", "an R-tree search for each other record; one condition")
            .source("as in Mamoulis and Papadias 1999")
            .bound("P_B + N_B·h_A; at worst P_B + N_B·T_A")
            .option(Setting::choice(
                "index",
                &["first", "second"],
                "the relation whose R-tree is searched; default first",
            ))
    }

    fn accepts(&self, query: &Query) -> Result<(), String> {
        query.as_pair().map(drop).ok_or_else(|| "it takes one condition".into())
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "index" => {
                self.index = Some(Setting::pick(key, value, &[("first", 0), ("second", 1)])?)
            }
            _ => return Err(self.about().unknown(key)),
        }
        Ok(())
    }

    /// A frame for each level of the tree, and of the other input's if it is only a tree.
    fn min_pages(&self, _: &Query) -> usize {
        32
    }

    fn access(&self, input: usize) -> Access {
        if self.index == Some(input) { Access::Tree(MaxInfo::None) } else { Access::Given }
    }

    fn choose(&self, _: &Task) -> Result<Option<Choice>> {
        Ok(self.index.is_none().then(|| Choice::new(Box::new(self.index(0)), String::new())))
    }

    fn explain(&self, task: &Task) -> Result<String> {
        let (names, side) = (task.query.names(), self.side(task)?);
        Ok(format!("searches the R-tree of {} for each row of {}", names[side], names[1 - side]))
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        let (side, edge) = (self.side(task)?, task.query.edges()[0]);
        let (tree, mut visits) = (task.tree(side)?, 0u64);
        let Some(extent) = tree.extent() else { return Ok(()) };
        let joined = task.inputs[1 - side].scan(|probe| {
            let mut descend = |rect: &Rect| {
                let may = edge.may_hold_at(side, Operand::Inside(*rect), Operand::Is(probe.rect));
                visits += u64::from(may);
                may
            };
            if !descend(&extent) {
                return Ok(());
            }
            let mut rows = [probe.row; 2];
            let mut found = |record: Record| {
                rows[side] = record.row;
                out.emit(&rows)
            };
            match edge.predicate {
                Predicate::Intersects => {
                    tree.search(descend, |rect| rect.intersects(&probe.rect), &mut found)
                }
                _ => {
                    tree.search(descend, |rect| edge.holds_at(side, rect, &probe.rect), &mut found)
                }
            }
        });
        out.note("index", task.query.names()[side].as_str());
        out.note("node_visits", visits);
        joined
    }

    fn bound(&self, task: &Task, _: &Outcome) -> Bound {
        let side = self.side(task).unwrap_or(0);
        let (probes, height) =
            (&task.inputs[1 - side], task.tree(side).map_or(0, |it| it.height()));
        let scan = probes.pages() as f64;
        // Where it is free to choose a side, it does so by the inputs' extents.
        let is_open = |side: &usize| match self.index {
            Some(index) => index == *side,
            None => task.inputs[*side].tree().is_some(),
        };
        let at_most = (0..2).filter(is_open).map(|side| self.at_most(task, side));
        Bound::new(FORMULA, scan + probes.len() as f64 * f64::from(height))
            .at_most(at_most.fold(0.0, f64::max))
    }

    fn estimate(&self, task: &Task) -> Option<Estimate> {
        cost(task, self.side(task).ok()?)
    }
}

/// The cost of searching the tree of this input.
fn cost(task: &Task, side: usize) -> Option<Estimate> {
    let (tree, probes) = (Profile::of(&task.inputs[side]), &task.inputs[1 - side]);
    let per_search = match task.query.as_pair()? {
        Predicate::Direction(direction) if direction.is_corner() => tree.leaves / 2.0,
        Predicate::Direction(_) => 2.0 * tree.leaves.sqrt(),
        local => tree.leaves_near(probes, local.reach()?),
    };
    let (searches, inner) = (probes.len() as f64, tree.height() - 1.0);
    // The upper levels stay in the pool. A leaf is there as often as the pool's share of them.
    let (leaves, share) = (searches * per_search, (task.pages() as f64 / tree.leaves).min(1.0));
    let cold = leaves.min(tree.leaves * share);
    let upper = (searches * inner).min(inner + tree.leaves / tree.fill.max(1.0));
    let ios = probes.pages() as f64 + upper + cold + (leaves - cold) * (1.0 - share);
    Some(Estimate::new(ios, (leaves + searches * inner) * (2.0 * tree.fill + 60.0)))
}
