//! The buffer pool, the budget and the phases.

use std::collections::VecDeque;

use outcore_storage::{Error, Machine, PageFile, PageId, Policy};
use proptest::prelude::*;

use crate::{seeded, settings};

/// A file whose pages are zero and on the device, with the pool empty.
fn file(machine: &Machine, pages: u64) -> PageFile {
    let file = PageFile::scratch(machine).unwrap();
    file.extend(pages).unwrap();
    (0..pages).for_each(|page| drop(file.create(PageId(page)).unwrap()));
    machine.clear_pool().unwrap();
    file
}

/// The reads that requesting these pages takes.
fn misses(file: &PageFile, pages: &[u64]) -> u64 {
    let before = file.machine().io();
    pages.iter().for_each(|&page| drop(file.read(PageId(page)).unwrap()));
    (file.machine().io() - before).reads
}

/// The textbook policies: a queue of (page, dirty, referenced), the next victim first.
#[derive(Default)]
struct Model {
    queue: VecDeque<(u64, bool, bool)>,
    reads: u64,
    writes: u64,
}

impl Model {
    fn request(&mut self, policy: Policy, frames: usize, page: u64, write: bool) {
        if let Some(at) = self.queue.iter().position(|frame| frame.0 == page) {
            self.queue[at] = (page, self.queue[at].1 || write, true);
            if policy == Policy::Lru {
                let frame = self.queue.remove(at).unwrap();
                self.queue.push_back(frame);
            }
            return;
        }
        while self.queue.len() == frames {
            match self.queue.pop_front().unwrap() {
                (page, dirty, true) if policy == Policy::Clock => {
                    self.queue.push_back((page, dirty, false))
                }
                (_, dirty, _) => self.writes += u64::from(dirty),
            }
        }
        self.reads += 1;
        self.queue.push_back((page, write, true));
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn each_policy_moves_what_its_definition_says(
        policy in prop::sample::select(Policy::ALL),
        frames in 3..10usize,
        requests in prop::collection::vec((0..14u64, prop::option::of(any::<u8>())), 0..300),
    ) {
        let machine = settings(256, frames).policy(policy).build().unwrap();
        let file = file(&machine, 14);
        let (mut model, mut contents, before) = (Model::default(), [0; 14], machine.io());
        for &(page, written) in &requests {
            match written {
                Some(byte) => {
                    file.write(PageId(page)).unwrap()[255] = byte;
                    contents[page as usize] = byte;
                }
                None => prop_assert_eq!(file.read(PageId(page)).unwrap()[255], contents[page as usize]),
            }
            model.request(policy, frames, page, written.is_some());
        }
        let io = machine.io() - before;
        prop_assert_eq!((io.reads, io.writes, io.requests), (model.reads, model.writes, requests.len() as u64));
        prop_assert_eq!(io.sequential + io.random, io.total());
    }
}

#[test]
fn a_hit_allocates_nothing() {
    for &policy in Policy::ALL {
        let file = file(&settings(256, 8).policy(policy).build().unwrap(), 4);
        assert_eq!(misses(&file, &[0, 1, 2, 3]), 4);
        let heap = allocation_counter::measure(|| assert_eq!(misses(&file, &[3, 0, 0, 2, 1]), 0));
        assert_eq!(heap.count_total, 0);
    }
}

#[test]
fn a_pinned_page_stays_and_a_purged_one_goes() {
    let file = file(&settings(256, 3).build().unwrap(), 9);
    misses(&file, &[0]);
    file.pin(PageId(0));
    assert_eq!(misses(&file, &[1, 2, 3, 4, 0]), 4);
    file.unpin(PageId(0));
    assert_eq!(misses(&file, &[5, 6, 7, 0]), 4);
    file.purge(PageId(0)).unwrap();
    assert_eq!(misses(&file, &[8, 6, 7, 0]), 2);

    [6, 7, 0].into_iter().for_each(|page| file.pin(PageId(page)));
    assert_eq!(misses(&file, &[1, 7, 0, 6]), 2, "with every frame pinned, the oldest gives way");
}

#[test]
fn reservations_take_frames_from_the_pool_and_give_them_back() {
    let machine = settings(256, 8).build().unwrap();
    let file = file(&machine, 8);
    (0..8).for_each(|page| file.write(PageId(page)).unwrap().fill(1));
    let before = machine.io();
    let reservation = machine.reserve(5 * 256).unwrap();
    assert_eq!(((machine.io() - before).writes, machine.available_frames()), (5, 3));
    assert!(matches!(machine.reserve(3 * 256 + 1), Err(Error::OutOfMemory { .. })));

    let held: Vec<_> = (0..3).map(|page| file.read(PageId(page)).unwrap()).collect();
    assert!(matches!(file.read(PageId(3)), Err(Error::OutOfMemory { .. })));
    drop((held, reservation));
    assert_eq!((machine.available(), machine.peak_memory()), (8 * 256, 8 * 256));
}

#[test]
fn phases_nest_and_a_top_phase_stands_apart() {
    let machine = settings(256, 8).build().unwrap();
    let other = settings(256, 8).build().unwrap();
    let file = file(&machine, 8);
    {
        let _join = machine.phase("join");
        misses(&file, &[0]);
        let _sort = machine.phase("sort");
        misses(&file, &[1, 2]);
        let _refine = machine.top_phase("refine");
        misses(&file, &[7, 3, 4, 5]);
    }
    let phases = machine.phases();
    let (join, refine) = (phases.named("join").unwrap(), phases.named("refine").unwrap());
    assert_eq!((join.io.reads, join.parts[0].io.reads, refine.io.reads), (3, 2, 4));
    assert_eq!((refine.io.random, refine.io.sequential), (2, 2));
    assert_eq!(other.io().requests, 0);
}
