//! Phases on several threads.

use std::sync::Barrier;
use std::thread;
use std::time::Instant;

use outcore_storage::{Machine, PageFile, PageId, Phase, Replay, TraceRecorder};

use crate::settings;

fn machine() -> Machine {
    settings(256, 64).build().unwrap()
}

/// Makes this many requests, each of which is a read.
fn read(machine: &Machine, pages: u64) {
    let file = PageFile::scratch(machine).unwrap();
    file.extend(pages).unwrap();
    (0..pages).for_each(|page| drop(file.read(PageId(page)).unwrap()));
}

fn phase(machine: &Machine, name: &str) -> Phase {
    machine.phases().named(name).unwrap().clone()
}

#[test]
fn each_thread_books_to_its_own_phase() {
    let machine = machine();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("join.trace");
    let recorder = TraceRecorder::start(&machine, &path, "join").unwrap();
    let join = machine.phase("join");
    let handle = machine.current_phase();
    // All threads are in their phases before any reads, and stay until all have read.
    let barrier = Barrier::new(5);
    let read_together = |pages| {
        barrier.wait();
        read(&machine, pages);
        barrier.wait();
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            let _worker = handle.enter();
            read_together(1);
        });
        scope.spawn(|| {
            let _worker = handle.enter();
            let _part = machine.phase("part");
            read_together(20);
        });
        scope.spawn(|| {
            let _worker = handle.enter();
            let refine = machine.top_phase("refine");
            read_together(300);
            drop(refine);
            read(&machine, 4);
        });
        scope.spawn(|| read_together(50));
        let _output = machine.top_phase("output");
        read_together(600);
    });
    read(&machine, 100);
    drop(join);
    recorder.finish().unwrap();

    let phases = machine.phases();
    let counts: Vec<_> = ["join", "refine", "output"]
        .map(|name| phases.named(name).unwrap().io)
        .iter()
        .map(|io| (io.reads, io.requests))
        .collect();
    assert_eq!(counts, [(125, 125), (300, 300), (650, 650)]);
    assert_eq!(phase(&machine, "join").parts[0].io.reads, 20);
    assert_eq!(phases.io(), machine.io());
    assert_eq!(Replay::of(&path).unwrap().at(1).lru, 125);
}

#[test]
fn a_worker_is_one_only_on_its_machine_and_until_its_guard_is_dropped_anywhere() {
    let other = machine();
    let machine = machine();
    let first = machine.phase("first");
    let handle = machine.current_phase();
    drop(first);
    let _second = machine.phase("second");
    let _elsewhere = other.phase("elsewhere");
    let _other_worker = other.current_phase().enter();

    for _ in 0..3 {
        let worker = handle.enter();
        read(&machine, 1);
        read(&other, 5);
        let inner = machine.current_phase().enter();
        read(&machine, 1);
        thread::spawn(move || drop((inner, worker))).join().unwrap();
        read(&machine, 10);
    }
    assert_eq!(phase(&machine, "first").io.reads, 6);
    assert_eq!(phase(&machine, "second").io.reads, 30);
    assert_eq!(phase(&other, "elsewhere").io.reads, 15);
    assert_eq!(machine.io().reads, 36);
}

#[test]
fn seconds_are_wall_clock_time() {
    let machine = machine();
    let start = Instant::now();
    let join = machine.phase("join");
    let handle = machine.current_phase();
    let workers: Vec<_> = (0..8).map(|_| (handle.enter(), machine.phase("part"))).collect();
    read(&machine, 1000);
    drop(workers);
    drop(join);
    let elapsed = start.elapsed().as_secs_f64();
    let join = phase(&machine, "join");
    assert!(0.0 < join.parts[0].seconds && join.parts[0].seconds <= join.seconds);
    assert!(join.seconds <= elapsed);

    let _worker = handle.enter();
    read(&machine, 10);
    assert_eq!(phase(&machine, "join").seconds, join.seconds, "adopting a phase adds no time");
}
