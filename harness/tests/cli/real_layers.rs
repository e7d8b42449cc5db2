//! Counts on public layers, against those of NumPy and GEOS.

use std::fs;
use std::path::PathBuf;

use outcore_algorithms::Registry;
use outcore_theory::Query;

use crate::scene::{Scene, project};

fn layer(name: &str) -> PathBuf {
    let files = fs::read_dir(project().join("../shared/data/layers")).unwrap();
    let is_side_file = |path: &PathBuf| {
        path.extension()
            .is_some_and(|end| ["dbf", "shx", "prj", "cpg"].iter().any(|side| end == *side))
    };
    let mut paths = files.map(|file| file.unwrap().path()).filter(|path| !is_side_file(path));
    paths.find(|path| outcore_formats::relation_name(path) == name).unwrap()
}

/// Each query with its count on rectangles and on geometry.
fn expected() -> Vec<(Query, String, String)> {
    let table = fs::read_to_string(project().join("../shared/data/expected.csv")).unwrap();
    let row = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        (cells[0].parse().unwrap(), format!("{}\n", cells[1]), format!("{}\n", cells[2]))
    };
    table.lines().skip(1).map(row).collect()
}

fn call(query: &Query, file: impl Fn(&str) -> String) -> String {
    let files: Vec<_> = query.names().iter().map(|name| format!("\"{}\"", file(name))).collect();
    format!("join \"{query}\" {} --memory 16MiB --count", files.join(" "))
}

#[test]
#[ignore = "reads ../shared/data"]
fn auto_matches_from_the_source_files() {
    let scene = Scene::new();
    for (query, filter_only, exact) in expected() {
        let call = call(&query, |name| layer(name).display().to_string());
        assert_eq!(scene.ok(&format!("{call} --filter-only")), filter_only, "{query}");
        assert_eq!(scene.ok(&call), exact, "{query}");
    }
}

#[test]
#[ignore = "reads ../shared/data"]
fn every_algorithm_matches_from_indexes() {
    let (scene, registry) = (Scene::new(), Registry::default());
    for (query, filter_only, exact) in expected() {
        for name in query.names().iter().filter(|name| !scene.path(&format!("{name}.ocx")).exists())
        {
            scene.ok(&format!("index \"{}\" -o {name}.ocx --max-info emax", layer(name).display()));
        }
        for algorithm in registry.accepting(&query) {
            let call = call(&query, |name| format!("{name}.ocx")) + " --algorithm " + algorithm;
            assert_eq!(scene.ok(&format!("{call} --filter-only")), filter_only, "{call}");
            if exact != filter_only {
                assert_eq!(scene.ok(&call), exact, "{call}");
            }
        }
    }
}
