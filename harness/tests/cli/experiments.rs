//! `outcore experiment`, and the same from the library.

use outcore_algorithms::join::NestedLoop;
use outcore_algorithms::{About, Algorithm, Error, Outcome, Output, Registry, Result, Task};
use outcore_harness::experiment::{Experiment, Results, Row, Spec};
use outcore_harness::report::{Bars, Plot};
use outcore_theory::Bound;

use crate::scene::Scene;

const PAIR: &str = "query = 'a intersects b'\npage_size = 512\n";

fn run(spec: &str, jobs: usize) -> Results {
    let mut registry = Registry::default();
    registry.register::<Mirror>();
    Experiment::new(&Spec::parse(spec).unwrap(), &registry).jobs(jobs).run().unwrap()
}

fn column(results: &Results, name: &str) -> Vec<String> {
    results.rows().iter().map(|row| row.text(name)).collect()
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
fn a_row_has_what_is_needed_to_repeat_it_by_hand() {
    let spec = "algorithms = ['bfrj order=hilbert', 'nested-loop']\nmemory = '12KiB'\nseed = 3\n\
                count = 1500\nbuild = 'rstar'\ninputs.b = { kind = 'gaussian', density = 0.2 }";
    let (scene, results) = (Scene::new(), run(&format!("{PAIR}{spec}"), 1));
    for row in results.rows() {
        let cell = |column: &str| row.text(column);
        let mut files = String::new();
        for name in ["a", "b"] {
            let [kind, count, density, seed, build] = ["kind", "count", "density", "seed", "build"]
                .map(|key| cell(&format!("{name}.{key}")));
            let data = format!("{kind} --count {count} --density {density} --seed {seed}");
            scene.ok(&format!("generate {data} -o {name}.csv"));
            scene.ok(&format!("index {name}.csv -o {name}.ocx --build {build} --page-size 512"));
            let indexed = cell(&format!("{name}.indexed")) == "true";
            files += &format!(" {name}.{}", if indexed { "ocx" } else { "csv" });
        }
        let set: String =
            cell("options").split_whitespace().map(|o| format!(" --set {o}")).collect();
        let [query, algorithm, b, m] = ["query_text", "algorithm", "page_size", "memory"].map(cell);
        let flags = format!("--algorithm {algorithm}{set} --page-size {b} --memory {m}");
        let count = scene.ok(&format!("join \"{query}\"{files} {flags} --count --stats s.json"));
        assert_eq!(count.trim(), cell("results"));
        let stats = scene.json("s.json");
        let join = stats["phases"].as_array().unwrap().last().unwrap();
        for key in ["reads", "writes", "requests"] {
            assert_eq!(Some(&join[key]), row.get(key), "{algorithm}: {key}");
        }
        let waiting = row.number("modelled_seconds").unwrap() - row.number("cpu_seconds").unwrap();
        assert!((waiting - row.number("io").unwrap() / 100.0).abs() < 1e-6);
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
fn an_interrupted_experiment_resumes_unless_its_data_changed() {
    let scene = Scene::generated(300);
    let spec = "algorithms = ['dfrj', 'nested-loop']\ncount = [100, 200]\ninputs.a.file = 'a.csv'";
    scene.write("e.toml", &format!("{PAIR}{spec}"));
    let summary = |flags: &str| {
        let output = scene.command(&format!("experiment e.toml -o out {flags}")).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(summary("").starts_with("4 runs: 4 ok; see"));
    let (first, journal) = (scene.read("out/results.csv"), scene.read("out/runs.jsonl"));
    scene.write("out/runs.jsonl", &journal[..journal.len() - 20]);
    assert!(summary("").contains("3 kept"));
    let second = scene.read("out/results.csv");
    assert_eq!(second.lines().count(), 5);
    assert!(first.lines().take(4).eq(second.lines().take(4)));
    assert!(summary("").contains("4 kept"));
    assert!(!summary("--fresh").contains("kept"));
    scene.ok("generate uniform --count 50 -o a.csv");
    assert!(!summary("").contains("kept"));
}

#[test]
fn the_report_has_its_figures_and_keeps_text_as_text() {
    let scene = Scene::new();
    let spec = "title = '<i>T</i>'\ncount = [9000]\nseed = [1, 2]\n\
                algorithms = [{ name = 'dfrj', label = '=<b>&x' }]\nquick.count = [100, 400, 1600]";
    scene.write("e.toml", &format!("{PAIR}{spec}"));
    scene.ok("experiment e.toml -o out --quick");
    let figures = ["data.svg", "io-count.svg", "phases-count-1600.svg"];
    assert_eq!(scene.listing("out")[..3], figures);
    let page = scene.read("out/report.html");
    assert!(figures.iter().all(|name| page.contains(&scene.read(&format!("out/{name}")))));
    assert!(page.contains("=&lt;b&gt;&amp;x") && !page.contains("<b>") && !page.contains("<i>"));
    assert!(page.contains("log-log slope") && page.contains("R-tree leaves"));
    assert!(scene.read("out/results.csv").contains("'=<b>&x"));
}

#[test]
fn the_slots_that_are_drawn_are_those_of_the_run() {
    let spec = format!("{PAIR}algorithms = ['sisj split=irs|xl slots=9']\ncount = 1500");
    let (scene, spec) = (Scene::new(), Spec::parse(&spec).unwrap());
    let results = Experiment::new(&spec, &Registry::default()).run_in(scene.path("out")).unwrap();
    for row in results.rows() {
        let svg =
            scene.read(&format!("out/slots-of-sisj-split-{}-slots-9.svg", row.text("set.split")));
        assert!(svg.contains(&format!("\n{} slots\n", row.text("details.slots"))));
    }
}

#[test]
fn a_wrong_spec_names_its_mistake_and_runs_nothing() {
    let scene = Scene::new();
    for (line, parts) in [
        ("memroy = 1", &["e.toml", "did you mean `memory`"][..]),
        ("memory = '1MB'", &["memory", "KiB"]),
        ("count = [1.5]", &["count", "whole"]),
        ("density = nan", &["density", "finite"]),
        ("count = { from = 1, to = 9, factor = 1 }", &["above 1"]),
        ("seed = { from = 0, to = 1e15 }", &["more than 100000"]),
        ("seed = { from = 0, to = 999 }\ncount = { from = 0, to = 999 }", &["more than 100000"]),
        ("policy = []", &["policy", "empty"]),
        ("kind = 'unifrom'", &["did you mean `uniform`"]),
        ("inputs.c.count = 1", &["inputs.c", "no query has it"]),
        ("inputs.a = { file = 'x.csv', count = 1 }", &["inputs.a", "no `count`"]),
        ("plot = [{ y = 'io' }]", &["plot", "`x`"]),
        ("count = ", &["e.toml", "line 4"]),
    ] {
        scene.write("e.toml", &format!("{PAIR}algorithms = ['dfrj']\n{line}"));
        scene.fails("experiment e.toml -o out", 2, parts);
    }
    scene.write("e.toml", &format!("{PAIR}algorithms = ['dfrj pin=on|maybe']"));
    scene.fails("experiment e.toml -o out", 2, &["`maybe`"]);
    scene.write("e.toml", &format!("{PAIR}algorithms = ['dfrj']\ninputs.a.file = 'gone.csv'"));
    scene.fails("experiment e.toml -o out", 1, &["gone.csv"]);
    assert!(!scene.path("out").exists());
}

#[test]
fn figures_take_any_numbers() {
    let odd = [0.0, -0.0, -1.0, 5e-324, 1.0, 1.0 + 1e-15, 1e308, -1e308, f64::NAN, f64::INFINITY];
    for (a, b) in odd.into_iter().flat_map(|a| odd.map(|b| (a, b))) {
        for (log, bytes) in [(false, false), (false, true), (true, false), (true, true)] {
            let plot = Plot::new("", "x", "y").log_x(log).log_y(log).bytes_x(bytes);
            let svg = plot.series("s", [(a, b), (b, a)]).reference("r", [(a, a), (b, b)]).svg();
            assert!(!svg.unwrap().contains("NaN"), "{a}, {b}");
        }
        let bars = Bars::new("", "").bar("bar", [("a", a), ("b", b)]);
        assert!(!bars.svg().unwrap().contains("NaN"), "{a}, {b}");
    }
}
