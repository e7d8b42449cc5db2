mod pinned;

use std::collections::BTreeSet;
use std::fs;

use outcore_harness::experiment::Spec;
use outcore_papers::PAPERS;
use outcore_theory::{Edge, Query};
use serde_json::{Value, json};

use crate::scene::{Scene, project};

/// Packed inputs of N rows take N/100 pages, and a nested loop that holds one reads both once.
const SCANS: &str = r#"
query = "a intersects b"
algorithms = ["nested-loop", "dfrj"]
count = [1000, 2000, 4000]
page_size = 4000
inputs.a.seed = 7

[quick]
count = [1000, 2000]
"#;

fn spec(claims: &[&str]) -> String {
    let claim = |keys| format!("[[claim]]\nclaim = \"<b>x|y\"\ncase = [\"count\"]\n{keys}\n");
    claims.iter().map(claim).fold(SCANS.into(), |spec: String, claim| spec + &claim)
}

fn findings(scene: &Scene, arguments: &str) -> Vec<Value> {
    scene.ok(&format!("reproduce {arguments} -o out"));
    serde_json::from_value(scene.json("out/claims.json")).unwrap()
}

#[test]
fn verdicts_follow_from_the_runs_and_the_limits() {
    let expected = [
        ("at_most = 80", "reproduced"),
        ("below = 80", "differs"),
        ("below = 80\nshare = 0.6", "reproduced"),
        ("above = 20", "differs"),
        ("slope = 'count'\nat_least = 0.99\nat_most = 1.01", "reproduced"),
        ("summary = 'mean'\nabove = 46\nbelow = 47", "reproduced"),
        ("summary = 'least'\nabove = 20", "differs"),
        ("summary = 'most'\nat_least = 80", "reproduced"),
        ("against = { label = 'dfrj' }\nbelow = 1\nplot = { x = 'count' }", "reproduced"),
        ("against = { label = 'dfrj' }\nabove = 1\nexplanation = 'No tree.'", "differs"),
        ("per = 'a.pages'\nat_least = 2\nat_most = 2\nplot = { x = 'label' }", "reproduced"),
        ("figures = { 2000 = 50 }\nerror = true\nabove = 0.19\nbelow = 0.21", "reproduced"),
        ("crossing = 'count'\nfigures = { 1000 = 10, 4000 = 160 }", "not-comparable"),
        ("at_most = 80\nneeds = ['a']", "not-comparable"),
    ];
    let claims =
        expected.map(|(keys, _)| format!("measure = 'io'\nwhere.label = 'nested-loop'\n{keys}"));
    let scene = Scene::new();
    scene.write("own.toml", &spec(&claims.each_ref().map(String::as_str)));
    let found = findings(&scene, "own.toml");
    assert_eq!(found.len(), expected.len());
    for (finding, (keys, verdict)) in found.iter().zip(expected) {
        assert_eq!(finding["verdict"], verdict, "{keys}: {finding}");
    }
    assert_eq!(found[0]["measured"], "I/Os: 20 (count=1000), 40 (count=2000), 80 (count=4000)");
    assert_eq!(found[9]["note"], "No tree.");
    assert_eq!(found[12]["cases"][0]["value"].as_f64().unwrap().round(), 2000.0);
    let page = scene.read("out/report.html");
    assert!(page.matches("<svg").count() == 2 && !page.contains("<b>x"));
    assert!(scene.read("out/own/claims.md").contains(r"| \<b>x\|y |"));
}

#[test]
fn an_original_replaces_its_stand_in_and_makes_a_claim_comparable() {
    let scene = Scene::generated(700);
    let rows = "measure = 'a.rows'\nneeds = ['a']\nat_least = 700\nat_most = 700";
    scene.write("own.toml", &spec(&[rows]));
    assert_eq!(findings(&scene, "own.toml")[0]["verdict"], "not-comparable");
    assert_eq!(findings(&scene, "own.toml --data a=a.csv")[0]["verdict"], "reproduced");
    scene.fails("reproduce own.toml --data c=a.csv -o out", 2, &["`c` is no input"]);
    scene.fails("reproduce own.toml --data a=lost.csv -o out", 1, &["lost.csv"]);
}

