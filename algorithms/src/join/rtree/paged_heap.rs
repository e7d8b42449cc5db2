//! A join index in memory: a binary heap in pages, each given back to M when it is empty.

use outcore_storage::{Buffer, Machine};

use super::order::Pair;
use crate::Result;

pub(super) struct PagedHeap {
    machine: Machine,
    /// All but the last are full, and none is empty.
    pages: Buffer<Buffer<Pair>>,
    per_page: usize,
    len: usize,
}

impl PagedHeap {
    pub(super) fn new(machine: &Machine) -> Self {
        let per_page = machine.page_size() / size_of::<Pair>();
        Self { machine: machine.clone(), pages: Buffer::new(machine), per_page, len: 0 }
    }

    /// The most of M that the next push takes.
    pub(super) fn growth(&self) -> usize {
        if !self.len.is_multiple_of(self.per_page) {
            return 0;
        }
        let table = if self.pages.is_full() { (2 * self.pages.len()).max(1) } else { 0 };
        self.per_page * size_of::<Pair>() + table * size_of::<Buffer<Pair>>()
    }

    pub(super) fn push(&mut self, pair: Pair) -> Result<()> {
        if self.len.is_multiple_of(self.per_page) {
            self.pages.push(Buffer::with_capacity(&self.machine, self.per_page)?)?;
        }
        self.pages[self.len / self.per_page].push(pair)?;
        let mut hole = self.len;
        self.len += 1;
        while hole > 0 && pair.order(&self.get((hole - 1) / 2)).is_lt() {
            self.set(hole, self.get((hole - 1) / 2));
            hole = (hole - 1) / 2;
        }
        self.set(hole, pair);
        Ok(())
    }

    /// Takes the least pair.
    pub(super) fn pop(&mut self) -> Option<Pair> {
        let last = self.pages.last_mut()?.pop()?;
        self.len -= 1;
        if self.len.is_multiple_of(self.per_page) {
            self.pages.pop();
        }
        if self.len == 0 {
            return Some(last);
        }
        let (least, mut hole) = (self.get(0), 0);
        while let Some(child) = (2 * hole + 1..self.len.min(2 * hole + 3))
            .min_by(|&a, &b| self.get(a).order(&self.get(b)))
            .filter(|&child| self.get(child).order(&last).is_lt())
        {
            self.set(hole, self.get(child));
            hole = child;
        }
        self.set(hole, last);
        Some(least)
    }

    fn get(&self, at: usize) -> Pair {
        self.pages[at / self.per_page][at % self.per_page]
    }

    fn set(&mut self, at: usize, pair: Pair) {
        self.pages[at / self.per_page][at % self.per_page] = pair;
    }
}

#[cfg(test)]
mod tests {
    use outcore_storage::{DeviceKind, PageId};

    use super::*;

    #[test]
    fn pairs_come_in_order_and_each_empty_page_is_given_back() {
        let machine = Machine::builder().page_size(480).device(DeviceKind::Memory).build().unwrap();
        let mut heap = PagedHeap::new(&machine);
        for nth in 0..1000 {
            heap.push(Pair { key: nth * 377 % 1000, pages: [PageId(0); 2] }).unwrap();
        }
        let when_full = machine.available();
        for key in 0..1000 {
            assert_eq!(heap.pop().unwrap().key, key);
            assert_eq!(machine.available() - when_full, (key as usize + 1) / 20 * 480);
        }
        assert!(heap.pop().is_none());
    }
}
