//! FlatGeobuf.

use flatgeobuf::{ColumnType, FgbCrs, FgbWriter, FgbWriterOptions, GeometryType};
use geo_types::{Geometry, wkt};
use geozero::wkt::Wkt;
use geozero::{ColumnValue, PropertyProcessor};

use crate::fixture::{Sample, defaults};

pub(crate) fn towns(write_index: bool) -> Sample {
    let crs = FgbCrs { code: 3857, ..FgbCrs::default() };
    let options = FgbWriterOptions {
        write_index,
        crs,
        detect_type: false,
        promote_to_multi: false,
        ..FgbWriterOptions::default()
    };
    let mut writer =
        FgbWriter::create_with_options("towns", GeometryType::Unknown, options).unwrap();
    writer.add_column("name", ColumnType::String, |_, _| {});
    writer.add_column("share", ColumnType::Float, |_, _| {});
    let ring = Wkt("POLYGON ((0 0, 9 0, 0 9, 0 0), (1 1, 2 1, 1 2, 1 1))");
    writer
        .add_feature_geom(ring, |feature| {
            feature.property(0, "name", &ColumnValue::String("Öl")).unwrap();
            feature.property(1, "share", &ColumnValue::Float(0.1)).unwrap();
        })
        .unwrap();
    writer.add_feature_geom(Wkt("MULTILINESTRING ((1 2, 3 4), (5 6, 7 8))"), |_| {}).unwrap();
    let mut bytes = Vec::new();
    writer.write(&mut bytes).unwrap();
    Sample::new("towns.fgb", bytes)
}

#[test]
fn features_come_with_their_parts_and_attributes() {
    let contents = towns(false).read();
    let expected: [Geometry; 2] = [
        wkt!(POLYGON((0. 0., 9. 0., 0. 9., 0. 0.), (1. 1., 2. 1., 1. 2., 1. 1.))).into(),
        wkt!(MULTILINESTRING((1. 2., 3. 4.), (5. 6., 7. 8.))).into(),
    ];
    assert_eq!(contents.geometries, expected.clone().map(Some));
    assert_eq!([contents.column("name"), contents.column("share")], [["Öl", ""], ["0.1", ""]]);
    assert_eq!(contents.crs().as_deref(), Some("EPSG:3857"));

    let indexed = towns(true).read().geometries;
    assert!(indexed.len() == 2 && expected.into_iter().all(|it| indexed.contains(&Some(it))));
}

#[test]
fn another_version_is_refused() {
    let mut bytes = towns(false).bytes();
    bytes[3] = 2;
    Sample::new("old.fgb", bytes).assert_refused(defaults(), "version of FlatGeobuf");
}
