//! Calls that succeed.

use std::fs::File;

use crate::scene::Scene;

const WEST: &str = r#"join "hotels W beaches" hotels.csv beaches.geojson"#;

#[test]
fn rows_are_printed_in_the_order_of_the_query() {
    let scene = Scene::new();
    let expected = ["hotels.row,beaches.row", "0,0", "1,0", "4,1", "5,2"];
    assert_eq!(scene.table(WEST), expected);
    assert_eq!(
        scene.table(r#"join "hotels w beaches" beaches.geojson hotels.csv --algorithm sweep"#),
        expected
    );
    assert_eq!(scene.ok(&format!("{WEST} --count")), "4\n");
    assert_eq!(
        scene.ok(&format!("{WEST} --count-by beaches")),
        "beaches.row,count\n0,2\n1,1\n2,1\n"
    );
    assert_eq!(scene.table(&format!("{WEST} --limit 3")).len(), 4);
    assert_eq!(scene.ok(&format!("{WEST} --limit 0")), "hotels.row,beaches.row\n");
}

#[test]
fn conditions_and_selections_are_the_same_from_files_indexes_and_standard_input() {
    let scene = Scene::new();
    scene.ok("index hotels.csv -o hotels.ocx --page-size 256");
    scene.ok("index beaches.geojson -o beaches.ocx --page-size 256");
    let query =
        r#"join "h W b and h.rate < 100 and b.name != 'Shell Cove'" --select h.name,b.NAME,h.row"#;
    for files in ["h=hotels.csv b=beaches.geojson", "h=hotels.ocx b=beaches.ocx"] {
        let table = scene.table(&format!("{query} {files}"));
        assert_eq!(table, ["h.name,b.NAME,h.row", "The Old Ferry,Long Strand,1"]);
    }
    let mut twice = scene.command(
        r#"join "a SW b and a.rate < 65 and b.rate > 200" a=- b=- --select a.name,b.name"#,
    );
    let output = twice.stdin(File::open(scene.path("hotels.csv")).unwrap()).output().unwrap();
    assert_eq!(
        String::from_utf8_lossy(&output.stdout),
        "a.name,b.name\nSaltmarsh Inn,Cliff Lodge\n"
    );
}

#[test]
fn text_stays_text_in_a_spreadsheet() {
    let scene = Scene::new();
    scene.write("t.csv", "x,y,note,delta\n0,0,\"=1+2, \"\"so\"\"\",-5\n");
    let call = r#"join "a intersects b" a=t.csv b=t.csv --select a.note,b.delta"#;
    assert_eq!(scene.table(call)[1], r#""'=1+2, ""so""",-5"#);
    assert_eq!(scene.table(&format!("{call} --raw-text"))[1], r#""=1+2, ""so""",-5"#);
    scene.ok(&format!("{call} -o out.jsonl"));
    assert_eq!(scene.json("out.jsonl")["a.note"], "=1+2, \"so\"");
}

#[test]
fn skipped_and_empty_rows_keep_their_numbers() {
    let scene = Scene::new();
    scene.write("t.csv", "id,x,y\n1,nan,0\n2,,\n3,1,1\n");
    let call = r#"join "a intersects b" a=t.csv b=t.csv --skip-invalid"#;
    assert_eq!(scene.table(call), ["a.row,b.row", "2,2"]);
}

#[test]
fn the_stats_add_up() {
    let scene = Scene::generated(3000);
    let count = scene
        .ok(r#"join "a N b" a.csv b.csv --algorithm sweep --memory 256KiB --count --stats s.json"#);
    let stats = scene.json("s.json");
    assert_eq!(stats["results"].to_string(), count.trim());
    assert_eq!(stats["inputs"][1], serde_json::json!({"name": "b", "rows": 3000, "pages": 30}));
    let phases = stats["phases"].as_array().unwrap();
    assert_eq!((&phases[0]["name"], &phases[0]["writes"]), (&"load".into(), &60.into()));
    for key in ["reads", "writes", "requests"] {
        assert_eq!(
            stats["io"][key],
            phases.iter().map(|phase| phase[key].as_u64().unwrap()).sum::<u64>()
        );
    }
    assert!(
        stats["peak_memory"].as_u64() <= Some(256 << 10)
            && stats["bound"]["pages"].as_u64() > Some(0)
    );
}

#[test]
fn generated_data_has_the_size_and_density_asked_for() {
    let scene = Scene::new();
    for kind in ["uniform", "squares", "wide", "tall"] {
        scene.ok(&format!("generate {kind} --count 20000 --density 0.25 --seed 7 -o g.csv"));
        let info: serde_json::Value = serde_json::from_str(&scene.ok("info g.csv --json")).unwrap();
        assert_eq!(info["rows"], 20000);
        assert!((info["density"].as_f64().unwrap() - 0.25).abs() < 0.01, "{kind}: {info}");
    }
    let gaussian = |seed| scene.ok(&format!("generate gaussian --count 50 --seed {seed}"));
    assert!(gaussian(1) == gaussian(1) && gaussian(1) != gaussian(2));
}

#[test]
fn the_registry_the_plan_and_completions_are_shown() {
    let scene = Scene::new();
    let listed: Vec<serde_json::Value> =
        serde_json::from_str(&scene.ok("algorithms --json")).unwrap();
    assert!(
        listed
            .iter()
            .any(|each| each["name"] == "sweep" && each["options"][0]["key"] == "group-by")
    );
    assert!(scene.ok(&format!("{WEST} --explain")).contains("auto chose"));
    assert!(scene.ok("completions bash").contains("--count-by"));
}

#[test]
fn a_long_chain_is_counted_without_following_every_path() {
    let scene = Scene::new();
    scene.write("p.csv", &format!("x,y\n{}", "1,1\n".repeat(10)));
    let links: Vec<_> = (1..30).map(|at| format!("r{} intersects r{at}", at - 1)).collect();
    let files: String = (0..30).map(|at| format!(" r{at}=p.csv")).collect();
    let count = scene.ok(&format!(r#"join "{}"{files} --count"#, links.join(" and ")));
    assert_eq!(count, format!("{}\n", 10_u128.pow(30)));
}

#[test]
fn columns_that_differ_only_in_spelling_stay_apart() {
    let scene = Scene::new();
    scene.write("t.csv", "x,y,Name,name,rate\n0,0,upper,lower,5\n");
    let call = r#"join "a intersects b" a=t.csv b=t.csv --select a.Name,a.name,a.RATE,b.rate"#;
    assert_eq!(scene.table(call)[1], "upper,lower,5,5");
}

#[test]
fn text_that_is_compared_with_a_number_gets_a_warning() {
    let scene = Scene::new();
    scene.write("t.csv", "x,y,rate,open\n0,0,\"1,200\",1\n0,0,7,1\n0,0,,1\n0,0,$5,1\n0,0,?,0\n");
    scene.write("p.csv", "x,y\n0,0\n");
    scene.ok("index t.csv -o t.ocx");
    for file in ["t.csv", "t.ocx"] {
        let call = format!(r#"join "t within p and t.rate > 1 and t.open = 1" {file} p.csv -q"#);
        let output = scene.command(&call).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout), "t.row,p.row\n1,0\n");
        let warning = String::from_utf8_lossy(&output.stderr);
        let parts = [file, "left out 2 rows", r#""1,200" in column "rate""#];
        assert!(parts.iter().all(|part| warning.contains(part)), "{warning}");
    }
}

#[test]
fn explain_names_the_algorithm_that_runs() {
    let scene = Scene::generated(20_000);
    scene.write("one.csv", "x,y\n0.5,0.5\n");
    scene.ok("index b.csv -o b.ocx");
    for (file, name) in [("b.csv", "tiles"), ("b.ocx", "index-nested-loop")] {
        let join = format!(r#"join "one intersects b" one.csv {file} --memory 512KiB"#);
        scene.ok(&format!("{join} --stats run.json"));
        assert_eq!(scene.json("run.json")["algorithm"], name);
        let plan = scene.ok(&format!("{join} --explain"));
        assert!(plan.starts_with(name) && plan.contains("auto chose"), "{plan}");
    }
}
