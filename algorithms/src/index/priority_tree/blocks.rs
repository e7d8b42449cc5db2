//! Writing the blocks of a child structure (§2.2).
//!
//! The points are cut into blocks by key. Then a line moves upward, and when two neighbouring live
//! blocks both have under B/2 points above it, those points become one new block. The line need not
//! stop at every point: a block turns light at its median priority, which is known once it is
//! written. So memory holds one block and the catalogue, and each block is read at most once.

use bytemuck::Pod;
use outcore_storage::Buffer;

use super::child::Block;
use super::node::Node;
use super::{Keys, Point, PriorityTree};
use crate::Result;

#[derive(Clone, Copy)]
struct Live<P> {
    /// Its place in the catalogue.
    block: usize,
    /// It has under B/2 points above this, or under B/2 at all.
    light: Option<P>,
}

struct Builder<'a, K, P> {
    tree: &'a PriorityTree<K, P>,
    tier: usize,
    /// Of the next block.
    points: Buffer<Point<K, P>>,
    catalogue: Buffer<Block<K, P>>,
    /// In order of key.
    live: Buffer<Live<P>>,
}

impl<K: Pod + Ord, P: Pod + Ord> PriorityTree<K, P> {
    /// Writes new blocks for the points of a child structure within `keys`, and returns their
    /// catalogue.
    pub(super) fn write_blocks(&self, node: Node, keys: &Keys<K>) -> Result<Buffer<Block<K, P>>> {
        let mut builder = Builder {
            tree: self,
            tier: node.block_tier(),
            points: Buffer::with_capacity(self.machine(), self.shape.block)?,
            catalogue: Buffer::with_capacity(self.machine(), 2 * self.shape.fan_out)?,
            live: Buffer::with_capacity(self.machine(), self.shape.fan_out)?,
        };
        self.scan(node, keys, None, |point| {
            if builder.points.len() == self.shape.block {
                builder.write(builder.live.len(), None)?;
            }
            Ok(builder.points.push(point)?)
        })?;
        builder.write(builder.live.len(), None)?;
        builder.sweep()?;
        builder.catalogue.sort_unstable_by_key(|block| block.first);
        Ok(builder.catalogue)
    }
}

impl<K: Pod + Ord, P: Pod + Ord> Builder<'_, K, P> {
    fn sweep(&mut self) -> Result<()> {
        let mut line = None;
        // Only the last block is light from the start, so each first merge has a height.
        while let Some((light, at)) = self.next_pair()
            && let Some(height) = line.max(light)
        {
            line = Some(height);
            for _ in 0..2 {
                let block = &mut self.catalogue[self.live.remove(at).block];
                block.retired = height.min(block.retired);
                let points = self.tree.pages.read::<Point<K, P>>(block.page, self.tier)?;
                for point in points.iter().filter(|point| { point.priority } > height) {
                    self.points.push(*point)?;
                }
            }
            self.write(at, line)?;
        }
        Ok(())
    }

    /// The neighbours that are the first to be both light: from where, and the left one's place.
    fn next_pair(&self) -> Option<(Option<P>, usize)> {
        self.live.windows(2).map(|pair| pair[0].light.max(pair[1].light)).zip(0..).min()
    }

    /// Makes the gathered points, if any, live block number `at`.
    fn write(&mut self, at: usize, born: Option<P>) -> Result<()> {
        let Some(top) = self.points.iter().map(|point| point.priority).max() else { return Ok(()) };
        let page = self.tree.pages.file.allocate()?;
        self.tree.pages.create(page, self.tier)?.append(&self.points);
        let (first, last) = (self.points[0].key, self.points[self.points.len() - 1].key);
        let light = self.points.len().checked_sub(self.tree.shape.half()).map(|rank| {
            self.points.select_nth_unstable_by_key(rank, |point| point.priority).1.priority
        });
        self.points.clear();
        self.live.insert(at, Live { block: self.catalogue.len(), light })?;
        let (merged, born) = (born.is_some().into(), born.unwrap_or(top));
        Ok(self.catalogue.push(Block { page, first, last, merged, born, retired: top })?)
    }
}
