//! The invariants.

use std::hash::{DefaultHasher, Hasher};
use std::ops::{Bound, RangeBounds};

use bytemuck::Pod;
use outcore_storage::PageId;

use super::child::{Block, Update};
use super::node::{Node, Slot};
use super::{FIRST_LEAF, Keys, Point, PriorityTree};
use crate::Result;

/// A fingerprint of a set of points, whatever their order.
#[derive(Default, PartialEq)]
struct Tally {
    count: u64,
    sum: u64,
}

impl Tally {
    fn add(&mut self, point: &impl Pod) {
        let mut hasher = DefaultHasher::new();
        hasher.write(bytemuck::bytes_of(point));
        (self.count, self.sum) = (self.count + 1, self.sum.wrapping_add(hasher.finish()));
    }
}

struct Progress {
    in_leaves: Tally,
    in_y_sets: Tally,
    /// The leaf that the links lead to next.
    due: Option<PageId>,
}

impl<K: Pod + Ord, P: Pod + Ord> PriorityTree<K, P> {
    /// Verifies the weights, the order of keys, the size and heap order of the Y-sets, that each
    /// catalogue answers rightly and within its bound, and that the Y-sets have the leaves' points.
    /// It takes O(N) reads.
    pub fn check(&self) -> Result<()> {
        self.pages.ensure_whole()?;
        let (in_leaves, in_y_sets) = Default::default();
        let mut seen = Progress { in_leaves, in_y_sets, due: Some(FIRST_LEAF) };
        let (weight, _) = self.check_node(self.root, Self::ALL_KEYS, &mut seen)?;
        self.pages.ensure(weight == self.leaves, "its weight is not the number of its leaves")?;
        self.pages.ensure(seen.due.is_none(), "the last leaf links to another")?;
        self.pages.ensure(seen.in_leaves == seen.in_y_sets, "leaves and Y-sets differ")?;
        self.pages.ensure(seen.in_leaves.count == self.len, "its length is wrong")
    }

    /// Returns the node's weight, and the highest priority below it.
    fn check_node(
        &self,
        node: Node,
        keys: Keys<K>,
        seen: &mut Progress,
    ) -> Result<(u64, Option<P>)> {
        let ensure = |holds, cause| self.pages.ensure_at(node.page, holds, cause);
        if node.level == 0 {
            ensure(seen.due == Some(node.page), "the links skip this leaf")?;
            let leaf = self.pages.read::<Point<K, P>>(node.page, 0)?;
            ensure(leaf.is_sorted_by(|a, b| { a.key } < { b.key }), "keys are out of order")?;
            ensure(leaf.iter().all(|point| keys.contains(&{ point.key })), "a key is astray")?;
            leaf.iter().for_each(|point| seen.in_leaves.add(point));
            seen.due = leaf.next();
            return Ok((1, None));
        }
        self.check_structure(node)?;
        self.scan(node, &Self::ALL_KEYS, None, |point| {
            seen.in_y_sets.add(&point);
            ensure(keys.contains(&{ point.key }), "a key is astray")
        })?;
        let (mut at, mut weight, mut highest) = (0, 0, None);
        while let Some(branch) = self.branches(node).get(at)? {
            let slot = Slot { parent: node, at, branch };
            ensure(at == 0 || keys.contains(&{ branch.from }), "a child is astray")?;
            let own = self.keys_of(&slot)?;
            let narrowed = |own, outer| if own == Bound::Unbounded { outer } else { own };
            let keys = (narrowed(own.0, keys.0), narrowed(own.1, keys.1));
            let (leaves, below) = self.check_node(slot.child(), keys, seen)?;
            ensure(leaves == { branch.weight }, "a child's weight is misstated")?;
            ensure(4 * leaves >= self.shape.overweight(node.level - 1), "a child is underweight")?;
            let set = self.y_set(&slot)?;
            let agrees = bytemuck::bytes_of(&set) == bytemuck::bytes_of(&{ branch.set });
            ensure(agrees, "a Y-set differs from its summary")?;
            ensure(set.len() <= self.shape.block, "a Y-set is too large")?;
            ensure(below.is_none() || set.len() >= self.shape.half(), "a Y-set is too small")?;
            ensure(below <= Some(set.floor), "a point lies below a lower one")?;
            (at, weight, highest) = (at + 1, weight + leaves, highest.max(set.highest()));
        }
        ensure(weight < self.shape.overweight(node.level), "the node is overweight")?;
        Ok((weight, highest))
    }

