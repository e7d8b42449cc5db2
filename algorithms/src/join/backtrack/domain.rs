//! The values of one variable: a search of its R-tree that can be put down and taken up again.

use outcore_storage::{Buffer, PageId};
use outcore_theory::{Record, Rect};

use super::order::Step;
use super::window::window;
use crate::Result;
use crate::index::rtree::RTree;

/// It holds no frame between calls, so hundreds can be open in a small pool.
pub(super) struct Domain<'a> {
    tree: &'a RTree,
    step: &'a Step,
    window: Rect,
    /// From the root down, the nodes that have entries left, and the first of those.
    path: Vec<(PageId, u32, usize)>,
    /// The values at hand, of which `taken` were handed out.
    batch: Buffer<Record>,
    taken: usize,
    /// With so many values at hand, the search pauses.
    enough: usize,
    /// Whether the batch begins with the search's first value.
    from_start: bool,
    /// The time at which the last of its neighbours was bound, when it was last searched.
    searched_for: Option<u64>,
    pub(super) searches: u64,
}

impl<'a> Domain<'a> {
    /// A domain that reads ahead by up to `enough` values and one leaf.
    pub(super) fn new(tree: &'a RTree, step: &'a Step, enough: usize) -> Result<Self> {
        let capacity = (enough - 1 + tree.fan_out()).min(tree.len() as usize);
        Ok(Self {
            tree,
            step,
            window: Rect::PLANE,
            path: Vec::new(),
            batch: Buffer::with_capacity(tree.machine(), capacity)?,
            taken: 0,
            enough,
            from_start: false,
            searched_for: None,
            searches: 0,
        })
    }

    /// Goes back to the first value that suits the earlier variables' `rects`, which were bound at
    /// `times`. If its neighbours are the same as before, values at hand are not sought again.
    #[inline]
    pub(super) fn open(&mut self, rects: &[Rect], times: &[u64]) {
        let Step { input, due, .. } = self.step;
        let time = due.iter().map(|edge| times[edge.other(*input)]).max().unwrap_or(0);
        self.taken = 0;
        if self.searched_for.replace(time) == Some(time) && self.from_start {
            return;
        }
        let windows = due.iter().map(|edge| window(edge, *input, &rects[edge.other(*input)]));
        self.window = windows.fold(Rect::PLANE, |all, one| all.intersection(&one));
        self.path.clear();
        if self.tree.extent().is_some_and(|extent| extent.intersects(&self.window)) {
            self.path.push((self.tree.root(), self.tree.root_level(), 0));
        }
        self.batch.clear();
        self.from_start = true;
        self.searches += 1;
    }

    #[inline]
    pub(super) fn next(&mut self, rects: &[Rect]) -> Result<Option<Record>> {
        if self.taken == self.batch.len() && !self.refill(rects)? {
            return Ok(None);
        }
        self.taken += 1;
        Ok(Some(self.batch[self.taken - 1]))
    }

    /// Passes over the values at hand, or else the next batch, and says how many they were.
    #[inline]
    pub(super) fn skip_batch(&mut self, rects: &[Rect]) -> Result<usize> {
        if self.taken == self.batch.len() && !self.refill(rects)? {
            return Ok(0);
        }
        Ok(self.batch.len() - std::mem::replace(&mut self.taken, self.batch.len()))
    }

    fn refill(&mut self, rects: &[Rect]) -> Result<bool> {
        if self.path.is_empty() {
            return Ok(false);
        }
        self.from_start &= self.batch.is_empty();
        self.batch.clear();
        self.taken = 0;
        while self.batch.len() < self.enough
            && let Some((page, level, from)) = self.path.pop()
        {
            let node = self.tree.node(page, level)?;
            if level == 0 {
                self.take(node.records(), rects)?;
                continue;
            }
            let window = self.window;
            let entries = node.entries().iter().enumerate().skip(from);
            let mut hits = entries.filter(|(_, entry)| entry.rect.intersects(&window));
            if let Some((_, entry)) = hits.next() {
                self.path.extend(hits.next().map(|(slot, _)| (page, level, slot)));
                self.path.push((entry.child(), level - 1, 0));
            }
        }
        Ok(!self.batch.is_empty())
    }

    fn take(&mut self, records: &[Record], rects: &[Rect]) -> Result<()> {
        let (window, Step { input, due, .. }) = (self.window, self.step);
        for record in records.iter().filter(|record| record.rect.intersects(&window)) {
            if due
                .iter()
                .all(|edge| edge.holds_at(*input, &record.rect, &rects[edge.other(*input)]))
            {
                self.batch.push(*record)?;
            }
        }
        Ok(())
    }
}
