//! GeoPackage.

use outcore_formats::Crs;
use rusqlite::{Connection, params};

use crate::crs::{ESRI, WKT_1};
use crate::fixture::{Sample, defaults, point, wkb_point};

fn blob(flags: u8, envelope: usize, x: f64, y: f64) -> Vec<u8> {
    [&[b'G', b'P', 0, flags, 0, 0, 0, 0][..], &vec![0; envelope], &wkb_point(x, y)].concat()
}

/// A database in WAL mode, whose layers have the same three rows.
pub(crate) fn package(layers: &[&str]) -> Sample {
    let sample = Sample::named("100% ?#.gpkg");
    let database = Connection::open(&sample.path).unwrap();
    let catalogue = "PRAGMA page_size = 512; PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF;
        CREATE TABLE gpkg_contents (table_name, min_x, min_y, max_x, max_y);
        CREATE TABLE gpkg_geometry_columns (table_name, column_name, srs_id);
        CREATE TABLE gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id, definition);
        INSERT INTO gpkg_spatial_ref_sys VALUES (7, 'epsg', 27700, '');";
    database.execute_batch(catalogue).unwrap();
    for layer in layers {
        let table = format!("\"{}\"", layer.replace('"', "\"\""));
        let columns = "fid INTEGER PRIMARY KEY, Geom BLOB, \"is open\" BOOLEAN";
        database.execute(&format!("CREATE TABLE {table} ({columns})"), []).unwrap();
        database
            .execute("INSERT INTO gpkg_geometry_columns VALUES (?1, 'geom', 7)", [layer])
            .unwrap();
        let rows = format!("INSERT INTO {table} VALUES (4, ?1, 1), (8, NULL, 0), (9, ?2, NULL)");
        let blobs = params![blob(3, 32, 1.0, 2.0), blob(0x11, 0, f64::NAN, f64::NAN)];
        database.execute(&rows, blobs).unwrap();
    }
    sample
}

#[test]
fn a_layer_is_read_without_leaving_files() {
    let sample = package(&["a \"; DROP TABLE gpkg_contents; --"]);
    let contents = sample.read();
    assert_eq!(contents.rects, [point(1.0, 2.0), None, None]);
    assert_eq!(contents.column("fid"), ["4", "8", "9"]);
    assert_eq!(contents.column("is open"), ["true", "false", ""]);
    assert_eq!(contents.crs().as_deref(), Some("EPSG:27700"));
    assert_eq!(sample.neighbours(), 1);
}

#[test]
fn edits_that_are_still_in_the_log_are_seen() {
    let sample = package(&["wells"]);
    let editor = Connection::open(&sample.path).unwrap();
    editor.execute("DELETE FROM wells WHERE fid > 4", []).unwrap();
    assert_eq!(sample.read().rects, [point(1.0, 2.0)]);
}

#[test]
fn one_of_several_layers_must_be_chosen() {
    let sample = package(&["wells", "Pumps"]);
    sample.assert_refused(defaults(), "choose one with FILE:LAYER from \"wells\", \"Pumps\"");
    sample.assert_refused(defaults().layer("pipes"), "no layer \"pipes\"");
    assert_eq!(sample.read_with(defaults().layer("pumps")).summary.rows, 3);
    package(&[]).assert_refused(defaults(), "no layer with geometry");
}

#[test]
fn the_definition_beside_a_code_is_compared_with_a_prj_file() {
    let sample = package(&["wells"]);
    let editor = Connection::open(&sample.path).unwrap();
    let matches = || sample.read().summary.crs.unwrap().same_as(&Crs::parse(ESRI).unwrap());
    editor.execute("UPDATE gpkg_spatial_ref_sys SET definition = ?1", [WKT_1]).unwrap();
    assert!(!matches(), "the code 27700 outranks a definition that disagrees");
    editor.execute("UPDATE gpkg_spatial_ref_sys SET organization_coordsys_id = 5070", []).unwrap();
    assert!(matches());
}
