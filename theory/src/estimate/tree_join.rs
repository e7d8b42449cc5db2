//! The cost of the depth-first R-tree join: eq. (7) of Mamoulis and Papadias (1999).
//!
//! The levels of a tree and the node accesses follow Theodoridis, Stefanakis and Sellis (1998).
//! The chance that a repeated access misses the buffer is our own model. A leaf is needed again
//! either for another leaf under the same parent, or for another parent under the same
//! grandparent, and so on. In each case the children of a pair of nodes are taken in sweep order,
//! so the leaf comes round again within the time that the sweep takes to cross one child. If the
//! W leaves in such a strip are more than the m frames, a share 1 − m/W of those returns miss.
//! The two constants are fitted to counts of the join under LRU.

use super::Uniform;

/// The width of a strip, in children.
const STRIP: f64 = 2.0;
/// The share of returns under one parent that don't come at once, while the leaf is pinned.
const LATE: f64 = 0.37;

/// The levels of an R-tree on uniform data.
#[derive(Clone, Debug, PartialEq)]
pub struct TreeModel {
    /// The nodes of each level, from the leaves to the root.
    levels: Vec<Uniform>,
}

impl TreeModel {
    /// A tree of so many `nodes` on `data`. It has at least one.
    pub fn new(data: Uniform, nodes: f64) -> Self {
        let fan_out = (data.count / (nodes - 1.0).max(1.0) + 1.0).max(2.0);
        let parents = |level: &Uniform| {
            let root = (level.side * level.count.sqrt() - 1.0) / fan_out.sqrt() + 1.0;
            Uniform::of_density((level.count / fan_out).max(1.0), root * root)
        };
        let above = |level: &Uniform| (level.count > 1.0).then(|| parents(level));
        Self { levels: std::iter::successors(Some(parents(&data)), above).take(64).collect() }
    }

    /// T, the number of nodes.
    pub fn nodes(&self) -> f64 {
        self.levels.iter().map(|level| level.count).sum()
    }

    fn level(&self, level: usize) -> Uniform {
        self.levels[level.min(self.levels.len() - 1)]
    }

    /// NA: the nodes that a join with `other` requests.
    pub fn node_accesses(&self, other: &Self) -> f64 {
        let levels = 0..self.levels.len().max(other.levels.len());
        levels.map(|at| 2.0 * self.level(at).join_size(&other.level(at))).sum()
    }

    /// P(node, M): the chance that a repeated request misses a pool of so many `frames`.
    pub fn miss_chance(&self, other: &Self, frames: f64) -> f64 {
        let trees = [(self, other), (other, self)];
        // The pairs of a leaf and a node of the other tree on this level.
        let meetings =
            |at| trees.map(|(a, b)| a.level(0).join_size(&b.level(at))).iter().sum::<f64>();
        let leaves = self.level(0).count + other.level(0).count;
        let inner_levels = self.levels.len().max(other.levels.len()) - 1;
        // The two paths from the roots keep their frames.
        let frames = (frames - 2.0 * inner_levels as f64).max(1.0);
        let (mut returns, mut misses) = (0.0, 0.0);
        for at in 0..inner_levels {
            let width = self.level(at).side.max(other.level(at).side);
            let height = self.level(at + 1).side.min(other.level(at + 1).side);
            let strip = STRIP * width.min(1.0) * height.min(1.0) * leaves;
            let these = (meetings(at) - meetings(at + 1)).max(0.0);
            returns += these;
            misses += these * if at == 0 { LATE } else { 1.0 } * (1.0 - frames / strip).max(0.0);
        }
        if returns > 0.0 { misses / returns } else { 0.0 }
    }

    /// Eq. (7): T_A + T_B + (NA − T_A − T_B)·P(node, M).
    pub fn join_cost(&self, other: &Self, frames: f64) -> f64 {
        let nodes = self.nodes() + other.nodes();
        nodes + (self.node_accesses(other) - nodes).max(0.0) * self.miss_chance(other, frames)
    }
}
