//! The priority stack of Mattson, Gecsei, Slutz and Traiger (1970).
//!
//! If a policy ranks pages without regard to the pool's size, a pool of c frames holds the top c
//! pages of one stack. So a request's depth in the stack is the least size at which it hits. The
//! requested page goes to the top, and the former top is carried down to the hole; on its way, it
//! changes places with each page that is ranked worse.
//!
//! We keep the stack as sorted runs. Passing a run is then one insertion and one removal, so a
//! request costs a binary search for each run above it, and not a step for each page.

use std::collections::VecDeque;

/// Pages by their ranks, of which the lowest is the last to be evicted.
#[derive(Default)]
pub(super) struct Stack {
    top: Option<u64>,
    /// The rest from the top down, in rising runs of which none is empty.
    runs: Vec<VecDeque<u64>>,
}

fn position(run: &VecDeque<u64>, rank: u64) -> Option<usize> {
    if rank < run[0] || rank > run[run.len() - 1] { None } else { run.binary_search(&rank).ok() }
}

fn insert(run: &mut VecDeque<u64>, rank: u64) {
    run.insert(run.partition_point(|&other| other < rank), rank);
}

impl Stack {
    /// Requests the page of rank `old`, which becomes `new`. Returns its depth, from 1, or `None`
    /// if no page had that rank.
    pub(super) fn request(&mut self, old: Option<u64>, new: u64) -> Option<usize> {
        let mut carried = self.top.replace(new)?;
        if old == Some(carried) {
            return Some(1);
        }
        let mut depth = 1;
        for number in 0..self.runs.len() {
            let run = &mut self.runs[number];
            if let Some(at) = old.and_then(|old| position(run, old)) {
                self.fill(number, at, carried);
                return Some(depth + at + 1);
            }
            depth += run.len();
            if let Some(worst) = run.pop_back_if(|worst| *worst > carried) {
                insert(run, std::mem::replace(&mut carried, worst));
            }
        }
        self.runs.push(VecDeque::from([carried]));
        self.join_runs(self.runs.len());
        None
    }

    /// Changes the rank of the top page, or worsens that of another. No page moves.
    pub(super) fn rerank(&mut self, old: u64, new: u64) {
        if self.top == Some(old) {
            self.top = Some(new);
            return;
        }
        let mut runs = self.runs.iter().enumerate();
        if let Some((number, at)) = runs.find_map(|(n, run)| Some((n, position(run, old)?))) {
            self.fill(number, at, new);
        }
    }

    /// Takes out a page, and carries `rank` from the top of its run down to the hole.
    fn fill(&mut self, number: usize, at: usize, rank: u64) {
        let run = &mut self.runs[number];
        run.remove(at);
        if run.get(at).is_none_or(|&next| rank <= next) {
            insert(run, rank);
        } else if at < run.len() / 2 {
            let above = run.drain(..at).chain([rank]).collect();
            self.runs.insert(number, above);
        } else {
            let below = run.split_off(at);
            run.push_back(rank);
            self.runs.insert(number + 1, below);
        }
        self.join_runs(number + 3);
    }

    /// Joins those of the first `count` runs that continue the one above, moving the shorter.
    fn join_runs(&mut self, count: usize) {
        for number in (1..count.min(self.runs.len())).rev() {
            if self.runs[number - 1].back() <= self.runs[number].front() {
                let mut below = self.runs.remove(number);
                let above = &mut self.runs[number - 1];
                if above.len() < below.len() {
                    above.drain(..).rev().for_each(|rank| below.push_front(rank));
                    *above = below;
                } else {
                    above.append(&mut below);
                }
            }
        }
    }
}