#[test]
fn a_claim_without_runs_is_an_error_unless_the_run_is_quick() {
    let scene = Scene::new();
    scene.write("own.toml", &spec(&["measure = 'io'\nwhere.count = 4000", "measure = 'io'"]));
    assert_eq!(findings(&scene, "own.toml --quick").len(), 1);
    for (keys, status, complaint) in [
        ("measure = 'io'\nwhere.lable = 'dfrj'\nat_most = 1", 1, "too few runs"),
        ("measure = 'ios'", 1, "no number `ios`"),
        ("measure = 'io + 2 * log2(ios)'", 1, "no number `ios`"),
        ("measure = 'io'\nagainst.label = 'bfrj'", 1, "`against` selects no run"),
        ("measure = 'io'\nat_mots = 1", 2, "at_mots"),
        ("at_most = 1", 2, "needs a `measure`"),
    ] {
        scene.write("own.toml", &spec(&[keys]));
        scene.fails("reproduce own.toml -o out", status, &[complaint]);
    }
    scene.fails("reproduce bfrj -o out", 2, &["breadth-first-join"]);
}

#[test]
fn a_refused_run_never_counts_as_reproduced() {
    let scene = Scene::new();
    scene.write("own.toml", &spec(&["measure = 'io'\nabove = 0"]).replace("dfrj", "sweep"));
    assert_eq!(findings(&scene, "own.toml")[0]["verdict"], "differs");
}

/// A query's inputs in order, and its conditions in any order and either way round.
fn graph(query: &str) -> (Vec<String>, BTreeSet<(usize, usize, String)>) {
    let query: Query = query.parse().unwrap();
    let condition = |edge: &Edge| {
        (edge.left.min(edge.right), edge.left.max(edge.right), edge.predicate.to_string())
    };
    (query.names().to_vec(), query.edges().iter().map(condition).collect())
}

#[test]
fn every_spec_is_embedded_and_valid_and_its_claims_are_in_the_table() {
    for paper in PAPERS {
        let folder = project().join("papers").join(paper.name);
        let paths = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
        let specs = paths.filter(|path| path.extension().is_some_and(|end| end == "toml"));
        assert_eq!(specs.count(), paper.specs.len(), "{}", paper.name);
        let table = fs::read_to_string(folder.join("claims.md")).unwrap().replace('\\', "");
        for (name, text) in paper.specs {
            let spec: toml::Table = text.parse().unwrap();
            if !spec.contains_key("reduction") {
                Spec::parse(text).expect(name);
            }
            let queries = spec.get("query").and_then(toml::Value::as_table).into_iter().flatten();
            let mut graphs = BTreeSet::new();
            for (label, query) in queries {
                assert!(graphs.insert(graph(query.as_str().unwrap())), "{name}: {label} is a twin");
            }
            for claim in spec["claim"].as_array().unwrap() {
                assert!(table.contains(claim["claim"].as_str().unwrap()), "{name}: {claim}");
            }
        }
    }
}

/// A claim on the number of results, which moves with the seed.
const DRAWN: &str = "query = 'a intersects b'\nalgorithms = ['dfrj']\ncount = 500\ninputs.a.seed = 7\n\
                     [[claim]]\nclaim = 'x'\nmeasure = 'results'\nexplanation = 'Chance.'\n";

/// The results of `DRAWN` with this seed, from data that is generated and joined by hand.
fn drawn_results(scene: &Scene, seed: u64) -> f64 {
    for (name, own) in [("a", 7), ("b", 1)] {
        let seed = 1_000_000 * seed + own;
        scene.ok(&format!("generate uniform --count 500 --seed {seed} -o {name}.csv"));
    }
    scene.ok("join \"a intersects b\" a.csv b.csv --count").trim().parse().unwrap()
}

