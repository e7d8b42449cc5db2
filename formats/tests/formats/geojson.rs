//! GeoJSON.

use outcore_formats::{Error, Source, Wanted};
use outcore_theory::Rect;

use crate::fixture::{Sample, defaults, point};

pub(crate) const COLLECTION: &str = r#"{"features": [
  {"geometry": {"coordinates": [[1, 2, 9], [3, -4, 9]], "type": "LineString"},
   "properties": {"name": "Öl", "tags": {"a": [1]}}, "type": "Feature"},
  {"type": "Feature", "geometry": null, "properties": {"late": 12345678901234567890}}],
 "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}},
 "type": "FeatureCollection"}"#;

#[test]
fn members_may_come_in_any_order() {
    let contents = Sample::new("a.json", COLLECTION).read();
    assert_eq!(contents.rects, [Some(Rect::new(1.0, -4.0, 3.0, 2.0)), None]);
    assert_eq!(contents.column("name"), ["Öl", ""]);
    assert_eq!(contents.column("tags"), [r#"{"a":[1]}"#, ""]);
    assert_eq!(contents.column("late"), ["", "12345678901234567890"]);
    assert_eq!(contents.crs().as_deref(), Some("EPSG:3857"));
}

#[test]
fn a_sequence_has_a_row_for_each_text() {
    let text = r#"{"type": "Point", "coordinates": [1, 2]}"#;
    for sequence in [format!("{text}\r\n\n{text}"), format!("\u{1e}{text}\n\u{1e}{text}\n")] {
        assert_eq!(Sample::new("a.txt", sequence).read().rects, [point(1.0, 2.0); 2]);
    }
}

#[test]
fn bad_coordinates_name_their_row() {
    for coordinates in ["[1]", "[\"1\", 2]", "[1e999, 2]", "[[1, 2]]"] {
        let text = |at| format!(r#"{{"type": "Point", "coordinates": {at}}}"#);
        let sample = Sample::new("a.geojsonl", [text("[1, 2]"), text(coordinates)].join("\n"));
        sample.assert_refused(defaults(), "row 1");
        assert_eq!(sample.read_with(defaults().skip_invalid(true)).summary.skipped, 1);
    }
}

#[test]
fn deep_nesting_is_refused() {
    let text = format!(r#"{{"type": "Feature", "properties": {{"a": {}"#, "[".repeat(100_000));
    Sample::new("a.geojson", text).assert_refused(defaults(), "nested");
}

#[test]
fn one_long_line_is_not_read_at_once() {
    let feature = r#"{"type":"Feature","geometry":{"type":"Point","coordinates":[1,2]}}"#;
    let features = vec![feature; 100_000].join(",");
    let sample =
        Sample::new("a.json", format!(r#"{{"type":"FeatureCollection","features":[{features}]}}"#));
    let heap = allocation_counter::measure(|| {
        let source = Source::open(&sample.path, &defaults()).unwrap();
        assert_eq!(source.read(&Wanted::default(), |_| Ok::<_, Error>(())).unwrap().rows, 100_000);
    });
    assert!(heap.bytes_max < 2 << 20, "{} bytes", heap.bytes_max);
}
