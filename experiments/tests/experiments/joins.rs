//! Joins as a workload.

use outcore_algorithms::join::NestedLoop;
use outcore_algorithms::{About, Algorithm, Error, Outcome, Output, Registry, Result, Task};
use outcore_experiments::{Experiment, Results, Row, Spec};
use outcore_theory::Bound;

use crate::column;

const PAIR: &str = "query = 'a intersects b'\npage_size = 512\n";

fn run(spec: &str, jobs: usize) -> Results {
    let mut registry = Registry::default();
    registry.register::<Mirror>();
    Experiment::new(&Spec::parse(spec).unwrap(), &registry).jobs(jobs).run().unwrap()
}

/// Finds as many pairs as it should, but each the wrong way round. It understates its cost, too.
#[derive(Default)]
struct Mirror;

impl Algorithm for Mirror {
    fn about(&self) -> About {
        About::new("mirror", "nested loops, mistaken")
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        if task.inputs[0].is_empty() {
            return Err(Error::Sink("nothing to do".into()));
        }
        let mut task = task.clone();
        task.inputs.reverse();
        NestedLoop::default().join(&task, out)
    }

    fn bound(&self, _: &Task, _: &Outcome) -> Bound {
        Bound::new("1", 1.0)
    }
}

#[test]
fn lists_and_ranges_multiply_and_counts_do_not_depend_on_jobs() {
    let spec = format!(
        "{PAIR}algorithms = [{{ name = 'dfrj', label = 'D', set.pin = [true, false] }}]\n\
         count = 500\ndensity = {{ from = 0.1, to = 0.3, step = 0.1 }}\n\
         memory = {{ from = '8KiB', to = '20KiB', factor = 2 }}"
    );
    let (one, three) = (run(&spec, 1), run(&spec, 3));
    assert_eq!(column(&one, "label"), ["D pin=on", "D pin=off"].repeat(6));
    assert_eq!(column(&one, "frames"), ["16", "16", "32", "32"].repeat(3));
    assert_eq!(column(&one, "density"), [["0.1"; 4], ["0.2"; 4], ["0.3"; 4]].concat());
    assert!(one.rows().iter().all(Row::is_ok) && one.check().is_ok());
    for name in ["io", "requests", "checksum", "details.comparisons"] {
        assert_eq!(column(&one, name), column(&three, name));
    }
}

#[test]
fn a_wrong_algorithm_is_caught_though_its_count_is_right() {
    let results = run(&format!("{PAIR}algorithms = ['dfrj', 'mirror']\ncount = [300, 0]"), 1);
    assert_eq!(column(&results, "status"), ["ok", "ok", "ok", "failed"]);
    assert_eq!(column(&results, "agrees"), ["false", "false", "", ""]);
    assert_eq!(column(&results, "results")[0], column(&results, "results")[1]);
    let message = results.check().unwrap_err().to_string();
    assert!(message.contains("but mirror (count = 300) has"), "{message}");
    assert!(message.contains("mirror (count = 0): nothing to do"), "{message}");
    assert!(results.warnings()[0].contains("but guarantees 1"));
}

#[test]
fn refusals_are_recorded_and_the_rest_goes_on() {
    let spec = "algorithms = ['sweep', 'dfrj']\ncount = 200\nmemory = ['2KiB', '32KiB']";
    let results = run(&format!("{PAIR}{spec}"), 1);
    assert_eq!(column(&results, "status"), ["refused", "refused", "refused", "ok"]);
    assert!(results.rows()[0].text("message").contains("cannot run this query"));
    assert!(results.rows()[1].text("message").contains("the minimum is"));
    assert!(results.check().is_ok());
}

#[test]
fn an_input_is_indexed_beforehand_or_by_its_run_as_the_spec_says() {
    let spec = "algorithms = ['mrj ipf=emax']\ncount = 400\n";
    let results = run(&format!("{PAIR}{spec}"), 1);
    assert_eq!(results.rows()[0].number("phase.index"), None);
    let own = run(&format!("{PAIR}{spec}inputs.a.indexed = false"), 1);
    assert!(own.rows()[0].number("phase.index") > Some(0.0));
    assert_eq!(column(&own, "checksum"), column(&results, "checksum"));
}

#[test]
fn threads_change_no_result_and_cpu_time_is_left_out_where_it_cannot_be_told() {
    let spec = format!("{PAIR}algorithms = ['tiles']\ncount = 2000\nthreads = [1, 2]");
    for (jobs, has_cpu_time) in [(1, [true, true]), (2, [true, false])] {
        let results = run(&spec, jobs);
        assert_eq!(column(&results, "agrees"), ["true", "true"]);
        let times = results.rows().iter().map(|row| row.number("cpu_seconds").is_some());
        assert!(times.eq(has_cpu_time));
    }
}

#[cfg(feature = "clap")]
#[test]
fn a_spec_has_the_kinds_of_the_command_line() {
    use outcore_experiments::generate::Kind;
    assert_eq!(Kind::ALL, <Kind as clap::ValueEnum>::value_variants());
}

#[cfg(not(feature = "files"))]
#[test]
fn an_input_file_names_the_feature_that_it_needs() {
    let spec = Spec::parse(&format!("{PAIR}algorithms = ['dfrj']\ninputs.a.file = 'a.csv'"));
    let error = Experiment::of(&spec.unwrap(), &[]).run().unwrap_err().to_string();
    assert!(error.contains("a.csv") && error.contains("`formats`"), "{error}");
}
