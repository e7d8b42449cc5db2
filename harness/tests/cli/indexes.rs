//! `index`, `check` and `info`, and joins on files that are old or damaged.

use std::fs;

use serde_json::{Value, json};

use crate::scene::Scene;

const PAGE: usize = 256;

/// `version-1.ocx` was made from `version-1.geojson` with `--page-size 256 --max-info emax`. It
/// stands for the files that users have, so it is never made again.
fn with_version_1() -> Scene {
    let scene = Scene::new();
    fs::write(scene.path("old.ocx"), include_bytes!("data/version-1.ocx")).unwrap();
    scene.write("old.geojson", include_str!("data/version-1.geojson"));
    scene
}

fn self_join(file: &str) -> String {
    let columns = "a.row,b.row,a.name,a.count,b.share,b.open";
    format!(r#"join "a intersects b" a={file} b={file} --select {columns}"#)
}

fn info(scene: &Scene, file: &str) -> Value {
    serde_json::from_str(&scene.ok(&format!("info {file} --json"))).unwrap()
}

#[test]
fn a_file_of_version_1_opens_whole() {
    let scene = with_version_1();
    assert!(scene.ok("check old.ocx").contains("sound, 13 rectangles"));
    let (index, source) = (info(&scene, "old.ocx"), info(&scene, "old.geojson"));
    for key in ["rows", "rectangles", "extent", "geometry", "columns", "crs"] {
        assert_eq!(index[key], source[key], "{key}");
    }
    let own = ["version", "height", "nodes", "max_info", "grid"].map(|key| &index[key]);
    assert_eq!(json!(own), json!([1, 2, 4, "emax", 3]));

    let [exact, boxes] = ["", " --filter-only"].map(|flag| {
        let table = scene.table(&(self_join("old.ocx") + flag));
        assert_eq!(table, scene.table(&(self_join("old.geojson") + flag)));
        table.len()
    });
    assert!(13 < exact && exact < boxes, "{exact}, {boxes}");
}

#[test]
fn damage_fails_the_check_and_never_changes_an_answer() {
    let scene = with_version_1();
    let (bytes, right) =
        (fs::read(scene.path("old.ocx")).unwrap(), scene.ok(&self_join("old.ocx")));
    for page in 0..bytes.len() / PAGE {
        let mut damaged = bytes.clone();
        damaged[page * PAGE + 40] ^= 4;
        fs::write(scene.path("old.ocx"), damaged).unwrap();
        let cause = format!("page {page} does not match its checksum");
        scene.fails("check old.ocx", 1, &["old.ocx", &cause]);

        let join = scene.command(&(self_join("old.ocx") + " --quiet")).output().unwrap();
        let message = String::from_utf8_lossy(&join.stderr);
        match join.status.code() {
            Some(0) => assert_eq!(String::from_utf8_lossy(&join.stdout), right),
            status => assert!(status == Some(1) && message.contains(&cause), "{message}"),
        }
        assert_eq!(message.contains("falling back"), page == 0, "{message}");
    }
    fs::write(scene.path("old.ocx"), &bytes[..bytes.len() - 1]).unwrap();
    for call in ["check old.ocx", "info old.ocx", &self_join("old.ocx")] {
        scene.fails(call, 1, &["old.ocx", "cut short"]);
    }
}

#[test]
fn every_method_builds_in_little_memory_and_reports_its_io() {
    let scene = Scene::generated(3000);
    let count = |a: &str| scene.ok(&format!(r#"join "a intersects b" {a} b.csv --count"#));
    let right = count("a.csv");
    for (build, max_info) in [("str", "none"), ("hilbert", "nmax"), ("rstar", "emax")] {
        scene.ok(&format!(
            "index a.csv -o a.ocx --build {build} --max-info {max_info} --page-size 512 \
             --memory 8KiB --stats run.json"
        ));
        scene.ok("check a.ocx --memory 8KiB");
        assert_eq!(count("a.ocx"), right);
        let (run, info) = (scene.json("run.json"), info(&scene, "a.ocx"));
        assert_eq!(
            (&run["phases"][1]["name"], &info["max_info"]),
            (&json!("index"), &json!(max_info))
        );
        assert!(run["phases"][1]["writes"].as_u64() > info["pages"].as_u64());
        assert_eq!(info["fill"].as_f64() > Some(0.95), build != "rstar", "{info}");
    }
}

#[test]
fn an_index_is_built_from_another_and_replaces_only_an_index() {
    let scene = with_version_1();
    scene.ok("index old.ocx -o new --build rstar");
    scene.ok("index old.ocx -o new --build hilbert");
    assert_eq!(scene.table(&self_join("new")), scene.table(&self_join("old.geojson")));

    let camps = scene.read("camps.csv");
    scene.fails("index hotels.csv -o camps.csv", 2, &["camps.csv is not an index file"]);
    assert_eq!(scene.read("camps.csv"), camps);
    scene.fails("index missing.csv -o nowhere/x.ocx", 1, &["cannot write nowhere/x.ocx"]);
    scene.fails("check hotels.csv", 1, &["not an index file"]);
}
