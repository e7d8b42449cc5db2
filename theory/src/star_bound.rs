//! Bounds for direction joins whose query is a tree (Zhu, Su and Ibarra 2001, §4).
//!
//! In all of them there are `m` relations of at most `n` records, the two-way joins of the
//! conditions have `pairs` results in all (the paper's K), and the whole join has `k`.

use crate::{Bound, Model};

impl Model {
    /// mN·max(1, log_B(N/M)).
    fn sweeps(&self, m: usize, n: u64) -> f64 {
        m as f64 * n as f64 * self.levels(n as f64 / self.memory() as f64)
    }

    /// A star: Theorem 4.2. The theorem charges K + k; paged lists need only a B-th of that.
    ///
    /// ```
    /// let model = outcore_theory::Model::new(4000, 400_000, 40);
    /// assert_eq!(model.star_join(3, 1000, 50_000, 200_000).pages, 3000 + 500 + 2000);
    /// ```
    pub fn star_join(&self, m: usize, n: u64, pairs: u128, k: u128) -> Bound {
        let lists = (pairs as f64 + k as f64) / self.block as f64;
        Bound::new("mN·max(1, log_B(N/M)) + (K + k)/B", self.sweeps(m, n) + lists)
    }

    /// `d` stars whose centres are joined with one more centre: §4.3.
    pub fn star_connection(&self, d: usize, m: usize, n: u64, pairs: u128, k: u128) -> Bound {
        let dn = d as f64 * n as f64;
        let merge = dn * n as f64 * self.levels(dn / self.memory() as f64) + dn * m as f64;
        Bound::new(
            "dN²·max(1, log_B(dN/M)) + mN·max(1, log_B(N/M)) + dmN + K + k",
            merge + self.sweeps(m, n) + pairs as f64 + k as f64,
        )
    }

    /// Any tree, listed after a full semi-join reduction (Yannakakis 1981). K does not matter.
    pub fn tree_join(&self, m: usize, n: u64, k: u128) -> Bound {
        Bound::new("mN·max(1, log_B(N/M)) + mk", self.sweeps(m, n) + m as f64 * k as f64)
    }

    /// Any tree, counted from the leaves up. k does not matter.
    pub fn tree_count(&self, m: usize, n: u64, pairs: u128) -> Bound {
        Bound::new("mN·max(1, log_B(N/M)) + K", self.sweeps(m, n) + pairs as f64)
    }
}
