//! The same answer however the inputs reach the join and the results leave it.

use std::sync::{Arc, Mutex};

use outcore_algorithms::index::file::IndexFile;
use outcore_algorithms::index::rtree::TreeOptions;
use outcore_algorithms::{Registry, Run};
use outcore_engine::{Error, Event, FileJoin, Input, Loader, Needs};
use outcore_formats::{Attributes, ColumnType, ReadOptions, Source, Wanted};

use crate::scene::{Scene, ZONES, machine, rows};

fn named_pairs(ids: impl Iterator<Item = usize>) -> Vec<String> {
    let mut lines: Vec<_> = ids.map(|id| format!("zone {id},{id},point {id}")).collect();
    lines.sort();
    lines
}

fn phases(run: &Run) -> Vec<&str> {
    run.phases.iter().map(|phase| phase.name.as_str()).collect()
}

#[test]
fn streamed_partitioned_and_named_joins_give_the_same_rows() {
    let scene = Scene::new();
    let join = scene.join("p within z and p.id >= 100").select(["z.name", "p.id", "p.name"]);
    let wanted = named_pairs(100..ZONES);
    for threads in [1, 3] {
        for (memory, moves_pages) in [(64 << 20, false), (256 << 10, true)] {
            let machine = machine(memory);
            let join = join.clone().threads(threads);
            assert_eq!(rows(&join, &machine), wanted);
            let report = join.write(&machine, scene.path("found.csv")).unwrap();
            let text = scene.read("found.csv");
            let mut lines: Vec<_> = text.lines().skip(1).collect();
            lines.sort();
            assert_eq!(lines, wanted);
            assert_eq!((report.io.total() > 0, phases(&report)), (moves_pages, vec!["join"]));
            assert_eq!(report.candidates, 3 * report.results);
            assert_eq!(report.details["threads"], threads.min(2 + memory / (48 << 20)));
            assert_eq!(machine.available(), memory);
        }
    }
    let named = join.algorithm(Registry::default().create("pbsm").unwrap());
    assert_eq!(rows(&named, &machine(256 << 10)), wanted);
    let report = named.write(&machine(256 << 10), scene.path("found.csv")).unwrap();
    assert_eq!(phases(&report), ["load", "join", "refine", "output"]);
}

#[test]
fn a_large_file_streams_past_a_small_index_file() {
    let scene = Scene::new();
    let few: Vec<_> = scene.read("zones.csv").lines().take(21).map(String::from).collect();
    scene.write("few.csv", &few.join("\n"));
    let machine = machine(1 << 20);
    let loaded =
        Loader::new(&machine, &|_| {}).load(&scene.path("few.csv").into(), &Needs::everything());
    IndexFile::build(scene.path("few.ocx"), &loaded.unwrap().relation, &TreeOptions::default())
        .unwrap();

    let join = |zones| {
        let join = FileJoin::new("z contains p").unwrap().select(["z.name", "p.id", "p.name"]);
        join.input("p", scene.path("points.csv")).input("z", scene.path(zones))
    };
    let found = rows(&join("few.ocx"), &machine);
    assert_eq!((found.len(), &found), (20, &rows(&join("few.csv"), &machine)));
    assert!(join("few.ocx").count(&machine).unwrap().io.writes < 5);
}

#[test]
fn many_boxes_stream_past_a_few() {
    let scene = Scene::new();
    scene.write("box.csv", "xmin,ymin,xmax,ymax\n0,0,10,1\n");
    let join = FileJoin::new("p within b").unwrap().filter_only(true);
    let join = join.input("p", scene.path("points.csv")).input("b", scene.path("box.csv"));
    let report = join.count(&machine(128 << 10)).unwrap();
    assert_eq!((report.results, report.io.total()), (30, 0));
}

#[test]
fn three_inputs_and_counts_by_row() {
    let scene = Scene::new();
    // A zone touches those beside, above and below it, and two of the diagonal ones.
    let join = scene.join("p within z and z intersects y and p.id = 61");
    let join = join.input("y", scene.path("zones.csv")).select(["y.id"]);
    for memory in [64 << 20, 256 << 10] {
        assert_eq!(rows(&join, &machine(memory)), ["1", "120", "121", "2", "60", "61", "62"]);
        let counts = rows(&scene.join("p near(0.3) z").count_by("p"), &machine(memory));
        let report = scene.join("p near(0.3) z").count(&machine(memory)).unwrap();
        let count = |line: &String| line.split_once(',').unwrap().1.parse::<u128>().unwrap();
        assert_eq!(counts.iter().map(count).sum::<u128>(), report.results);
        assert!(report.results > counts.len() as u128);
    }
}

