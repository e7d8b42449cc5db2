//! How large a tree of N records can be, whatever the records are.
//!
//! On a level of several nodes each has at least its minimum of entries, so the level has at most
//! ⌊E/minimum⌋ nodes for E entries. That holds for every way to build or change a tree.

use outcore_theory::Model;

use super::{Branch, Layout, MaxInfo};

/// Upper limits on the nodes of a tree. They are `f64`, so that products of them cannot overflow.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TreeSize {
    pub(crate) records: f64,
    pub(crate) leaves: f64,
    /// All nodes, the leaves included.
    pub(crate) nodes: f64,
    pub(crate) height: f64,
    /// The height if all nodes are full.
    pub(crate) least_height: f64,
}

impl TreeSize {
    /// Of any tree of so many records. Inner nodes are taken to have EMAX, which leaves least room.
    pub(crate) fn at_most(page_size: usize, records: u64) -> Self {
        let layout = Layout::new(page_size, MaxInfo::Emax);
        let nodes = |entries: u64, level| entries / layout.minimum(level) as u64;
        let least_height = Self::packed(page_size, records).height;
        Self { least_height, ..Self::by_level(records, nodes) }
    }

    /// Exactly that of a packed tree without EMAX.
    pub(crate) fn packed(page_size: usize, records: u64) -> Self {
        let layout = Layout::new(page_size, MaxInfo::None);
        Self::by_level(records, |entries, level| entries.div_ceil(layout.capacity(level) as u64))
    }

    fn by_level(records: u64, nodes_for: impl Fn(u64, u32) -> u64) -> Self {
        let leaves = nodes_for(records, 0).max(1);
        let mut on_level = leaves;
        let mut nodes = leaves as f64;
        let mut height = 1;
        while on_level > 1 {
            on_level = nodes_for(on_level, height).max(1);
            nodes += on_level as f64;
            height += 1;
        }
        let height = f64::from(height);
        Self { records: records as f64, leaves: leaves as f64, nodes, height, least_height: height }
    }

    /// Of up to `trees` trees that share these records. Rounding up adds a node a level to each.
    pub(crate) fn divided(self, trees: f64) -> Self {
        let nodes = self.nodes + trees * self.height;
        Self { leaves: self.leaves + trees, nodes, least_height: 1.0, ..self }
    }

    /// The nodes above the leaves.
    pub(crate) fn inner(&self) -> f64 {
        self.nodes - self.leaves
    }
}

/// The most I/Os of packing `records` by Sort-Tile-Recursive in `memory` bytes.
///
/// Each level is sorted by x and by y, in a third of the memory or more. Its entries fill at most
/// 1.5 pages for each node, and are also written, read and made into nodes.
pub(crate) fn packing_at_most(page_size: usize, memory: usize, records: u64) -> f64 {
    let passes = Model::new(page_size, memory / 3, size_of::<Branch>()).sort_passes(records);
    1.5 * TreeSize::packed(page_size, records).nodes * (4 * passes + 3) as f64
}

#[cfg(test)]
mod tests {
    use outcore_storage::{DeviceKind, Machine, Stream};
    use outcore_theory::{Record, Rect};

    use super::super::{Build, RTree, TreeOptions};
    use super::*;

    #[test]
    fn every_build_lies_within_the_limits_and_packing_meets_its_own() {
        let machine = Machine::builder().page_size(512).device(DeviceKind::Memory).build().unwrap();
        for len in [0, 1, 11, 12, 121, 122, 700] {
            // Insertion in order leaves every node but the last as empty as a split makes it.
            let record = |row| Record { rect: Rect::point(row as f64, 0.0), row };
            let records = Stream::collect(&machine, (0..len).map(record)).unwrap();
            let most = TreeSize::at_most(512, len);
            for &build in Build::ALL {
                for &max_info in MaxInfo::ALL {
                    let tree = RTree::build(&records, &TreeOptions { build, max_info }).unwrap();
                    assert!(tree.nodes() as f64 <= most.nodes);
                    assert!((most.least_height..=most.height).contains(&tree.height().into()));
                    if build != Build::RStar && max_info != MaxInfo::Emax {
                        assert_eq!(tree.nodes() as f64, TreeSize::packed(512, len).nodes);
                    }
                }
            }
        }
    }
}
