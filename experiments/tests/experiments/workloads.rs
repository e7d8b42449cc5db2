//! The workloads that are built in.

use outcore_experiments::{Experiment, Results, Spec};

use crate::column;

/// Every run must end well, agree with the others and keep its guarantee.
fn run(spec: &str) -> Results {
    let spec = Spec::parse(&format!("device = 'memory'\n{spec}")).unwrap();
    let results = Experiment::of(&spec, &[]).run().unwrap();
    results.check().unwrap();
    assert_eq!(results.warnings(), [""; 0]);
    for row in results.rows() {
        assert!(row.number("peak_memory") <= row.number("memory"));
        assert!(row.number("io").unwrap() <= row.number("bound_at_most").unwrap());
        assert!(row.number("seconds") > Some(0.0));
    }
    results
}

#[test]
fn the_checksum_is_that_of_stxxl() {
    let results = run("workload = ['sort', 'priority-queue', 'btree']\ncount = 100_000\n\
         memory = '256KiB'\nthreads = [1, 2]");
    // What the benchmark's program for STXXL 1.4.1 prints for this count.
    assert_eq!(column(&results, "checksum"), ["249927862896024"; 6]);
    assert_eq!(column(&results, "agrees"), ["true"; 6]);
    // 391 pages are written as runs, and read by one merge.
    assert_eq!(results.rows()[0].text("io"), "782");
}

#[test]
fn sorting_keeps_its_guarantee_and_each_seed_has_other_records() {
    let results = run(
        "workload = ['sort', 'priority-queue', 'btree']\ncount = [0, 1, 17, 5000]\nseed = [0, 1]\n\
         page_size = [256, 1000]\nmemory = [6000, '64KiB']",
    );
    let large = results.rows().iter().filter(|row| row.text("count") == "5000");
    let mut checksums: Vec<_> = large.map(|row| row.text("checksum")).collect();
    checksums.dedup();
    assert_eq!(checksums.len(), 2);
}

#[test]
fn a_priority_tree_keeps_its_guarantee_and_finds_its_share() {
    let results =
        run("workload = 'priority-tree'\ncount = [0, 1, 2000]\npage_size = [256, 2000]\n\
         memory = 20_000\nqueries = 40\nselectivity = [0, 0.1, 1]");
    for row in results.rows().iter().filter(|row| row.text("count") == "2000") {
        let share = row.number("results").unwrap() / (40.0 * 2000.0);
        assert!((share - row.number("selectivity").unwrap()).abs() < 0.02, "{share}");
    }
}

#[test]
fn every_r_tree_keeps_its_guarantee_and_gives_the_same_answers() {
    let results =
        run("workload = 'rtree'\ncount = [0, 7, 1500]\nbuild = ['str', 'hilbert', 'rstar']\n\
         kind = ['uniform', 'equal']\npage_size = [256, 1024]\nmemory = 10_240\nqueries = [0, 10]");
    assert!(column(&results, "agrees").iter().all(|agrees| agrees == "true"));
    assert!(results.rows().iter().any(|row| row.number("results") > Some(30.0)));
    for row in results.rows() {
        let phase = |name| row.number(&format!("phase.work.{name}")).unwrap();
        assert_eq!(row.number("io"), Some(phase("build") + phase("query")));
    }
}

#[test]
fn a_parameter_multiplies_only_the_workloads_that_take_it() {
    let results = run("workload = ['sort', 'rtree']\ncount = 50\nqueries = [1, 2]");
    assert_eq!(column(&results, "workload"), ["sort", "rtree", "rtree"]);
    assert_eq!(column(&results, "queries"), ["", "1", "2"]);
}

#[test]
fn too_little_memory_is_a_refusal() {
    let spec = Spec::parse("workload = ['priority-queue', 'rtree']\nmemory = '16KiB'").unwrap();
    let results = Experiment::of(&spec, &[]).run().unwrap();
    assert_eq!(column(&results, "status"), ["refused"; 2]);
}

#[test]
fn a_wrong_spec_names_its_mistake() {
    for (text, part) in [
        ("", "no `query` or `workload`"),
        ("worklaod = 'sort'", "did you mean `workload`"),
        ("workload = 'sort'\nquery = 'a W b'", "not both"),
        ("workload = []", "empty"),
        ("workload = 3", "workload"),
        ("workload = ['sort', 'sort']", "twice"),
        ("workload = 'b-tree'", "did you mean `btree`"),
        ("workload = 'sort'\nalgorithms = ['dfrj']", "no key `algorithms`"),
        ("workload = 'sort'\nkind = 'sorted'", "`kind` is not a parameter of sort"),
        ("workload = 'sort'\nparameters.x = 1", "`x` is not a parameter of sort"),
        ("workload = 'sort'\nthreads = 0", "from 1 to"),
        ("workload = 'rtree'\nselectivity = 2", "from 0 to 1"),
        ("workload = 'x'\nparameters.io = 1", "parameters.io"),
        ("workload = 'x'\nparameters.count = 1", "above [parameters]"),
        ("workload = 'x'\nparameters.'a.b' = 1", "only letters"),
        ("workload = 'x'\nparameters.x = nan", "finite"),
        ("query = 'a W b'\nalgorithms = ['sweep']\nqueries = 1", "no key `queries`"),
    ] {
        let error =
            Spec::parse(text).and_then(|spec| Experiment::of(&spec, &[]).run()).unwrap_err();
        assert!(error.to_string().contains(part), "{text}: {error}");
        assert!(matches!(error.downcast_ref(), Some(outcore_algorithms::Error::Usage(_))));
    }
}

#[test]
fn a_direct_device_that_goes_through_the_cache_is_reported() {
    // No disk has sectors as small as these pages.
    let text = "workload = 'sort'\ncount = 1000\npage_size = 256\ndevice = 'direct'";
    let results = Experiment::of(&Spec::parse(text).unwrap(), &[]).run().unwrap();
    assert_eq!(column(&results, "cache_bypassed"), ["false"]);
    assert!(results.warnings().iter().any(|line| line.contains("could not bypass")));
}
