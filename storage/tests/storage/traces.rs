//! Replays against the pool itself, and against the definition of the optimum.

use std::collections::VecDeque;
use std::path::Path;

use outcore_storage::{PageFile, PageId, Replay, TraceRecorder};
use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use crate::{seeded, settings};

const PAGES: u64 = 24;

fn file_on(frames: u64) -> PageFile {
    let file = PageFile::scratch(&settings(256, frames as usize).build().unwrap()).unwrap();
    file.extend(PAGES).unwrap();
    file
}

/// Requests each page, and holds up to three at a time. Returns the reads.
fn walk(file: &PageFile, steps: &[(u64, u8)]) -> u64 {
    let (_phase, mut held) = (file.machine().phase("walk"), VecDeque::new());
    for &(page, choice) in steps {
        let guard = file.read(PageId(page)).unwrap();
        match choice {
            0 if held.len() < 3 => held.push_back(guard),
            1 => drop(held.pop_back()),
            2 => drop(held.pop_front()),
            _ => {}
        }
    }
    file.machine().io().reads
}

fn recorded(path: &Path, file: &PageFile, work: impl FnOnce()) -> Replay {
    let recorder = TraceRecorder::start(file.machine(), path, "walk").unwrap();
    work();
    recorder.finish().unwrap();
    Replay::of(path).unwrap()
}

fn belady(pages: &[u64], frames: u64) -> u64 {
    let (mut pool, mut misses) = (Vec::new(), 0);
    for (now, page) in pages.iter().enumerate() {
        if !pool.contains(page) {
            pool.sort_by_key(|held| pages[now..].iter().take_while(|next| *next != held).count());
            pool.truncate(frames as usize - 1);
            pool.push(*page);
            misses += 1;
        }
    }
    misses
}

#[test]
fn a_replay_has_the_pools_misses_and_the_optimum_at_every_size() {
    let folder = tempfile::tempdir().unwrap();
    let steps = prop::collection::vec((0..PAGES, 0..16u8), 0..300);
    let check = |steps: Vec<(u64, u8)>| {
        let file = file_on(6);
        let replay = recorded(&folder.path().join("t"), &file, || _ = walk(&file, &steps));
        assert_eq!(replay.requests, steps.len() as u64);
        assert_eq!(replay.own_misses, file.machine().io().reads);
        let pages: Vec<_> = steps.iter().map(|step| step.0).collect();
        for frames in 1..=PAGES + 1 {
            assert_eq!(replay.at(frames).optimal, belady(&pages, frames), "{frames} frames");
        }
        for frames in 4..=PAGES + 1 {
            assert_eq!(replay.at(frames).lru, walk(&file_on(frames), &steps), "{frames} frames");
        }
        Ok(())
    };
    TestRunner::new(seeded(64)).run(&steps, check).unwrap();
}

#[test]
fn a_long_trace_is_recorded_without_allocating() {
    let (folder, file) = (tempfile::tempdir().unwrap(), file_on(PAGES - 1));
    let rounds = 2000;
    let steps: Vec<_> = (0..rounds * PAGES).map(|step| (step % PAGES, 9)).collect();
    let replay = recorded(&folder.path().join("t"), &file, || {
        let heap = allocation_counter::measure(|| _ = walk(&file, &steps));
        assert!(heap.bytes_max < 20_000, "{heap:?}");
    });
    assert_eq!(replay.own_frames, PAGES - 1..=PAGES - 1);
    // One frame short of a loop, LRU always misses, and the optimum once in 23 requests.
    let misses = replay.at(PAGES - 1);
    assert_eq!(misses.lru, rounds * PAGES);
    assert_eq!(misses.optimal, PAGES + (rounds - 1) * PAGES / (PAGES - 1));
}

#[test]
fn a_trace_has_only_its_phase_and_tells_files_apart() {
    let (folder, file) = (tempfile::tempdir().unwrap(), file_on(8));
    let machine = file.machine();
    let replay = recorded(&folder.path().join("t"), &file, || {
        file.read(PageId(0)).unwrap();
        let _walk = machine.phase("walk");
        for _ in 0..3 {
            let (_part, passing) = (machine.phase("part"), PageFile::scratch(machine).unwrap());
            passing.create(passing.extend(1).unwrap()).unwrap();
            let _aside = machine.top_phase("refine");
            file.read(PageId(1)).unwrap();
        }
    });
    assert_eq!((replay.requests, replay.pages), (3, 3));
}

#[test]
fn any_damage_to_a_trace_is_an_error() {
    let (folder, file) = (tempfile::tempdir().unwrap(), file_on(8));
    let path = folder.path().join("t");
    recorded(&path, &file, || _ = walk(&file, &[(1, 0), (2, 9), (3, 1), (1, 9)]));
    let sound = std::fs::read(&path).unwrap();
    for at in 0..sound.len() {
        let mut flipped = sound.clone();
        flipped[at] ^= 1 << (at % 8);
        for bytes in [&flipped, &sound[..at], &[&sound[..], &sound[at..]].concat()] {
            std::fs::write(&path, bytes).unwrap();
            assert!(Replay::of(&path).is_err(), "byte {at}");
        }
    }
}
