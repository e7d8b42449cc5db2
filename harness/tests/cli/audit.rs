//! The counts and the memory, as the operating system sees them.
#![cfg(target_os = "linux")]

use crate::scene::{BINARY, Scene, words};

#[test]
fn all_devices_report_the_same_counts() {
    let scene = Scene::generated(5000);
    let counts = ["mmap", "file", "direct", "memory"].map(|device| {
        let flags = format!("--memory 256KiB --count --device {device} --stats s.json");
        scene.ok(&format!(r#"join "a W b" a.csv b.csv --algorithm sweep {flags}"#));
        scene.json("s.json")["io"].clone()
    });
    assert!(counts[0]["reads"].as_u64() > Some(100));
    assert!(counts.iter().all(|each| *each == counts[0]), "{counts:?}");
}

#[test]
#[ignore = "needs strace"]
fn strace_sees_exactly_the_counted_bytes() {
    let scene = Scene::generated(20_000);
    std::fs::create_dir(scene.path("pages")).unwrap();
    scene.ok("index b.csv -o pages/b.ocx");
    for call in [
        r#""a W b" a.csv b.csv --algorithm sweep"#,
        r#""a intersects b" a.csv b.csv --threads 1"#,
        r#""a intersects b" a.csv pages/b.ocx --algorithm nested-loop"#,
    ] {
        let flags = "--memory 256KiB --device file --temp-dir pages --count --stats s.json";
        let mut strace = scene.program("strace");
        strace.args([
            "-f",
            "-y",
            "-s0",
            "-e",
            "trace=pread64,pwrite64",
            "-o",
            "calls",
            BINARY,
            "join",
        ]);
        assert!(strace.args(words(call)).args(words(flags)).output().unwrap().status.success());
        let (calls, io) = (scene.read("calls"), &scene.json("s.json")["io"]);
        for (name, key) in [("pread64", "reads"), ("pwrite64", "writes")] {
            let own = calls.lines().filter(|line| line.contains(name) && line.contains("/pages/"));
            let moved: u64 =
                own.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).sum();
            assert_eq!(moved, io[key].as_u64().unwrap() * 4096, "{call}: {key}");
        }
    }
}

#[test]
#[ignore = "needs GNU time"]
fn resident_memory_stays_within_32_mib_of_m() {
    let scene = Scene::generated(1_000_000);
    for call in [r#""a intersects b""#, r#""a NE b""#] {
        let mut time = scene.program("time");
        time.args(["-f", "%M", "-o", "peak", BINARY, "join"]).args(words(call));
        assert!(
            time.args(words("a.csv b.csv --memory 4MiB --count"))
                .output()
                .unwrap()
                .status
                .success()
        );
        let kib: u64 = scene.read("peak").trim().parse().unwrap();
        assert!(kib < (4 + 32) << 10, "{call}: {kib} KiB");
    }
}

/// A CSV of so many named polygons with 12 vertices each, in no spatial order.
fn polygons(count: u32, seed: u32) -> String {
    let polygon = |row: u32| {
        let [x, y] =
            [0.754_877_666, 0.569_840_291].map(|step| (f64::from(row + seed) * step).fract());
        let vertex = |at: u32| {
            let (sine, cosine) = (f64::from(at % 12) * std::f64::consts::TAU / 12.0).sin_cos();
            format!("{:.6} {:.6}", x + 0.001 * cosine, y + 0.001 * sine)
        };
        let ring: Vec<_> = (0..=12).map(vertex).collect();
        format!("the polygon in row {row},\"POLYGON (({}))\"\n", ring.join(", "))
    };
    "name,wkt\n".to_owned() + &(0..count).map(polygon).collect::<String>()
}

#[test]
#[ignore = "needs GNU time"]
fn resident_memory_stays_within_32_mib_of_m_with_geometry_and_attributes() {
    let scene = Scene::new();
    // Each is some 70 MB as records, WKB and names.
    scene.write("a.csv", &polygons(250_000, 0));
    scene.write("b.csv", &polygons(250_000, 1 << 20));
    for (mib, flags) in [
        (4, "-o found.parquet"),
        (24, "-o found.csv --threads 8"),
        (24, "-o found.parquet --algorithm pbsm"),
    ] {
        let call = format!(
            r#""a intersects b" a.csv b.csv --select a.name,b.name --memory {mib}MiB {flags}"#
        );
        let mut time = scene.program("time");
        time.args(["-f", "%M", "-o", "peak", BINARY, "join", "--stats", "s.json"]);
        assert!(time.args(words(&call)).output().unwrap().status.success(), "{call}");
        let kib: u64 = scene.read("peak").trim().parse().unwrap();
        assert!(kib < (mib + 32) << 10, "{call}: {kib} KiB");
        assert!(scene.json("s.json")["results"].as_u64() > Some(250_000), "{call}");
    }
}

#[test]
fn direct_warns_when_it_cannot_bypass_the_cache() {
    let scene = Scene::generated(100);
    let warns = |call: &str| {
        let output = scene.command(call).output().unwrap();
        assert!(output.status.success(), "{call}");
        String::from_utf8_lossy(&output.stderr).contains("warning: --device direct cannot bypass")
    };
    let join = r#"join "a W b" a.csv b.csv --count --quiet --stats s.json"#;
    let is_bypassed = || scene.json("s.json")["cache_bypassed"].as_bool().unwrap();
    for call in [join, "index a.csv -o a.ocx", "info a.ocx", "check a.ocx"] {
        let page_size = if call.contains("a.csv") { "--page-size 1000" } else { "" };
        assert!(warns(&format!("{call} --device direct {page_size}")), "{call}");
    }
    assert!(!is_bypassed());
    assert!(!warns(join) && !is_bypassed());
    // Which of the two it is depends on the file system.
    assert_ne!(warns(&format!("{join} --device direct")), is_bypassed());
}
