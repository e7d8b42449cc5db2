//! A packed R-tree in memory, which is searched for many windows at once.
//!
//! A node holds eight boxes, and the children of node i are nodes 8i to 8i + 7 of the level below.
//! A search takes a level at a time for all windows, without a branch on what it finds, so that the
//! processor can fetch many nodes at once. Most small windows skip the upper levels, by [`Shortcuts`].

use outcore_storage::{Buffer, Machine};
use outcore_theory::Rect;

use super::super::kernel::{Kernel, LANES, Lanes, Search, prefetch};
use super::super::threads::on_threads;
use super::shortcuts::Shortcuts;
use crate::Result;

/// How many hits ahead nodes are fetched.
const AHEAD: usize = 12;
/// A level of up to this many nodes stays in the processor's cache.
const CACHED_NODES: usize = 1024;

/// The xmin, ymin, xmax and ymax of eight boxes. An unused place holds NaN, which meets nothing.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Node([[f64; LANES]; 4]);

impl Node {
    const UNUSED: Self = Self([[f64::NAN; LANES]; 4]);

    fn set(&mut self, lane: usize, rect: &Rect) {
        for (column, value) in self.0.iter_mut().zip([rect.xmin, rect.ymin, rect.xmax, rect.ymax]) {
            column[lane] = value;
        }
    }

    fn get(&self, lane: usize) -> Rect {
        let [xmin, ymin, xmax, ymax] = &self.0;
        Rect::new(xmin[lane], ymin[lane], xmax[lane], ymax[lane])
    }

    /// `f64::min` and `f64::max` pass over NaN.
    fn extent(&self) -> Rect {
        let least = |column: usize| self.0[column].into_iter().fold(f64::INFINITY, f64::min);
        let most = |column: usize| self.0[column].into_iter().fold(f64::NEG_INFINITY, f64::max);
        Rect::new(least(0), least(1), most(2), most(3))
    }
}

/// A window that meets a node or, below the leaves, an entry.
#[derive(Clone, Copy, Default)]
pub(super) struct Hit(u64);

impl Hit {
    #[inline(always)]
    fn new(window: usize, entry: usize) -> Self {
        Self((window as u64) << 32 | entry as u64)
    }

    #[inline(always)]
    pub(super) fn window(self) -> usize {
        (self.0 >> 32) as usize
    }

    #[inline(always)]
    pub(super) fn entry(self) -> usize {
        self.0 as u32 as usize
    }
}

pub(super) struct Tree {
    /// The leaves first, and the root last.
    levels: Vec<Buffer<Node>>,
}

impl Tree {
    /// A box in a leaf, and its share of the levels above.
    pub(super) const BYTES_PER_ENTRY: usize = (size_of::<Node>()).div_ceil(LANES - 1);

    /// The tree over `entries` in their order.
    pub(super) fn build<E: Sync>(
        machine: &Machine,
        entries: &[E],
        threads: usize,
        rect: impl Fn(&E) -> Rect + Sync,
    ) -> Result<Self> {
        let mut leaves = Buffer::filled(machine, entries.len().div_ceil(LANES), Node::UNUSED)?;
        let share = leaves.len().div_ceil(threads).max(CACHED_NODES);
        let shares = leaves.chunks_mut(share).zip(entries.chunks(share * LANES));
        on_threads(machine, shares, |(leaves, entries)| {
            for (at, entry) in entries.iter().enumerate() {
                leaves[at / LANES].set(at % LANES, &rect(entry));
            }
            Ok(())
        })?;
        let mut levels = vec![leaves];
        while let Some(below) = levels.last().filter(|level| level.len() > 1) {
            let mut level = Buffer::filled(machine, below.len().div_ceil(LANES), Node::UNUSED)?;
            for (at, child) in below.iter().enumerate() {
                level[at / LANES].set(at % LANES, &child.extent());
            }
            levels.push(level);
        }
        Ok(Self { levels })
    }

    /// Shortcuts within `bytes`, if so many `searches` would repay them.
    pub(super) fn shortcuts(
        &self,
        machine: &Machine,
        searches: u64,
        bytes: usize,
    ) -> Result<Option<Shortcuts>> {
        let level = self.levels.iter().position(|nodes| nodes.len() <= Shortcuts::MOST_NODES);
        let Some(level) = level.filter(|level| level + 2 < self.levels.len()) else {
            return Ok(None);
        };
        let above = &self.levels[level + 1];
        let rect = |node: usize| above[node / LANES].get(node % LANES);
        Shortcuts::new(machine, level, self.levels[level].len(), rect, searches, bytes)
    }

