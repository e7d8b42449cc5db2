//! The formats' own test files, against GDAL and pyarrow.

use std::path::Path;
use std::process::Command;

use geo_types::{Geometry, LineString, Polygon};
use outcore_formats::{ReadOptions, Value};
use serde_json::Value as Json;

use crate::batches::assert_batches_match;
use crate::fixture::{Contents, read, read_boxes};

const CURVES: &str = "curves and 3D surfaces";

/// The ends of the names of files and layers that are refused, each with its cause.
const REFUSED: &[(&str, &str)] = &[
    ("curves_line.csv", CURVES),
    ("test_tin.csv", CURVES),
    ("test_tin.shp", CURVES),
    ("multipatch.shp", CURVES),
    ("triangle.fgb", CURVES),
    (":circularstring", CURVES),
    (":compoundcurve", CURVES),
    (":curve", CURVES),
    (":curvepolygon", CURVES),
    (":multicurve", CURVES),
    (":multisurface", CURVES),
    (":surface", CURVES),
    ("topp_states.fgb", "this version of FlatGeobuf is not supported"),
    ("invalid_incorrect_geometry_data_type.geojson", "the coordinates do not fit the type"),
    ("empty.gpkg", "no layer with geometry"),
    ("geospatial-with-nan.parquet", "coordinates must be finite"),
];

#[test]
#[ignore = "needs ../shared/data, and in OUTCORE_PYTHON a Python with pyogrio, pyarrow and shapely"]
fn real_files_read_as_in_gdal_or_are_refused_for_a_documented_cause() {
    let home = Path::new(env!("CARGO_MANIFEST_DIR"));
    let data = std::env::var_os("OUTCORE_DATA").map_or(home.join("../../shared/data"), Into::into);
    let root = data.join("formats");
    let oracle = Command::new(std::env::var_os("OUTCORE_PYTHON").unwrap_or("python3".into()))
        .args([&home.join("tests/formats/oracle.py"), &root])
        .output()
        .unwrap();
    assert!(oracle.status.success(), "{}", String::from_utf8_lossy(&oracle.stderr));
    let layers: Vec<Json> = serde_json::from_slice(&oracle.stdout).unwrap();
    assert!(!layers.is_empty());

    let manual = std::fs::read_to_string(home.join("../docs/input.md")).unwrap();
    let (mut problems, mut refused) = (Vec::new(), 0);
    for expected in &layers {
        let mut name = expected["file"].as_str().unwrap().to_owned();
        let (path, mut options) = (root.join(&name), ReadOptions::default());
        if let Some(layer) = expected["layer"].as_str() {
            (name, options) = (format!("{name}:{layer}"), options.layer(layer));
        }
        let cause = REFUSED.iter().find(|(end, _)| name.ends_with(end)).map(|(_, cause)| cause);
        let batches = assert_batches_match(&path, &options);
        assert_eq!(batches.is_err(), cause.is_some(), "{name}");
        let problem = match (read(&path, &options), cause) {
            (Ok(contents), None) => {
                let boxes = read_boxes(&path, &options, 2).unwrap().0;
                assert!(boxes.iter().map(|it| &it.rect).eq(contents.rects.iter().flatten()));
                difference(&contents, expected)
            }
            (Ok(_), Some(_)) => Some("was read, but is listed as refused".into()),
            (Err(error), Some(cause)) if error.to_string().contains(cause) => {
                refused += 1;
                (!manual.contains(cause)).then(|| format!("docs/input.md lacks {cause:?}"))
            }
            (Err(error), _) => Some(format!("{error} (GDAL: {})", expected["error"])),
        };
        problems.extend(problem.map(|problem| format!("{name}: {problem}")));
    }
    println!("{} files and layers, of which {refused} are refused", layers.len());
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

fn difference(contents: &Contents, expected: &Json) -> Option<String> {
    let Some(shapes) = expected["shapes"].as_array() else {
        return Some(format!("was read, but GDAL says {}", expected["error"]));
    };
    if shapes.len() != contents.rects.len() {
        return Some(format!("has {} rows, not {}", contents.rects.len(), shapes.len()));
    }
    // The JSON parser may be off in the last digit.
    let close = |ours: f64, theirs: &Json, tolerance: f64| {
        theirs.as_f64().is_some_and(|theirs| (ours - theirs).abs() <= tolerance * theirs.abs())
    };
    for (row, (rect, shape)) in contents.rects.iter().zip(shapes).enumerate() {
        let area = contents.geometries[row].as_ref().map_or(0.0, area);
        let same = rect.map_or(shape.is_null(), |rect| {
            let edges = [rect.xmin, rect.ymin, rect.xmax, rect.ymax];
            (0..4).all(|edge| close(edges[edge], &shape[edge], 1e-15))
                && (shape[4].is_null() || close(area, &shape[4], 1e-6))
        });
        if !same {
            return Some(format!("row {row} is {rect:?} with area {area}, not {shape}"));
        }
    }
    for (name, cells) in expected["columns"].as_object()? {
        let Some(at) = contents.summary.columns.iter().position(|it| it.name == *name) else {
            return Some(format!("lacks column {name:?}"));
        };
        for (row, (values, cell)) in contents.values.iter().zip(cells.as_array()?).enumerate() {
            let value = values.get(at).unwrap_or(&Value::Null);
            let same = match cell {
                // GDAL takes FlatGeobuf's signed byte as unsigned.
                Json::Number(_) if name == "byte" => {
                    (value, cell) == (&Value::Int(-1), &255.into())
                }
                // GDAL cuts off a fraction that SQLite holds in a column declared as INTEGER.
                Json::Number(whole) if whole.is_i64() => {
                    value.as_f64().map(f64::trunc) == whole.as_f64()
                }
                Json::Number(_) => value.as_f64().is_some_and(|ours| close(ours, cell, 1e-15)),
                _ => value.to_string() == cell.as_str().unwrap_or_default(),
            };
            if !same {
                return Some(format!("row {row}, column {name:?} is {value:?}, not {cell}"));
            }
        }
    }
    None
}

/// Shows whether rings were put together in the right way, which boxes don't.
fn area(geometry: &Geometry) -> f64 {
    let ring = |ring: &LineString| {
        let Some(&origin) = ring.0.first() else { return 0.0 };
        let sides = ring.lines().map(|side| (side.start - origin, side.end - origin));
        sides.map(|(a, b)| a.x * b.y - a.y * b.x).sum::<f64>().abs() / 2.0
    };
    let polygon = |it: &Polygon| ring(it.exterior()) - it.interiors().iter().map(ring).sum::<f64>();
    match geometry {
        Geometry::Polygon(one) => polygon(one),
        Geometry::MultiPolygon(many) => many.iter().map(polygon).sum(),
        Geometry::GeometryCollection(parts) => parts.iter().map(area).sum(),
        _ => 0.0,
    }
}
