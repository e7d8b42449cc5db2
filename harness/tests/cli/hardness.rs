//! `outcore hardness`, and joins of what it writes.

use crate::scene::Scene;

/// The `join` call for the instance in the scene's own folder.
fn join(scene: &Scene, options: &str) -> String {
    let text = scene.read("query.txt");
    let (query, inputs) = text.split_once('\n').unwrap();
    format!("join \"{query}\" {inputs} {options}")
}

#[test]
fn an_instance_has_a_result_for_each_clique() {
    let scene = Scene::new();
    scene.write(
        "graph.txt",
        "\u{feff}# a kite\r\n30,10\r\n10 20\n20\t30 # twice\n30 20\n\n30 40\n7\n",
    );
    for form in ["", "--bounded"] {
        for (k, cliques) in [(1, "5"), (2, "4"), (4, "0"), (3, "1")] {
            scene.ok(&format!("hardness graph.txt --clique {k} {form} -o ."));
            assert_eq!(scene.ok(&join(&scene, "--count")).trim(), cliques);
        }
        let triangle = scene.table(&join(&scene, "--select V_1.vertex,V_2.vertex,V_3.vertex"));
        assert_eq!(triangle[1..], ["10,20,30"]);
    }
    scene.write("graph.txt", "1\n2\n");
    scene.ok("hardness graph.txt --clique 2 -o .");
    assert_eq!(scene.ok(&join(&scene, "--count")).trim(), "0");
}

#[test]
fn mistakes_are_named_and_nothing_is_written() {
    let scene = Scene::new();
    let call = "hardness graph.txt --clique 3 -o out";
    scene.fails(call, 1, &["graph.txt"]);
    for (text, cause) in [("1 2\n2 x\n", "`x`"), ("1 2\n1 2 3\n", "not 3"), ("1 2\n-1 2", "`-1`")] {
        scene.write("graph.txt", text);
        scene.fails(call, 1, &["graph.txt", "line 2", cause]);
    }
    scene.write("graph.txt", "1 2\n");
    scene.fails("hardness graph.txt --clique 0 -o out", 2, &["1 to 20"]);
    scene.fails("hardness graph.txt --clique 13 --bounded -o out", 2, &["1 to 12"]);
    assert!(!scene.path("out").exists());

    scene.write("R.csv", "1,2\n");
    scene.fails("hardness R.csv --clique 2 -o .", 2, &["is an input"]);
    assert_eq!(scene.read("R.csv"), "1,2\n");
}
