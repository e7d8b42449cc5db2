use std::fs;

use outcore_harness::experiment::Spec;
use outcore_papers::PAPERS;
use serde_json::Value;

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
            for claim in spec["claim"].as_array().unwrap() {
                assert!(table.contains(claim["claim"].as_str().unwrap()), "{name}: {claim}");
            }
        }
    }
}

#[test]
#[ignore = "slow"]
fn a_quick_run_judges_four_claims_of_each_paper_and_repeats_its_counts() {
    let found = findings(&Scene::new(), "--quick");
    for paper in PAPERS {
        let judged = |finding: &&Value| {
            finding["paper"] == paper.name && finding["verdict"] != "not-comparable"
        };
        assert!(found.iter().filter(judged).count() >= 4, "{}", paper.name);
    }
    assert_eq!(findings(&Scene::new(), "--quick --jobs 3"), found);
}