    fn check_structure(&self, node: Node) -> Result<()> {
        let ensure = |holds, cause| self.pages.ensure_at(node.page, holds, cause);
        let log = self.pages.read::<Update<K, P>>(self.log_page(node), node.header_tier())?;
        let sorted = log.is_sorted_by(|a, b| { a.point.key } < { b.point.key });
        drop(log);
        ensure(sorted, "the log is out of order")?;
        let blocks = self.catalogue(node).load()?;
        ensure(blocks.is_sorted_by_key(|block| block.first), "the catalogue is out of order")?;
        for block in blocks.iter() {
            let points = self.pages.read::<Point<K, P>>(block.page, node.block_tier())?;
            ensure(points.is_sorted_by(|a, b| { a.key } < { b.key }), "a block is out of order")?;
            let ends = points.first().zip(points.last()).map(|(first, last)| (first.key, last.key));
            ensure(ends == Some((block.first, block.last)), "a block's range is misstated")?;
        }
        // The live blocks change only just above these heights.
        for height in blocks.iter().flat_map(|block| [block.born, block.retired]) {
            self.check_line(node, &blocks, |priority| priority >= height)?;
            self.check_line(node, &blocks, |priority| priority > height)?;
        }
        Ok(())
    }

    /// The blocks that are live at a line must have each point above it once, and be well filled.
    fn check_line(
        &self,
        node: Node,
        blocks: &[Block<K, P>],
        is_above: impl Fn(P) -> bool,
    ) -> Result<()> {
        let (mut expected, mut found, mut live) = (Tally::default(), Tally::default(), 0);
        for block in blocks {
            let is_live = (block.merged == 0 || !is_above(block.born)) && is_above(block.retired);
            let points = self.pages.read::<Point<K, P>>(block.page, node.block_tier())?;
            let high = points.iter().filter(|point| is_above(point.priority));
            if block.merged == 0 {
                high.clone().for_each(|point| expected.add(point));
            }
            if is_live {
                high.for_each(|point| found.add(point));
                live += 1;
            }
        }
        let ensure = |holds, cause| self.pages.ensure_at(node.page, holds, cause);
        ensure(found == expected, "the live blocks have the wrong points")?;
        ensure(live / 2 * self.shape.half() <= found.count as usize, "too many blocks are live")
    }
}

#[cfg(test)]
mod tests {
    use outcore_storage::Machine;

    use super::*;

    #[test]
    fn check_finds_damage() -> Result<()> {
        let machine = Machine::builder().page_size(256).build()?;
        for cause in ["weight", "summary", "wrong points", "lower one", "too small", "differ"] {
            let mut tree = PriorityTree::<u64, u64>::new(&machine)?;
            (0..400).try_for_each(|key| tree.insert(key * 2, key * 37 % 401).map(drop))?;
            tree.check()?;
            let mut slot = tree.slot(tree.root, 0)?;
            match cause {
                "weight" => slot.branch.weight += 1,
                "summary" => slot.branch.set.top += 1,
                "wrong points" => {
                    tree.rebuild_structure(tree.root, &PriorityTree::<u64, u64>::ALL_KEYS)?;
                    let mut blocks = tree.catalogue(tree.root).load()?;
                    blocks.iter_mut().for_each(|block| block.retired -= 1);
                    tree.catalogue(tree.root).store(&blocks)?;
                }
                "lower one" => {
                    let keys = tree.keys_of(&slot)?;
                    let mut victim = None;
                    tree.scan(tree.root, &keys, None, |point| {
                        victim = Some(point.key);
                        Ok(())
                    })?;
                    tree.record(tree.root, Point { key: victim.unwrap(), priority: 0 }, true)?;
                    slot.branch.set = tree.y_set(&slot)?;
                }
                "too small" => {
                    tree.rebuild_structure(tree.root, &(Bound::Included(400), Bound::Unbounded))?;
                    slot.branch.set = tree.y_set(&slot)?;
                }
                _ => tree.pages.write::<Point<u64, u64>>(FIRST_LEAF, 0)?[0].priority += 1,
            }
            tree.save(&slot)?;
            let error = tree.check().expect_err(cause).to_string();
            assert!(error.contains(cause), "{cause}: {error}");
        }
        Ok(())
    }
}
