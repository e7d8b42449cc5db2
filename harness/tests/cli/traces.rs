//! `--trace` and `outcore trace`.

use serde_json::Value;

use crate::scene::Scene;

const JOIN: &str = "join \"a intersects b\" a.csv b.csv --count --page-size 512 --memory 16KiB";

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

fn replayed(scene: &Scene, flags: &str) -> Vec<Value> {
    serde_json::from_str(&scene.ok(&format!("trace t --json {flags}"))).unwrap()
}

fn join_phase(scene: &Scene, flags: &str) -> Value {
    scene.ok(&format!("{JOIN} --stats s.json {flags}"));
    let phases = scene.json("s.json")["phases"].as_array().unwrap().clone();
    phases.into_iter().find(|phase| phase["name"] == "join").unwrap()
}

#[test]
fn replaying_at_the_pools_own_size_gives_the_runs_own_count() {
    let scene = Scene::generated(4000);
    for algorithm in ["dfrj --set pin=off", "wr", "index-nested-loop"] {
        let flags = format!("--algorithm {algorithm}");
        let (plain, run) =
            (join_phase(&scene, &flags), join_phase(&scene, &format!("{flags} --trace t")));
        assert_eq!((&plain["reads"], &plain["requests"]), (&run["reads"], &run["requests"]));

        let text = scene.ok("trace t");
        let words: Vec<_> = text.split_whitespace().collect();
        let frames = words[words.iter().position(|word| *word == "frames,").unwrap() - 1];
        // Streams bypass the pool, and each of their requests is a read.
        let streamed = number(&run["requests"]) - words[0].parse::<u64>().unwrap();
        let own = &replayed(&scene, &format!("--frames {frames}"))[0];
        assert_eq!(number(&own["lru"]) + streamed, number(&run["reads"]), "{algorithm}: {text}");
        assert!(number(&own["optimal"]) < number(&own["lru"]), "{algorithm}: {text}");
    }
}

#[test]
fn every_size_is_listed_down_to_one_miss_a_page() {
    let scene = Scene::generated(2000);
    scene.ok(&format!("{JOIN} --algorithm dfrj --trace t"));
    let sizes = replayed(&scene, "--plot misses.svg");
    for (frames, pair) in (1..).zip(sizes.windows(2)) {
        assert_eq!(pair[0]["frames"], frames);
        assert!(number(&pair[0]["optimal"]) <= number(&pair[0]["lru"]));
        assert!(
            ["lru", "optimal"].iter().all(|key| number(&pair[0][key]) >= number(&pair[1][key]))
        );
    }
    assert_eq!(sizes[sizes.len() - 1]["lru"], sizes.len());
    assert!(scene.read("misses.svg").contains("optimal"));
}

#[test]
fn a_join_that_only_streams_has_an_empty_trace() {
    let scene = Scene::generated(100);
    scene.ok(&format!("{JOIN} --algorithm nested-loop --trace t"));
    assert!(scene.ok("trace t --plot empty.svg").contains("bypassed the pool"));
    assert!(replayed(&scene, "").is_empty());
}

#[test]
fn mistakes_with_traces_lose_nothing() {
    let scene = Scene::generated(100);
    scene.fails(&format!("{JOIN} --algorithm dfrj --trace a.csv"), 2, &["a.csv is an input"]);
    scene.fails(&format!("{JOIN} --algorithm dfrj --trace t --stats t"), 2, &["two outputs"]);
    scene.fails(&format!("{JOIN} --algorithm dfrj --trace nowhere/t"), 1, &["nowhere/t"]);
    scene.fails("trace a.csv", 1, &["a.csv", "not a trace"]);
    scene.fails("trace a.csv --plot a.csv", 2, &["a.csv is an input"]);
    scene.fails("trace a.csv --frames 0", 2, &["--frames"]);
    scene.write("b.csv", "x,y\n1,2\n3,oops\n");
    scene.fails(&format!("{JOIN} --algorithm dfrj --trace t"), 1, &["b.csv"]);
    assert!(!scene.path("t").exists());
}
