//! `outcore experiment`, and the same from the library.

use outcore_algorithms::Registry;
use outcore_harness::experiment::{Experiment, Spec};

use crate::scene::Scene;

const PAIR: &str = "query = 'a intersects b'\npage_size = 512\n";

#[test]
fn a_row_has_what_is_needed_to_repeat_it_by_hand() {
    let spec = "algorithms = ['bfrj order=hilbert', 'nested-loop']\nmemory = '12KiB'\nseed = 3\n\
                count = 1500\nbuild = 'rstar'\ninputs.b = { kind = 'gaussian', density = 0.2 }";
    let spec = Spec::parse(&format!("{PAIR}{spec}")).unwrap();
    let results = Experiment::new(&spec, &Registry::default()).run().unwrap();
    let scene = Scene::new();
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
    let figures = ["data.svg", "io-bound-count.svg", "io-count.svg", "phases-count-1600.svg"];
    let files = scene.listing("out");
    assert!(files.iter().filter(|name| name.ends_with(".svg")).eq(figures), "{files:?}");
    for other in ["pdf", "tex"] {
        assert!(figures.iter().all(|name| files.contains(&name.replace("svg", other))));
    }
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
fn a_workload_runs_from_a_spec() {
    let scene = Scene::new();
    scene.write("e.toml", "workload = 'sort'\ncount = 10_000\nmemory = '64KiB'\nthreads = 2");
    scene.ok("experiment e.toml -o out");
    let table = scene.read("out/results.csv");
    let [header, cells] = [0, 1].map(|line| table.lines().nth(line).unwrap().split(','));
    let row: Vec<_> = header.zip(cells).collect();
    // 40 pages are written as runs, and read by the merge.
    for cell in [("threads", "2"), ("io", "80"), ("bound", "54"), ("bound_at_most", "160")] {
        assert!(row.contains(&cell), "{cell:?} in {row:?}");
    }
    scene.write("e.toml", "workload = 'srot'");
    scene.fails("experiment e.toml -o other", 2, &["did you mean `sort`"]);
}
