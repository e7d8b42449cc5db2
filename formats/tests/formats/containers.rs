//! gzip and zip around the formats.

use std::io::{Cursor, Write};

use flate2::write::GzEncoder;
use outcore_formats::Source;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::fixture::{Sample, defaults, point};

pub(crate) fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(vec![], flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub(crate) fn zipped(members: &[(&str, &[u8])]) -> Sample {
    let mut zip = ZipWriter::new(Cursor::new(vec![]));
    for (name, bytes) in members {
        zip.start_file(*name, SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    Sample::new("a.zip", zip.finish().unwrap().into_inner())
}

/// A small file of each format.
pub(crate) fn every_format() -> [Sample; 7] {
    [
        Sample::new("a.csv", "name,wkt\n\"a\",\"LINESTRING (1 2, 3 4)\"\nb,POINT (1 2)\n"),
        Sample::new("a.geojson", crate::geojson::COLLECTION),
        crate::shapefile::parks(),
        crate::geopackage::package(&["wells"]),
        crate::flatgeobuf::towns(true),
        crate::parquet::native_file(),
        crate::parquet::boxes_file(&[9, 9], |row| [Some((row % 3) as f64); 4]),
    ]
}

#[test]
fn every_format_may_be_packed_and_no_scratch_file_has_a_name() {
    let scratch = Sample::named("unused");
    let options = defaults().temp_dir(scratch.dir.path());
    for plain in every_format() {
        let name = plain.path.file_name().unwrap().to_str().unwrap();
        let gzip = Sample::new(&format!("{name}.gz"), gzipped(&plain.bytes()));
        for packed in [gzip, zipped(&[(name, &plain.bytes())])] {
            let _open = Source::open(&packed.path, &options).unwrap();
            assert!(cfg!(windows) || scratch.neighbours() == 0, "{name}");
            assert_eq!(packed.read_with(options.clone()).rects, plain.read().rects, "{name}");
        }
    }
}

#[test]
fn a_zipped_shapefile_finds_its_side_files() {
    let parks = crate::shapefile::parks();
    let side = |extension| std::fs::read(parks.path.with_extension(extension)).unwrap();
    let zip = zipped(&[
        ("__MACOSX/v1.2/._Parks.shp", b"junk"),
        ("README.txt", b"Parks"),
        ("v1.2/Parks.shp", &parks.bytes()),
        ("v1.2/PARKS.DBF", &side("dbf")),
        ("v1.2/Parks.cpg", &side("cpg")),
    ]);
    assert_eq!(zip.read().column("name"), ["Да", "b"]);
    zip.assert_refused(defaults().temp_dir(&parks.path), "cannot unpack it into");
}

#[test]
fn members_are_layers() {
    let zip = zipped(&[("a.csv", b"x,y\n1,2"), ("more/b.csv", b"x,y\n3,4")]);
    zip.assert_refused(defaults(), "from \"a.csv\", \"more/b.csv\"");
    zip.assert_refused(defaults().layer("c"), "no layer \"c\"");
    for layer in ["b", "b.csv", "more/b.csv"] {
        assert_eq!(zip.read_with(defaults().layer(layer)).rects, [point(3.0, 4.0)]);
    }
    let package = crate::geopackage::package(&["wells", "pumps"]).bytes();
    let zip = zipped(&[("wells.gpkg", &package)]);
    assert_eq!(zip.read_with(defaults().layer("wells")).summary.rows, 3);
    zipped(&[("[Content_Types].xml", b"")]).assert_refused(defaults(), "save it as CSV");
}

#[test]
fn gzip_that_is_cut_short_is_refused() {
    let bytes = gzipped(format!("x,y\n{}", "1,2\n".repeat(100_000)).as_bytes());
    Sample::new("a.csv.gz", &bytes[..bytes.len() - 4]).assert_refused(defaults(), "cut short");
}
