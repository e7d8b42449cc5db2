//! A tournament among the first records of sorted runs (Knuth 1973, section 5.4.1).

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::Range;

/// The heads of k runs, numbered from 0. Replacing the least takes ⌈log₂ k⌉ comparisons. Adding
/// or removing a run takes k, which spares the comparisons a test for runs that have ended.
pub(crate) struct LoserTree<T> {
    heads: Vec<T>,
    /// The run that lost at each node, and at 0 the winner. The children of node i are 2i and
    /// 2i + 1, and run r is the leaf k + r.
    losers: Vec<u32>,
}

impl<T: Copy> LoserTree<T> {
    pub(crate) const BYTES_PER_RUN: usize = size_of::<T>() + size_of::<u32>();

    pub(crate) fn with_capacity(runs: usize) -> Self {
        Self { heads: Vec::with_capacity(runs), losers: Vec::with_capacity(runs) }
    }

    pub(crate) fn of(heads: Vec<T>, order: &impl Fn(&T, &T) -> Ordering) -> Self {
        let mut tree = Self { losers: Vec::with_capacity(heads.len()), heads };
        tree.rebuild(order);
        tree
    }

    /// The run with the least head, and that head.
    #[inline]
    pub(crate) fn winner(&self) -> Option<(usize, &T)> {
        let run = *self.losers.first()? as usize;
        Some((run, &self.heads[run]))
    }

    /// Gives the winner its next head.
    #[inline]
    pub(crate) fn replace_winner(&mut self, head: T, order: &impl Fn(&T, &T) -> Ordering) {
        let mut winner = self.losers[0];
        self.heads[winner as usize] = head;
        let mut node = (self.heads.len() + winner as usize) / 2;
        while node > 0 {
            let rival = self.losers[node];
            let beaten = order(&self.heads[rival as usize], &self.heads[winner as usize]).is_lt();
            // A branch here would be mispredicted half of the time.
            self.losers[node] = select_unpredictable(beaten, winner, rival);
            winner = select_unpredictable(beaten, rival, winner);
            node /= 2;
        }
        self.losers[0] = winner;
    }

    /// Adds a run with this number. Those from there on move up.
    pub(crate) fn insert(&mut self, run: usize, head: T, order: &impl Fn(&T, &T) -> Ordering) {
        self.heads.insert(run, head);
        self.rebuild(order);
    }

    /// Removes some runs. Those after them move down.
    pub(crate) fn remove(&mut self, runs: Range<usize>, order: &impl Fn(&T, &T) -> Ordering) {
        self.heads.drain(runs);
        self.rebuild(order);
    }

    fn rebuild(&mut self, order: &impl Fn(&T, &T) -> Ordering) {
        self.losers.resize(self.heads.len(), 0);
        if !self.heads.is_empty() {
            self.losers[0] = self.play(1, order);
        }
    }

    /// Plays all matches at and below a node, and returns their winner.
    fn play(&mut self, node: usize, order: &impl Fn(&T, &T) -> Ordering) -> u32 {
        if let Some(run) = node.checked_sub(self.heads.len()) {
            return run as u32;
        }
        let mut winner = self.play(2 * node, order);
        let mut loser = self.play(2 * node + 1, order);
        if order(&self.heads[loser as usize], &self.heads[winner as usize]).is_lt() {
            std::mem::swap(&mut winner, &mut loser);
        }
        self.losers[node] = loser;
        winner
    }
}
