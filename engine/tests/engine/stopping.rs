//! Bad rows, cancelling, and callers who stop pulling.

use outcore_algorithms::Registry;
use outcore_engine::{Cancel, Error, Event};

use crate::scene::{Scene, ZONES, machine};

/// Every point meets every zone: 39 million results.
const ALL_PAIRS: &str = "p near(1000) z";

#[test]
fn a_bad_row_gives_the_error_of_one_thread_and_leaves_no_file() {
    let scene = Scene::new();
    let sound = scene.read("points.csv");
    let (header, rows) = sound.split_once('\n').unwrap();
    // The file is long enough for several threads, and has a later bad row for each to meet first.
    let bad = "0,bad,POINT (1 nan)\n";
    scene.write(
        "points.csv",
        &format!("{header}\n{}{}", rows.repeat(6), format!("{bad}{rows}").repeat(6)),
    );
    for memory in [64 << 20, 256 << 10] {
        let machine = machine(memory);
        let error = |threads| {
            let join = scene.join("p within z").select(["p.name", "z.name"]).threads(threads);
            let error = join.write(&machine, scene.path("found.csv")).unwrap_err();
            assert!(matches!(error, Error::Read(_)), "{error}");
            assert_eq!(
                (scene.files(), machine.available(), machine.scratch_pages()),
                (2, memory, 0)
            );
            error.to_string()
        };
        let alone = error(1);
        assert!(alone.contains(&format!("points.csv: row {}", 18 * ZONES)), "{alone}");
        assert!([2, 4, 2].map(error).iter().all(|error| *error == alone));
    }
}

#[test]
fn cancelling_stops_any_algorithm_and_leaves_the_machine_usable() {
    let scene = Scene::new();
    let machine = machine(256 << 10);
    for (algorithm, filter_only) in
        [("auto", false), ("auto", true), ("dfrj", false), ("nested-loop", true)]
    {
        let cancel = Cancel::default();
        let switch = cancel.clone();
        let join = scene.join(ALL_PAIRS).filter_only(filter_only).cancel_by(&cancel);
        let join = join.algorithm(Registry::default().create(algorithm).unwrap());
        let join = join.observer(move |event| {
            if matches!(event, Event::Joining) {
                switch.cancel();
            }
        });
        // The second run begins cancelled.
        for _ in 0..2 {
            let outcome = join.write(&machine, scene.path("found.csv"));
            assert!(matches!(outcome, Err(Error::Cancelled)), "{algorithm}: {outcome:?}");
            assert_eq!((scene.files(), machine.available()), (2, machine.memory()));
        }
    }
    assert_eq!(scene.join("p within z").count(&machine).unwrap().results, ZONES as u128);
}

#[test]
fn a_join_waits_for_its_caller_and_ends_when_that_lets_go() {
    let scene = Scene::new();
    for select in [&["p.name", "z.name"][..], &[]] {
        let machine = machine(256 << 10);
        let join = scene.join(ALL_PAIRS).select(select.iter().copied()).threads(2);
        let mut batches = join.batches(&machine).unwrap();
        assert!(batches.next().unwrap().unwrap().rows().len() > 0);
        // Without back-pressure the join would run to its end, and give its memory back.
        assert!(batches.by_ref().take(20).all(|batch| batch.is_ok()));
        assert!(machine.available() < machine.memory() && batches.report().is_none());
        drop(batches);
        assert_eq!((machine.available(), machine.scratch_pages()), (machine.memory(), 0));

        let cancel = Cancel::default();
        let mut batches = join.clone().cancel_by(&cancel).batches(&machine).unwrap();
        batches.next().unwrap().unwrap();
        cancel.cancel();
        let rest: Vec<_> = batches.collect();
        assert!(rest.len() < 10 && matches!(rest.last(), Some(Err(Error::Cancelled))));

        let mut batches = join.limit(7).batches(&machine).unwrap();
        assert_eq!(batches.by_ref().map(|batch| batch.unwrap().rows().len()).sum::<usize>(), 7);
        assert!(batches.report().unwrap().stopped);
    }
}