    /// The queues that a search needs.
    pub(super) fn queues(&self) -> usize {
        self.levels.len() + 2
    }

    /// Gives `found` every pair of a window and an entry that meet. Those of one window come together,
    /// and without `shortcuts` the windows come in order. `queues` is cut into
    /// [`queues`](Self::queues) parts, each of which must hold two nodes' hits.
    pub(super) fn search<E>(
        &self,
        kernel: Kernel,
        shortcuts: Option<&Shortcuts>,
        windows: &[Rect],
        queues: &mut [Hit],
        found: &mut impl FnMut(&[Hit]) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.levels[0].is_empty() {
            return Ok(());
        }
        let length = queues.len() / self.queues();
        let (from_root, queues) = queues.split_at_mut(length);
        let (from_level, queues) = queues.split_at_mut(length);
        let below = &self.levels[..=shortcuts.map_or(0, |shortcuts| shortcuts.level)];
        let mut next = 0;
        while next < windows.len() {
            let mut at_root = 0;
            let mut at_level = 0;
            while next < windows.len() && at_root < length && at_level + LANES <= length {
                match shortcuts.and_then(|shortcuts| shortcuts.nodes(&windows[next])) {
                    Some((nodes, len)) => {
                        // All places are written, and only the first `len` are kept.
                        for (place, &node) in
                            from_level[at_level..at_level + nodes.len()].iter_mut().zip(nodes)
                        {
                            *place = Hit::new(next, node.into());
                        }
                        at_level += len;
                    }
                    None => {
                        from_root[at_root] = Hit::new(next, 0);
                        at_root += 1;
                    }
                }
                next += 1;
            }
            descend(below, kernel, windows, &from_level[..at_level], queues, found)?;
            descend(&self.levels, kernel, windows, &from_root[..at_root], queues, found)?;
        }
        Ok(())
    }
}

/// Follows `hits` on the last of `levels` down to the entries, a queue's length at a time.
fn descend<E>(
    levels: &[Buffer<Node>],
    kernel: Kernel,
    windows: &[Rect],
    mut hits: &[Hit],
    queues: &mut [Hit],
    found: &mut impl FnMut(&[Hit]) -> Result<(), E>,
) -> Result<(), E> {
    let Some((nodes, below)) = levels.split_last() else { return found(hits) };
    let (queue, deeper) = queues.split_at_mut(queues.len() / levels.len());
    while !hits.is_empty() {
        let (taken, len) = kernel.run(Expansion { nodes, windows, hits, queue });
        hits = &hits[taken..];
        if len > 0 {
            descend(below, kernel, windows, &queue[..len], deeper, found)?;
        }
    }
    Ok(())
}

/// For each set of lanes, their numbers side by side.
static LANES_OF: [[u8; LANES]; 256] = {
    let mut table = [[0; LANES]; 256];
    let mut bits = 0;
    while bits < 256 {
        let mut rest = bits as u8;
        let mut len = 0;
        while rest != 0 {
            table[bits][len] = rest.trailing_zeros() as u8;
            rest &= rest - 1;
            len += 1;
        }
        bits += 1;
    }
    table
};

/// From hits on nodes to hits on their children, until the queue is full.
struct Expansion<'a> {
    nodes: &'a [Node],
    windows: &'a [Rect],
    hits: &'a [Hit],
    queue: &'a mut [Hit],
}

impl Search for Expansion<'_> {
    /// How many hits were taken, and how many are in the queue.
    type Found = (usize, usize);

    #[inline(always)]
    fn run(self, meeting: impl Fn(Lanes, &Rect) -> u32 + Copy) -> (usize, usize) {
        let Self { nodes, windows, hits, queue } = self;
        let is_cached = nodes.len() <= CACHED_NODES;
        let mut len = 0;
        for (taken, hit) in hits.iter().enumerate() {
            let Some(places) = queue[len..].first_chunk_mut::<LANES>() else { return (taken, len) };
            if let Some(later) = hits.get(taken + AHEAD).filter(|_| !is_cached) {
                nodes[later.entry()].0.iter().for_each(prefetch);
            }
            let [xmin, ymin, xmax, ymax] = &nodes[hit.entry()].0;
            let bits = meeting([xmin, ymin, xmax, ymax], &windows[hit.window()]) as u8;
            // All eight places are written, and only those of the hits are kept.
            let first_child = Hit::new(hit.window(), hit.entry() * LANES).0;
            for (place, &lane) in places.iter_mut().zip(&LANES_OF[usize::from(bits)]) {
                *place = Hit(first_child + u64::from(lane));
            }
            len += bits.count_ones() as usize;
        }
        (hits.len(), len)
    }
}