#[test]
fn a_type_that_only_the_last_row_settles_reaches_parquet() {
    let scene = Scene::new();
    scene.write("points.csv", &(scene.read("points.csv") + "1.5,far,POINT (-5 -5)\n"));
    let join = scene.join("p within z").select(["p.id", "z.id", "z.name", "p.row"]);
    let wanted = [ColumnType::Float, ColumnType::Int, ColumnType::Text, ColumnType::Int];
    let machine = machine(64 << 20);
    let kinds: Vec<_> =
        join.batches(&machine).unwrap().columns().iter().map(|it| it.kind).collect();
    assert_eq!(kinds, wanted);

    join.write(&machine, scene.path("found.parquet")).unwrap();
    let as_points = ReadOptions::default().columns(["p.id", "z.id"]);
    let names = ["p.id", "z.id", "z.name", "p.row"].map(String::from).into();
    let all = Wanted::default().attributes(Attributes::Named(names));
    let source = Source::open(scene.path("found.parquet"), &as_points).unwrap();
    let summary = source.read(&all, |_| Ok::<_, Error>(())).unwrap();
    assert_eq!(summary.rows, ZONES as u64);
    assert_eq!(summary.columns.iter().map(|it| it.kind).collect::<Vec<_>>(), wanted);
}

#[test]
fn warnings_are_values_and_come_once() {
    let scene = Scene::new();
    scene.write("t.csv", "n;x;y\na;1;1\nb;;\n");
    let heard = Arc::new(Mutex::new(Vec::new()));
    let log = heard.clone();
    let input = Input::with_options(scene.path("t.csv"), ReadOptions::default().delimiter(b';'));
    let join = FileJoin::new("a intersects b").unwrap().input("a", input.clone()).input("b", input);
    let join = join.observer(move |event| {
        if let Event::Warning(warning) = event {
            log.lock().unwrap().push(warning.to_owned());
        }
    });
    let report = join.count(&machine(1 << 20)).unwrap();
    assert_eq!((report.results, &report.warnings), (1, &*heard.lock().unwrap()));
    assert!(matches!(&report.warnings[..], [one] if one.contains("t.csv: 1 row has no geometry")));
}

#[test]
fn mistakes_are_errors_before_the_first_result() {
    let scene = Scene::new();
    let machine = machine(1 << 20);
    let point = r#"{"type":"Feature","geometry":{"type":"Point","coordinates":[0,0]},"properties":{"name":1}}"#;
    scene.write("p.geojsonl", &format!("{point}\n").repeat(5000));
    scene.write(
        "mercator.csv",
        &format!("id,wkt\n{}", "1,\"SRID=3857;POINT (0 0)\"\n".repeat(5000)),
    );
    scene.write("degrees.csv", "id,wkt\n1,\"SRID=4326;POINT (0 0)\"\n");
    let pair = |a, b| {
        FileJoin::new("a intersects b").unwrap().input("a", scene.path(a)).input("b", scene.path(b))
    };
    for (join, cause) in [
        (
            pair("p.geojsonl", "degrees.csv").ignore_crs(true).select(["a.nme"]),
            "did you mean \"name\"",
        ),
        (pair("mercator.csv", "degrees.csv"), "--ignore-crs"),
        (scene.join("p within z").select(["p.nope"]).limit(0), "no column \"nope\""),
        (scene.join("p within y"), "`y`"),
        (scene.join("p within z").select(["p.id"]).count_by("p"), "counts by row"),
    ] {
        let mut out = Vec::new();
        let error = join.write_to(&machine, &mut out, &Default::default()).unwrap_err().to_string();
        assert!(error.contains(cause) && out.is_empty(), "{error}; {} bytes", out.len());
    }
    let error = scene.join("p within z").write(&machine, scene.path("zones.csv")).unwrap_err();
    assert!(error.to_string().contains("is an input"), "{error}");
}

#[test]
fn counting_by_row_works_in_the_least_memory_of_any_algorithm() {
    let scene = Scene::new();
    scene.write("t.csv", "x,y\n1,1\n1,1\n");
    let join = FileJoin::new("a intersects b").unwrap().count_by("a");
    let join = join.input("a", scene.path("t.csv")).input("b", scene.path("t.csv"));
    assert_eq!(rows(&join, &machine(48 << 10)), ["0,2", "1,2"]);
}
