//! A user's own closure as a workload.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use outcore_experiments::{Experiment, Result, Spec, Trial, Workload};
use outcore_storage::{Machine, PageFile, Stream};
use outcore_theory::Bound;

use crate::column;

fn scan_bound(trial: &Trial) -> Result<Bound> {
    Ok(trial.model().scan(trial.count()))
}

fn workload<'a>(
    name: &str,
    work: impl Fn(&Machine, &Trial) -> Result<()> + Send + Sync + 'a,
) -> Workload<'a> {
    Workload::new::<u64>(name, work, scan_bound)
}

#[test]
fn only_what_is_declared_uncounted_is_left_out_and_the_rest_starts_cold() -> Result<()> {
    let work = |machine: &Machine, trial: &Trial| {
        let file = PageFile::scratch(machine)?;
        let page = file.allocate()?;
        file.create(page)?[0] = 1;
        let numbers = trial.uncounted(|| {
            let numbers = Stream::collect(machine, 0..trial.count())?;
            numbers.get(0)?;
            Ok(numbers)
        })?;
        let _phase = machine.top_phase("own");
        numbers.get(1)?;
        Ok(())
    };
    let spec = Spec::parse("workload = 'w'\ncount = 5120")?;
    let results = Experiment::of(&spec, &[workload("w", work)]).run()?;
    let row = &results.rows()[0];
    // The dirty page is the workload's to write, and the page that was in the pool is read again.
    let cells = ["writes", "reads", "io", "total_io", "phase.uncounted", "input_pages", "bound"];
    assert_eq!(cells.map(|name| row.text(name)), ["1", "1", "2", "2", "11", "10", "10"]);
    Ok(())
}

#[test]
fn own_parameters_reach_the_work_and_results_reach_the_bound() -> Result<()> {
    let text = "workload = 'w'\n[parameters]\ndegree = { from = 2, to = 8, factor = 2 }\n\
                shift = -1.5\nshape = '=tree'\n[quick]\nparameters.degree = 3";
    let workloads = [Workload::new::<u64>(
        "w",
        |_, trial| {
            trial.set_results(10 * trial.number("degree")? as u64);
            trial.note("shape", trial.text("shape")?);
            Ok(())
        },
        |trial| Ok(Bound::new("k", trial.number("results")?)),
    )];
    let folder = tempfile::tempdir()?;
    let results = Experiment::of(&Spec::parse(text)?, &workloads).run_in(&folder)?;
    assert_eq!(column(&results, "degree"), ["2", "4", "8"]);
    assert_eq!(column(&results, "bound"), ["20", "40", "80"]);
    assert_eq!(column(&results, "details.shape"), ["=tree"; 3]);
    assert!(
        std::fs::read_to_string(folder.path().join("results.csv"))?.contains(",2,-1.5,'=tree,")
    );
    assert!(folder.path().join("io-degree.svg").exists());

    let quick = Experiment::of(&Spec::parse_quick(text)?, &workloads).run()?;
    assert_eq!([column(&quick, "degree"), column(&quick, "shift")], [["3"], ["-1.5"]]);
    Ok(())
}

#[test]
fn errors_and_panics_fail_their_run_alone_and_only_those_are_made_again() -> Result<()> {
    let calls = AtomicU64::new(0);
    let workloads = [workload("w", |_, trial| {
        calls.fetch_add(1, Relaxed);
        assert!(trial.count() != 2, "two is wrong");
        if trial.count() == 3 {
            trial.number("cuont")?;
        }
        Ok(())
    })];
    let folder = tempfile::tempdir()?;
    let run = |counts: &str| {
        let spec = Spec::parse(&format!("workload = 'w'\ncount = {counts}"))?;
        Experiment::of(&spec, &workloads).run_in(&folder)
    };
    let results = run("[1, 2, 3, 4]")?;
    assert_eq!(column(&results, "status"), ["ok", "failed", "failed", "ok"]);
    let problems = results.check().unwrap_err().to_string();
    assert!(problems.contains("w (count = 2): it panicked: two is wrong"), "{problems}");
    assert!(problems.contains("did you mean `count`"), "{problems}");

    let results = run("[1, 3, 4, 5]")?;
    assert_eq!(results.summary(), "4 runs: 3 ok, 1 failed; 2 kept from before");
    assert_eq!(calls.load(Relaxed), 4 + 2);
    Ok(())
}

#[test]
fn workloads_are_compared_if_they_solve_one_problem() -> Result<()> {
    let answering = |name, checksum| {
        workload(name, move |_, trial| {
            trial.set_checksum(checksum);
            Ok(())
        })
    };
    let workloads = [
        answering("a", 1).solving("p"),
        answering("b", 2).solving("p"),
        answering("sort", 3),
        workload("silent", |_, _| Ok(())).solving("p"),
    ];
    let spec = Spec::parse("workload = ['a', 'b', 'sort', 'silent']")?;
    let results = Experiment::of(&spec, &workloads).run()?;
    assert_eq!(column(&results, "agrees"), ["false", "false", "", ""]);
    assert_eq!(column(&results, "checksum")[2], "3");
    let problems = results.check().unwrap_err().to_string();
    assert_eq!(problems, "the results differ: a has checksum 1, but b has checksum 2");
    Ok(())
}

#[test]
fn running_out_of_memory_midway_fails_the_run() -> Result<()> {
    let work = |machine: &Machine, trial: &Trial| {
        let numbers = Stream::collect(machine, 0..trial.count())?;
        let _all = machine.reserve(machine.available())?;
        numbers.reader()?.read()?;
        Ok(())
    };
    let spec = Spec::parse("workload = 'w'\ncount = 5120")?;
    let results = Experiment::of(&spec, &[workload("w", work)]).run()?;
    assert_eq!(column(&results, "status"), ["failed"]);
    assert!(results.check().is_err());
    Ok(())
}