#[test]
fn a_claim_that_holds_for_some_seeds_says_so_and_shows_its_spread() {
    let scene = Scene::new();
    let results = [0, 1, 2, 3, 4].map(|seed| drawn_results(&scene, seed));
    let mut sorted = results;
    sorted.sort_by(f64::total_cmp);
    let [least, _, median, _, most] = sorted;
    let holding = Vec::from_iter((0..5).filter(|&seed| results[seed] < median));
    scene.write("own.toml", &format!("{DRAWN}below = {median}"));

    let finding = findings(&scene, "own.toml").remove(0);
    assert_eq!(finding["verdict"], "depends-on-seed");
    assert_eq!(finding["holds_for"], json!(holding));
    assert_eq!(finding["cases"], json!([{ "case": "", "value": median, "values": results }]));
    assert_eq!(finding["counts"][0]["measure"], json!(results));
    assert_eq!(finding["note"], "Chance.");
    let spread = format!("holds for 2 of 5 seeds; across the limit: {least} to {most}");
    assert_eq!(finding["spread"], spread);
    assert!(scene.read("out/own/claims.md").contains(&spread));

    for (seed, &value) in results.iter().enumerate() {
        let finding = findings(&scene, &format!("own.toml --seed {seed} --seeds 1")).remove(0);
        assert_eq!(finding["cases"][0]["value"], value);
        assert_eq!(finding["verdict"], if value < median { "reproduced" } else { "differs" });
    }
    scene.fails("reproduce own.toml --seeds 0 -o out", 2, &["--seeds"]);
}

#[test]
fn runs_on_files_alone_or_on_named_seeds_are_made_once() {
    let scene = Scene::new();
    let results = drawn_results(&scene, 0);
    for (keys, flags) in [("", "--data a=a.csv --data b=b.csv"), ("where.a.seed = 7", "")] {
        let spec = DRAWN.replace("count = 500", "count = 500\ninputs.b.seed = 1");
        scene.write("own.toml", &format!("{spec}{keys}"));
        let finding = findings(&scene, &format!("own.toml --seed 3 {flags}")).remove(0);
        assert_eq!(finding["cases"][0]["values"], json!([results]));
        assert_eq!(scene.read("out/own/own.csv").lines().count(), 2);
    }
}

#[test]
fn formulae_exceptions_and_excesses_give_the_values_worked_out_by_hand() {
    let expected = [
        ("measure = '2 * io + a.pages * 0.5'", vec![45.0, 90.0, 180.0]),
        ("measure = 'io'\nper = 'a.pages * log2(frames) + 0'", vec![2.0 / 262_f64.log2(); 3]),
        ("measure = 'io'\nexcept.count = 2000", vec![20.0, 80.0]),
        ("measure = 'io'\nper = 'a.pages'\nexcess = true\nfigures = { 1000 = 0.5 }", vec![2.0]),
    ];
    let claims =
        expected.each_ref().map(|(keys, _)| format!("where.label = 'nested-loop'\n{keys}"));
    let scene = Scene::new();
    scene.write("own.toml", &spec(&claims.each_ref().map(String::as_str)));
    for (finding, (keys, values)) in findings(&scene, "own.toml --seeds 1").iter().zip(expected) {
        let cases = finding["cases"].as_array().unwrap();
        assert_eq!(cases.len(), values.len(), "{keys}");
        for (case, value) in cases.iter().zip(values) {
            assert!((case["value"].as_f64().unwrap() - value).abs() < 1e-9, "{keys}: {case}");
        }
    }
}

#[test]
fn a_timed_claim_is_judged_only_on_request() {
    let scene = Scene::new();
    scene.write("own.toml", &spec(&["timed = true\nmeasure = 'seconds.phase.join'\nbelow = 0"]));
    assert_eq!(findings(&scene, "own.toml --seeds 1")[0]["measured"], "not measured");
    assert_eq!(findings(&scene, "own.toml --seeds 1 --timed")[0]["verdict"], "differs");
}

