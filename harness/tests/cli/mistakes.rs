//! Wrong calls and bad files.

use crate::scene::Scene;

#[test]
fn a_bad_file_is_named_with_its_row_and_cause() {
    let scene = Scene::new();
    let call = r#"join "t W hotels" t.csv hotels.csv"#;
    scene.fails(call, 1, &["t.csv", "No such file"]);
    for (row, cause) in
        [("0,0,1x,1", "1x"), ("0,NaN,1,1", "ymin"), ("2,0,1,1", "xmin"), ("0,0,inf,1", "xmax")]
    {
        scene.write("t.csv", &format!("xmin,ymin,xmax,ymax\n0,0,1,1\n{row}\n"));
        scene.fails(call, 1, &["t.csv", "row 1", cause]);
    }
}

#[test]
fn a_wrong_call_says_what_would_be_right() {
    let scene = Scene::new();
    let files = "hotels.csv camps.csv";
    for (call, parts) in [
        (r#""hotels intersect camps""#, &["`intersects`", "^^^"][..]),
        (r#""hotel W camps""#, &["did you mean `hotels`"]),
        (r#""hotels W camps" beaches.geojson"#, &["no spatial condition on `beaches`"]),
        (r#""hotels W camps" camps=hotels.csv"#, &["two inputs are called `camps`"]),
        (r#""hotels W camps and hotels.rat < 1""#, &["hotels.csv", "did you mean \"rate\""]),
        (r#""hotels W camps" --algorithm swep"#, &["did you mean `sweep`"]),
        (r#""hotels within camps" --algorithm sweep"#, &["cannot run", "nested-loop"]),
        (r#""hotels W camps" --algorithm sweep --set group-by=up"#, &["right, left"]),
        (r#""hotels W camps" --algorithm sweep --set groupby=left"#, &["`group-by`"]),
        (r#""hotels W camps" --algorithm sweep --memory 32KiB"#, &["too small", "minimum is"]),
        (r#""hotels W camps" --memory 1MB"#, &["MiB"]),
        (r#""hotels W camps" --page-size 100"#, &["256B"]),
        (r#""hotels W camps" --count-by camp"#, &["`camps`"]),
        (r#""hotels W camps" --select name"#, &["NAME.COLUMN"]),
        (r#""hotels W camps" --columns camp=x,y"#, &["`camps`"]),
        (r#""hotels W camps" -o out.txt"#, &[".parquet"]),
        (r#""hotels W camps" -o ./camps.csv"#, &["is an input"]),
        (r#""hotels W camps" --stats hotels.csv"#, &["is an input"]),
        (r#""hotels W camps" -o x.csv --stats ./x.csv"#, &["two outputs"]),
    ] {
        scene.fails(&format!("join {call} {files}"), 2, parts);
    }
}

#[test]
fn different_coordinate_systems_and_page_sizes_are_refused() {
    let scene = Scene::new();
    let mercator = r#"{"crs": {"type": "name", "properties": {"name": "EPSG:3857"}}, "type""#;
    scene.write("m.geojson", &scene.read("beaches.geojson").replacen(r#"{"type""#, mercator, 1));
    let degrees = scene.read("m.geojson").replace("3857", "4326");
    scene.write("d.geojson", &degrees);
    scene.ok("index m.geojson -o m.ocx");
    for file in ["m.geojson", "m.ocx"] {
        let call = format!(r#"join "m N d" {file} d.geojson --count"#);
        scene.fails(&call, 1, &[file, "3857", "--ignore-crs"]);
        assert_eq!(scene.ok(&format!("{call} --ignore-crs")), "0\n");
    }
    scene.ok("index hotels.csv -o hotels.ocx --page-size 8KiB");
    let output = scene.command(r#"join "m N hotels" m.ocx hotels.ocx"#).output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("8KiB"));
}
