//! Shapefiles, with and without their side files.

use std::fs;

use geo_types::{Geometry, wkt};
use shapefile::dbase::{FieldValue, Record, TableWriterBuilder};
use shapefile::{Point, Polygon, PolygonRing, Writer};

use crate::fixture::{Sample, defaults};

/// Two rows: a polygon with a hole, and a triangle. Their names are in Windows-1251.
pub(crate) fn parks() -> Sample {
    let sample = Sample::named("parks.shp");
    let table = TableWriterBuilder::new().add_character_field("name".try_into().unwrap(), 8);
    let mut writer = Writer::from_path(&sample.path, table).unwrap();
    let ring = |at: f64, side: f64| {
        [(at, at), (at, at + side), (at + side, at)].map(|(x, y)| Point::new(x, y)).to_vec()
    };
    let holed = vec![PolygonRing::Outer(ring(0.0, 9.0)), PolygonRing::Inner(ring(1.0, 1.0))];
    for (rings, name) in [(holed, "~~"), (vec![PolygonRing::Outer(ring(20.0, 1.0))], "b")] {
        let mut record = Record::default();
        record.insert("name".into(), FieldValue::Character(Some(name.into())));
        writer.write_shape_and_record(&Polygon::with_rings(rings), &record).unwrap();
    }
    drop(writer);
    let mut dbf = fs::read(sample.path.with_extension("dbf")).unwrap();
    let name = dbf.windows(2).rposition(|pair| pair == b"~~").unwrap();
    dbf[name..name + 2].copy_from_slice(b"\xc4\xe0");
    fs::write(sample.path.with_extension("dbf"), dbf).unwrap();
    fs::write(sample.path.with_extension("cpg"), "ANSI 1251\r\n").unwrap();
    fs::write(sample.path.with_extension("prj"), r#"GEOGCS["GCS_WGS_1984",UNIT["Degree",1]]"#)
        .unwrap();
    sample
}

#[test]
fn side_files_give_attributes_encoding_and_system() {
    let contents = parks().read();
    assert_eq!(contents.column("name"), ["Да", "b"]);
    assert_eq!(contents.crs().as_deref(), Some("EPSG:4326"));
    let holed = wkt!(POLYGON((0. 0., 0. 9., 9. 0., 0. 0.), (1. 1., 2. 1., 1. 2., 1. 1.)));
    assert_eq!(contents.geometries[0], Some(Geometry::from(holed)));
}

#[test]
fn the_shp_file_is_enough() {
    let whole = parks();
    assert_eq!(Sample::new("alone.shp", whole.bytes()).read().geometries, whole.read().geometries);
}

#[test]
fn a_table_that_is_cut_short_is_refused() {
    let sample = parks();
    let dbf = fs::read(sample.path.with_extension("dbf")).unwrap();
    fs::write(sample.path.with_extension("dbf"), &dbf[..dbf.len() - 5]).unwrap();
    sample.assert_refused(defaults(), "fewer rows than there are shapes");
}