#[test]
fn an_extent_moves_and_stretches_a_generated_input() {
    let scene = Scene::new();
    let with_extents = |a: &str, b: &str| {
        let inputs = format!("count = 500\ninputs.a.extent = {a}\ninputs.b.extent = {b}");
        scene.write("own.toml", &DRAWN.replace("count = 500", &inputs));
    };
    let results = || findings(&scene, "own.toml --seeds 1")[0]["cases"][0]["value"].clone();
    with_extents("[-8, 2, 8, 2.5]", "[-8, 2, 8, 2.5]");
    assert_eq!(results(), drawn_results(&scene, 0));
    with_extents("[-8, 2, 8, 2.5]", "[-8, 3, 8, 3.5]");
    assert_eq!(results(), 0.0);
    for wrong in
        ["[0, 0, 1]", "[0, 0, 1, 1, 1]", "[0, 1, 1, 1]", "[0, 0, inf, 1]", "[0, 0, nan, 1]"]
    {
        with_extents(wrong, "[0, 0, 1, 1]");
        scene.fails("reproduce own.toml -o out", 2, &["inputs.a", "xmin, ymin, xmax, ymax"]);
    }
}

#[test]
fn files_are_cut_into_the_segments_of_their_lines_and_rings() {
    let scene = Scene::generated(10);
    scene.write("own.toml", DRAWN);
    let shapes = "wkt\n\"LINESTRING (3 0, 1 2, 1 5)\"\nPOINT (9 9)\n\
                  \"POLYGON ((0 0, 8 0, 0 8, 0 0), (1 1, 2 1, 1 2, 1 1))\"\n";
    scene.write("shapes.csv", shapes);
    scene.ok("reproduce own.toml --seeds 1 --segments --data a=shapes.csv -o out");
    let corners = |line: &str| Vec::from_iter(line.split(',').map(|x| x.parse::<f64>().unwrap()));
    let written = Vec::from_iter(scene.read("out/segments-1.csv").lines().skip(1).map(corners));
    let line = [[1, 0, 3, 2], [1, 2, 1, 5]];
    let rings =
        [[0, 0, 8, 0], [0, 0, 8, 8], [0, 0, 0, 8], [1, 1, 2, 1], [1, 1, 2, 2], [1, 1, 1, 2]];
    assert_eq!(written, Vec::from_iter(line.iter().chain(&rings).map(|rect| rect.map(f64::from))));
    assert!(scene.read("out/own/own.csv").contains("segments-1.csv"));

    let call = "reproduce own.toml --segments -o out";
    scene.fails(&format!("{call} --data a=a.csv"), 1, &["a.csv has no lines or polygons"]);
    scene.fails(&format!("{call} --data a=out/segments-1.csv"), 2, &["would destroy it"]);
    scene.fails(call, 2, &["--data"]);
}

#[test]
#[ignore = "reads ../shared/data"]
fn real_segments_give_bfrj_the_gain_that_its_page_reports() {
    let scene = Scene::new();
    let spec = project().join("papers/breadth-first-join/buffers.toml");
    let mut call = format!("\"{}\" --segments", spec.display());
    for (name, layer) in [("t1", "world_rivers"), ("t2", "world_lakes")] {
        let file = project().join(format!("../shared/data/layers/{layer}.geojson"));
        call += &format!(" --data \"{name}={}\"", file.display());
    }
    let found = findings(&scene, &call);
    let join = "join \"a intersects b\" a=out/segments-1.csv b=out/segments-2.csv --count";
    assert_eq!(scene.ok(join), "8771\n");
    assert_eq!(scene.read("out/segments-1.csv").lines().count(), 1 + 253_944);
    assert_eq!(scene.read("out/segments-2.csv").lines().count(), 1 + 137_762);
    let main_claim = found.iter().find(|finding| finding["source"] == "Fig. 19").unwrap();
    assert_eq!(main_claim["measured"], "I/Os ÷ DFRJ, the least: 0.93");
}
