//! The costs of pairwise joins in I/Os: eq. (2) to (6) of Mamoulis and Papadias (1999).
//!
//! T is the number of nodes in an input's R-tree, and P the pages that it fills when packed. The
//! formulae assume that one bucket of each pair fits in memory.

/// What hashing does to the probe input of a join.
///
/// ```
/// # use outcore_theory::estimate::Partitioning;
/// // The paper's U1 and U2.
/// assert_eq!(Partitioning::TYPICAL.slot_index_join(324.0, 245.0).round(), 1157.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Partitioning {
    /// r: the extra copies for each rectangle.
    pub replication: f64,
    /// f: the share of rectangles that go into no bucket.
    pub filtering: f64,
}

impl Partitioning {
    /// What the paper assumes of good buckets (§4.3): r = 20% and f = 0.
    pub const TYPICAL: Self = Self::new(0.2, 0.0);

    /// These ratios.
    pub const fn new(replication: f64, filtering: f64) -> Self {
        Self { replication, filtering }
    }

    /// The pages of the buckets that `probe` pages are hashed into.
    pub fn buckets(&self, probe: f64) -> f64 {
        (1.0 + self.replication - self.filtering) * probe
    }

    /// Writing those buckets and reading them back: all that a pipelined probe input costs.
    pub fn round_trip(&self, probe: f64) -> f64 {
        2.0 * self.buckets(probe)
    }

    /// Eq. (2), the partition phase of the slot index join. `top` nodes lie above the slots.
    pub fn slot_partition_phase(&self, top: f64, probe: f64) -> f64 {
        top + probe + self.buckets(probe)
    }

    /// Eq. (3), its join phase. `below` nodes lie below the slots.
    pub fn slot_join_phase(&self, below: f64, probe: f64) -> f64 {
        below + self.buckets(probe)
    }

    /// Eq. (4), both phases: T_A + (3 + 2r − 2f)·P_B.
    pub fn slot_index_join(&self, tree: f64, probe: f64) -> f64 {
        self.slot_partition_phase(0.0, probe) + self.slot_join_phase(tree, probe)
    }

    /// Eq. (5), the spatial hash join: C_sampling + 3·P_A + (3 + 2r − 2f)·P_B.
    pub fn hash_join(&self, sampling: f64, build: f64, probe: f64) -> f64 {
        sampling + 3.0 * build + probe + self.round_trip(probe)
    }
}

/// Eq. (6), the seeded tree join: (1 + s_A)·T_A + 3·P_B + 2·T_B. It copies `seeds` of the `tree`'s
/// nodes, and grows `grown` nodes from `probe` pages.
pub fn seeded_tree_join(tree: f64, seeds: f64, probe: f64, grown: f64) -> f64 {
    tree + seeds + 3.0 * probe + 2.0 * grown
}
