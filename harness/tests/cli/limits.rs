//! Each limit of docs/limits.md: what is at it works, and what is past it is refused by name.

use std::io::Write;
use std::process::Stdio;

use outcore_theory::Query;

use crate::scene::Scene;

/// Pipes `start` and then `again` for ever. The refusal must come before `most` bytes have gone.
#[track_caller]
fn assert_stops(call: &str, start: &[u8], again: &str, most: usize, cause: &str) {
    let scene = Scene::new();
    let mut command = scene.command(call);
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut pipe, block) = (child.stdin.take().unwrap(), again.repeat(1 << 16));
    pipe.write_all(start).unwrap();
    let stopped = (0..most / block.len()).any(|_| pipe.write_all(block.as_bytes()).is_err());
    drop(pipe);
    let output = child.wait_with_output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(stopped && output.status.code() == Some(1) && message.contains(cause), "{message}");
}

/// A call that joins `r0` with each of `arms` more names of one file.
fn star(predicate: &str, arms: usize, file: &str) -> String {
    let conditions: Vec<_> = (1..=arms).map(|arm| format!("r{arm} {predicate} r0")).collect();
    let files: String = (0..=arms).map(|arm| format!(" r{arm}={file}")).collect();
    format!(r#"join "{}"{files} --count"#, conditions.join(" and "))
}

#[test]
fn a_query_has_up_to_256_relations() {
    let scene = Scene::new();
    scene.write("one.csv", "x,y\n1,1\n");
    assert_eq!(scene.ok(&star("intersects", 255, "one.csv")), "1\n");
    scene.fails(&star("intersects", 256, "one.csv"), 2, &["at most 256 relations"]);
}

/// These are longer than a system lets one argument be.
#[test]
fn conditions_and_text_of_a_query_are_limited() {
    for condition in [" and a W b", " and a.x < 1"] {
        let query = |count: usize| format!("a W b{}", condition.repeat(count - 1)).parse::<Query>();
        assert!(query(65_536).is_ok());
        assert!(query(65_537).unwrap_err().to_string().contains("at most 65536 conditions"));
    }
    let query = |bytes: usize| format!("a W b{}", " ".repeat(bytes - 5)).parse::<Query>();
    assert!(query(16 << 20).is_ok());
    assert!(query((16 << 20) + 1).unwrap_err().to_string().contains("at most 16 MiB"));
}

#[test]
fn a_count_is_exact_until_128_bits_run_out() {
    let scene = Scene::new();
    // Two rectangles west of a third: each arm doubles the count.
    scene.write("t.csv", "xmin,ymin,xmax,ymax\n0,1,1,2\n0,1,1,2\n5,0,6,3\n");
    assert_eq!(scene.ok(&star("W", 127, "t.csv")), format!("{}\n", 1u128 << 127));
    scene.fails(&star("W", 128, "t.csv"), 1, &["2^128"]);
}

#[test]
fn nesting_goes_64_levels_deep() {
    let scene = Scene::new();
    let wkt = |levels: usize| {
        let collections = "GEOMETRYCOLLECTION(".repeat(levels - 1);
        format!("wkt\n{collections}POINT(1 1{}\n", ")".repeat(levels))
    };
    let wkb = |levels: usize| {
        format!("wkb\n{}0101000000{}\n", "010700000001000000".repeat(levels), "0".repeat(32))
    };
    let json = |levels: usize| {
        let (open, close) = ("[".repeat(levels - 1), "]".repeat(levels - 1));
        format!(r#"{{"type": "Point", "coordinates": [1, 1], "deep": {open}{close}}}"#)
    };
    let makers: [(_, &dyn Fn(usize) -> String); 3] =
        [("wkt.csv", &wkt), ("wkb.csv", &wkb), ("t.geojson", &json)];
    for (file, make) in makers {
        let call = format!(r#"join "a intersects b" a={file} b={file} --count"#);
        scene.write(file, &make(64));
        assert_eq!(scene.ok(&call), "1\n");
        for levels in [65, 100_000] {
            scene.write(file, &make(levels));
            scene.fails(&call, 1, &[file, "more than 64 levels"]);
        }
    }
}

#[test]
fn columns_and_their_names_are_limited() {
    let scene = Scene::new();
    let table = |columns: usize| {
        let names: String = (2..columns).map(|column| format!(",c{column}")).collect();
        format!("x,y{names}\n1,1{}\n", ",0".repeat(columns - 2))
    };
    scene.write("t.csv", &table(16_384));
    assert!(scene.ok("info t.csv").contains("c16383"));
    scene.write("t.csv", &table(16_385));
    scene.fails("info t.csv", 1, &["t.csv", "more than 16384 cells"]);

    let feature = |bytes: usize| {
        let (name, point) = ("n".repeat(bytes), r#"{"type": "Point", "coordinates": [1, 1]}"#);
        format!(r#"{{"type": "Feature", "geometry": {point}, "properties": {{"{name}": 1}}}}"#)
    };
    scene.write("t.geojson", &feature(256));
    scene.ok("index t.geojson -o t.ocx");
    scene.write("t.geojson", &feature(257));
    scene.fails("index t.geojson -o t.ocx", 1, &["t.geojson", "more than 256 bytes"]);
}

#[test]
fn an_endless_row_or_value_is_refused_at_64_mib() {
    assert_stops("info -", b"x,y,name\n1,1,a\n1,1,\"", "a", 130 << 20, "longer than 64 MiB");
    assert_stops("info -", br#"{"type": ""#, "a", 130 << 20, "longer than 64 MiB");
}

#[test]
fn a_binary_record_is_refused_by_the_length_that_it_claims() {
    let header = [&b"fgb\x03fgb\0"[..], &((256u32 << 20) + 1).to_le_bytes()].concat();
    assert_stops("info -", &header, "a", 16 << 20, "more than 256 MiB");
}

#[test]
#[ignore = "parses 100 MB"]
fn a_geometry_of_too_many_vertices_is_refused() {
    let scene = Scene::new();
    let vertices = "[0,0],".repeat(1 << 24);
    scene.write("t.json", &format!(r#"{{"type":"LineString","coordinates":[{vertices}[1,1]]}}"#));
    scene.fails("info t.json", 1, &["t.json", "row 0", "more than 16777216 vertices"]);
}

#[test]
fn the_sizes_of_a_machine_are_limited() {
    let scene = Scene::new();
    let call = |flags| format!(r#"join "hotels W camps" hotels.csv camps.csv --count {flags}"#);
    let expected = scene.ok(&call(""));
    for flags in ["--page-size 256", "--page-size 1MiB", "--memory 8191TiB"] {
        assert_eq!(scene.ok(&call(flags)), expected);
    }
    scene.fails(&call("--page-size 255"), 2, &["256B", "1MiB"]);
    scene.fails(&call("--page-size 1048577"), 2, &["256B", "1MiB"]);
    scene.fails(&call("--memory 8192TiB"), 2, &["too large"]);
}

#[test]
fn more_threads_than_can_be_used_are_left_out() {
    let scene = Scene::generated(30_000);
    let call = r#"join "a intersects b" a.csv b.csv --count --stats s.json --threads"#;
    assert_eq!(scene.ok(&format!("{call} 1")), scene.ok(&format!("{call} 100000")));
    assert!(scene.json("s.json")["details"]["threads"].as_u64().unwrap() <= 256);
}
